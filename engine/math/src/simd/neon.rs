//! NEON lanes: two registers of four.
//!
//! The safety argument for every intrinsic here: NEON is part of the AArch64 baseline, and loads
//! and stores go through slices that were cut to the vector's length first.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::arch::aarch64::*;

use super::{Eight, Lanes, operators};
use crate::real::{INVERSE_SQRT_SEED, Real};

/// Applies an intrinsic to both registers of each argument.
macro_rules! both {
    ($intrinsic:expr, $($argument:expr),*) => {
        unsafe { [$intrinsic($($argument[0]),*), $intrinsic($($argument[1]),*)] }
    };
}

#[derive(Clone, Copy)]
pub(super) struct Neon([float32x4_t; 2]);

#[derive(Clone, Copy)]
pub(super) struct Mask([uint32x4_t; 2]);

operators! { Neon:
    Add add(a, b) => both!(vaddq_f32, a, b);
    Sub sub(a, b) => both!(vsubq_f32, a, b);
    Mul mul(a, b) => both!(vmulq_f32, a, b);
    Div div(a, b) => both!(vdivq_f32, a, b);
    Neg neg(a) => both!(vnegq_f32, a);
}

operators! { Mask:
    BitAnd bitand(a, b) => both!(vandq_u32, a, b);
    BitOr bitor(a, b) => both!(vorrq_u32, a, b);
    Not not(a) => both!(vmvnq_u32, a);
}

// NEON's own minimum and maximum treat NaN and signed zeros differently, so the trait's are kept.
impl Real for Neon {
    type Mask = Mask;

    #[inline(always)]
    fn any(mask: Mask) -> bool {
        Self::bits(mask) != 0
    }

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self::splat(value as f32)
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(both!(vfmaq_f32, term.0, self.0, factor.0))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(both!(vsqrtq_f32, self.0))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(both!(vabsq_f32, self.0))
    }
    #[inline(always)]
    fn less(self, other: Self) -> Mask {
        Mask(both!(vcltq_f32, self.0, other.0))
    }
    #[inline(always)]
    fn select(mask: Mask, yes: Self, no: Self) -> Self {
        Self(both!(vbslq_f32, mask.0, yes.0, no.0))
    }
    #[inline(always)]
    fn inverse_sqrt_seed(self) -> Self {
        let (words, constant) = (both!(vreinterpretq_u32_f32, self.0), Self::splat_word(INVERSE_SQRT_SEED));
        let halved = both!(vshrq_n_u32::<1>, words);
        let seed = both!(vsubq_u32, constant, halved);
        Self(both!(vreinterpretq_f32_u32, seed))
    }
}

impl Lanes for Neon {
    const WIDTH: usize = 8;
    type Words = [uint32x4_t; 2];
    type Eight = Self;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self(both!(vdupq_n_f32, [value; 2]))
    }
    #[inline(always)]
    fn load(values: &[f32]) -> Self {
        Self(both!(vld1q_f32, [values[..4].as_ptr(), values[4..8].as_ptr()]))
    }
    #[inline(always)]
    fn store(self, values: &mut [f32]) {
        unsafe {
            vst1q_f32(values[..4].as_mut_ptr(), self.0[0]);
            vst1q_f32(values[4..8].as_mut_ptr(), self.0[1]);
        }
    }
    #[inline(always)]
    fn splat_word(word: u32) -> Self::Words {
        both!(vdupq_n_u32, [word; 2])
    }
    #[inline(always)]
    fn load_words(words: &[u32]) -> Self::Words {
        both!(vld1q_u32, [words[..4].as_ptr(), words[4..8].as_ptr()])
    }
    #[inline(always)]
    fn wrapped_difference(a: Self::Words, b: Self::Words) -> Self {
        let difference = both!(vsubq_u32, a, b);
        let signed = both!(vreinterpretq_s32_u32, difference);
        Self(both!(vcvtq_f32_s32, signed))
    }
    #[inline(always)]
    fn bits(mask: Mask) -> u32 {
        let weights = Self::load_words(&[1, 2, 4, 8, 16, 32, 64, 128]);
        let set = both!(vandq_u32, mask.0, weights);
        let [low, high] = both!(vaddvq_u32, set);
        low | high
    }
}

impl Eight for Neon {}
