//! AVX2 and AVX-512 lanes.
//!
//! The safety argument for every intrinsic here: these types cannot be named outside `simd`, and
//! they are handed to a task only by the `run_` functions, whose callers have checked the
//! processor. Loads and stores go through slices that were cut to the vector's length first.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::arch::x86_64::*;

use super::wide::{self, Doubles, WideTask};
use super::{COMPRESSION, Eight, Lanes, Task, operators};
use crate::precision::Arithmetic;
use crate::real::{INVERSE_SQRT_SEED, Real};

pub(super) fn has_avx2() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("fma")
        && is_x86_feature_detected!("popcnt")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
}

pub(super) fn has_avx512() -> bool {
    has_avx2()
        && is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
}

#[target_feature(enable = "avx2,fma,popcnt,bmi1,bmi2")]
pub(super) fn run_avx2<T: Task>(task: T) -> T::Output {
    task.run::<Avx2>()
}

#[target_feature(enable = "avx2,fma,popcnt,bmi1,bmi2,avx512f,avx512dq,avx512vl")]
pub(super) fn run_avx512<T: Task>(task: T) -> T::Output {
    task.run::<Avx512>()
}

#[target_feature(enable = "avx2,fma,popcnt,bmi1,bmi2")]
pub(super) fn run_wide<T: WideTask>(arithmetic: Arithmetic, task: T) -> T::Output {
    wide::run::<Four, T>(arithmetic, task)
}

#[target_feature(enable = "avx2,fma")]
#[inline(never)]
fn call_avx2<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// Defines methods whose body is one expression of intrinsics.
macro_rules! intrinsics {
    ($(fn $name:ident($($arguments:tt)*) $(-> $result:ty)? = $body:expr;)*) => {$(
        #[inline(always)]
        fn $name($($arguments)*) $(-> $result)? {
            unsafe { $body }
        }
    )*};
}

#[derive(Clone, Copy)]
struct Avx2(__m256);

#[derive(Clone, Copy)]
struct Avx2Mask(__m256);

operators! { Avx2:
    Add add(a, b) => unsafe { _mm256_add_ps(a, b) };
    Sub sub(a, b) => unsafe { _mm256_sub_ps(a, b) };
    Mul mul(a, b) => unsafe { _mm256_mul_ps(a, b) };
    Div div(a, b) => unsafe { _mm256_div_ps(a, b) };
    Neg neg(a) => unsafe { _mm256_xor_ps(a, _mm256_set1_ps(-0.0)) };
}

operators! { Avx2Mask:
    BitAnd bitand(a, b) => unsafe { _mm256_and_ps(a, b) };
    BitOr bitor(a, b) => unsafe { _mm256_or_ps(a, b) };
    Not not(a) => unsafe { _mm256_xor_ps(a, _mm256_castsi256_ps(_mm256_set1_epi32(-1))) };
}

impl Real for Avx2 {
    type Mask = Avx2Mask;

    #[inline(always)]
    fn any(mask: Avx2Mask) -> bool {
        Self::bits(mask) != 0
    }

    intrinsics! {
        fn constant(value: f64) -> Self = Self(_mm256_set1_ps(value as f32));
        fn mul_add(self, factor: Self, term: Self) -> Self = Self(_mm256_fmadd_ps(self.0, factor.0, term.0));
        fn sqrt(self) -> Self = Self(_mm256_sqrt_ps(self.0));
        fn abs(self) -> Self = Self(_mm256_andnot_ps(_mm256_set1_ps(-0.0), self.0));
        fn less(self, other: Self) -> Avx2Mask = Avx2Mask(_mm256_cmp_ps::<_CMP_LT_OQ>(self.0, other.0));
        fn select(mask: Avx2Mask, yes: Self, no: Self) -> Self = Self(_mm256_blendv_ps(no.0, yes.0, mask.0));
        fn keep(self, mask: Avx2Mask) -> Self = Self(_mm256_and_ps(self.0, mask.0));
        fn min(self, other: Self) -> Self = Self(_mm256_min_ps(self.0, other.0));
        fn max(self, other: Self) -> Self = Self(_mm256_max_ps(self.0, other.0));
        fn inverse_sqrt_seed(self) -> Self = {
            let halved = _mm256_srli_epi32::<1>(_mm256_castps_si256(self.0));
            let seed = _mm256_sub_epi32(Self::splat_word(INVERSE_SQRT_SEED), halved);
            Self(_mm256_castsi256_ps(seed))
        };
    }
}

impl Lanes for Avx2 {
    const WIDTH: usize = 8;
    type Words = __m256i;
    type Eight = Self;

    intrinsics! {
        fn splat(value: f32) -> Self = Self(_mm256_set1_ps(value));
        fn load(values: &[f32]) -> Self = Self(_mm256_loadu_ps(values[..8].as_ptr()));
        fn store(self, values: &mut [f32]) = _mm256_storeu_ps(values[..8].as_mut_ptr(), self.0);
        fn splat_word(word: u32) -> __m256i = _mm256_set1_epi32(word as i32);
        fn load_words(words: &[u32]) -> __m256i = _mm256_loadu_si256(words[..8].as_ptr().cast());
        fn wrapped_difference(a: __m256i, b: __m256i) -> Self = Self(_mm256_cvtepi32_ps(_mm256_sub_epi32(a, b)));
        fn bits(mask: Avx2Mask) -> u32 = _mm256_movemask_ps(mask.0) as u32;
    }
}

impl Avx2 {
    intrinsics! {
        fn permutation(chosen: u8) -> __m256i =
            _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(COMPRESSION[usize::from(chosen)])));
    }
}

impl Eight for Avx2 {
    intrinsics! {
        fn compress(self, chosen: u8, into: &mut [f32; 8]) =
            Self(_mm256_permutevar8x32_ps(self.0, Self::permutation(chosen))).store(into);
        fn compress_words(words: &[u32; 8], chosen: u8, into: &mut [u32; 8]) = {
            let moved = _mm256_permutevar8x32_epi32(Self::load_words(words), Self::permutation(chosen));
            _mm256_storeu_si256(into.as_mut_ptr().cast(), moved)
        };
    }
}

#[derive(Clone, Copy)]
struct Avx512(__m512);

operators! { Avx512:
    Add add(a, b) => unsafe { _mm512_add_ps(a, b) };
    Sub sub(a, b) => unsafe { _mm512_sub_ps(a, b) };
    Mul mul(a, b) => unsafe { _mm512_mul_ps(a, b) };
    Div div(a, b) => unsafe { _mm512_div_ps(a, b) };
    Neg neg(a) => unsafe { _mm512_xor_ps(a, _mm512_set1_ps(-0.0)) };
}

impl Real for Avx512 {
    type Mask = __mmask16;

    #[inline(always)]
    fn any(mask: __mmask16) -> bool {
        Self::bits(mask) != 0
    }

    intrinsics! {
        fn constant(value: f64) -> Self = Self(_mm512_set1_ps(value as f32));
        fn mul_add(self, factor: Self, term: Self) -> Self = Self(_mm512_fmadd_ps(self.0, factor.0, term.0));
        fn sqrt(self) -> Self = Self(_mm512_sqrt_ps(self.0));
        fn abs(self) -> Self = Self(_mm512_abs_ps(self.0));
        fn less(self, other: Self) -> __mmask16 = _mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.0, other.0);
        fn select(mask: __mmask16, yes: Self, no: Self) -> Self = Self(_mm512_mask_blend_ps(mask, no.0, yes.0));
        fn min(self, other: Self) -> Self = Self(_mm512_min_ps(self.0, other.0));
        fn max(self, other: Self) -> Self = Self(_mm512_max_ps(self.0, other.0));
        fn inverse_sqrt_seed(self) -> Self = {
            let halved = _mm512_srli_epi32::<1>(_mm512_castps_si512(self.0));
            let seed = _mm512_sub_epi32(Self::splat_word(INVERSE_SQRT_SEED), halved);
            Self(_mm512_castsi512_ps(seed))
        };
    }
}

impl Lanes for Avx512 {
    const WIDTH: usize = 16;
    type Words = __m512i;
    type Eight = Avx2;

    intrinsics! {
        fn splat(value: f32) -> Self = Self(_mm512_set1_ps(value));
        fn load(values: &[f32]) -> Self = Self(_mm512_loadu_ps(values[..16].as_ptr()));
        fn store(self, values: &mut [f32]) = _mm512_storeu_ps(values[..16].as_mut_ptr(), self.0);
        fn splat_word(word: u32) -> __m512i = _mm512_set1_epi32(word as i32);
        fn load_words(words: &[u32]) -> __m512i = _mm512_loadu_si512(words[..16].as_ptr().cast());
        fn wrapped_difference(a: __m512i, b: __m512i) -> Self = Self(_mm512_cvtepi32_ps(_mm512_sub_epi32(a, b)));
    }

    #[inline(always)]
    fn bits(mask: __mmask16) -> u32 {
        mask.into()
    }
}

/// Four `f64` of AVX2.
#[derive(Clone, Copy)]
struct Four(__m256d);

#[derive(Clone, Copy)]
struct FourMask(__m256d);

operators! { Four:
    Add add(a, b) => unsafe { _mm256_add_pd(a, b) };
    Sub sub(a, b) => unsafe { _mm256_sub_pd(a, b) };
    Mul mul(a, b) => unsafe { _mm256_mul_pd(a, b) };
    Div div(a, b) => unsafe { _mm256_div_pd(a, b) };
    Neg neg(a) => unsafe { _mm256_xor_pd(a, _mm256_set1_pd(-0.0)) };
}

operators! { FourMask:
    BitAnd bitand(a, b) => unsafe { _mm256_and_pd(a, b) };
    BitOr bitor(a, b) => unsafe { _mm256_or_pd(a, b) };
    Not not(a) => unsafe { _mm256_xor_pd(a, _mm256_castsi256_pd(_mm256_set1_epi32(-1))) };
}

impl Real for Four {
    type Mask = FourMask;

    #[inline(always)]
    fn any(mask: FourMask) -> bool {
        Self::bits(mask) != 0
    }

    #[inline(always)]
    fn inverse_sqrt_seed(self) -> Self {
        Self::one() / self.max(Self::constant(f64::MIN_POSITIVE)).sqrt()
    }

    intrinsics! {
        fn constant(value: f64) -> Self = Self(_mm256_set1_pd(value));
        fn mul_add(self, factor: Self, term: Self) -> Self = Self(_mm256_fmadd_pd(self.0, factor.0, term.0));
        fn sqrt(self) -> Self = Self(_mm256_sqrt_pd(self.0));
        fn abs(self) -> Self = Self(_mm256_andnot_pd(_mm256_set1_pd(-0.0), self.0));
        fn less(self, other: Self) -> FourMask = FourMask(_mm256_cmp_pd::<_CMP_LT_OQ>(self.0, other.0));
        fn select(mask: FourMask, yes: Self, no: Self) -> Self = Self(_mm256_blendv_pd(no.0, yes.0, mask.0));
        fn keep(self, mask: FourMask) -> Self = Self(_mm256_and_pd(self.0, mask.0));
        fn min(self, other: Self) -> Self = Self(_mm256_min_pd(self.0, other.0));
        fn max(self, other: Self) -> Self = Self(_mm256_max_pd(self.0, other.0));
    }
}

impl Doubles for Four {
    const WIDTH: usize = 4;

    intrinsics! {
        fn load(values: &[f64; 4]) -> Self = Self(_mm256_loadu_pd(values.as_ptr()));
        fn store(self, values: &mut [f64; 4]) = _mm256_storeu_pd(values.as_mut_ptr(), self.0);
        fn bits(mask: FourMask) -> u32 = _mm256_movemask_pd(mask.0) as u32;
    }

    #[inline(always)]
    fn call<T>(work: impl FnOnce() -> T) -> T {
        unsafe { call_avx2(work) }
    }
}
