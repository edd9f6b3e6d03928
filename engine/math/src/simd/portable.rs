//! Lanes in plain Rust: the definition that the other back ends must match.

use std::array::from_fn;

use super::{Eight, Lanes, operators};
use crate::real::Real;

#[derive(Clone, Copy)]
pub(super) struct Portable([f32; 8]);

/// All bits of a lane are set where the comparison holds.
#[derive(Clone, Copy)]
pub(super) struct Mask([u32; 8]);

operators! { Portable:
    Add add(a, b) => from_fn(|lane| a[lane] + b[lane]);
    Sub sub(a, b) => from_fn(|lane| a[lane] - b[lane]);
    Mul mul(a, b) => from_fn(|lane| a[lane] * b[lane]);
    Div div(a, b) => from_fn(|lane| a[lane] / b[lane]);
    Neg neg(a) => from_fn(|lane| -a[lane]);
}

operators! { Mask:
    BitAnd bitand(a, b) => from_fn(|lane| a[lane] & b[lane]);
    BitOr bitor(a, b) => from_fn(|lane| a[lane] | b[lane]);
    Not not(a) => from_fn(|lane| !a[lane]);
}

impl Real for Portable {
    type Mask = Mask;

    #[inline]
    fn constant(value: f64) -> Self {
        Self::splat(value as f32)
    }
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(super::fused::mul_add(self.0, factor.0, term.0))
    }
    #[cfg(not(target_arch = "x86_64"))]
    #[inline]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(from_fn(|lane| self.0[lane].mul_add(factor.0[lane], term.0[lane])))
    }
    #[inline]
    fn sqrt(self) -> Self {
        Self(self.0.map(f32::sqrt))
    }
    #[inline]
    fn abs(self) -> Self {
        Self(self.0.map(f32::abs))
    }
    #[inline]
    fn less(self, other: Self) -> Mask {
        Mask(from_fn(|lane| if self.0[lane] < other.0[lane] { u32::MAX } else { 0 }))
    }
    #[inline]
    fn select(mask: Mask, yes: Self, no: Self) -> Self {
        Self(from_fn(|lane| if mask.0[lane] != 0 { yes.0[lane] } else { no.0[lane] }))
    }
    #[inline]
    fn any(mask: Mask) -> bool {
        Self::bits(mask) != 0
    }
    #[inline]
    fn inverse_sqrt_seed(self) -> Self {
        Self(self.0.map(Real::inverse_sqrt_seed))
    }
}

impl Lanes for Portable {
    const WIDTH: usize = 8;
    type Words = [u32; 8];
    type Eight = Self;

    #[inline]
    fn splat(value: f32) -> Self {
        Self([value; 8])
    }
    #[inline]
    fn load(values: &[f32]) -> Self {
        Self(from_fn(|lane| values[lane]))
    }
    #[inline]
    fn store(self, values: &mut [f32]) {
        values[..8].copy_from_slice(&self.0);
    }
    #[inline]
    fn splat_word(word: u32) -> [u32; 8] {
        [word; 8]
    }
    #[inline]
    fn load_words(words: &[u32]) -> [u32; 8] {
        from_fn(|lane| words[lane])
    }
    #[inline]
    fn wrapped_difference(a: [u32; 8], b: [u32; 8]) -> Self {
        Self(from_fn(|lane| a[lane].wrapping_sub(b[lane]) as i32 as f32))
    }
    #[inline]
    fn bits(mask: Mask) -> u32 {
        (0..8).fold(0, |bits, lane| bits | mask.0[lane] & 1 << lane)
    }
}

impl Eight for Portable {}
