//! The arithmetic that pair terms are written in.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

/// A real number, or several side by side, with only operations that IEEE 754 rounds uniquely.
///
/// A function written over this trait gives the same bits in every lane of every back end.
pub trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> + Neg<Output = Self>
{
    /// The result of a comparison.
    type Mask: Copy + BitAnd<Output = Self::Mask> + BitOr<Output = Self::Mask> + Not<Output = Self::Mask>;

    /// `value`, rounded to this precision.
    fn constant(value: f64) -> Self;
    /// `self * factor + term`, rounded once.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// The square root.
    fn sqrt(self) -> Self;
    /// The absolute value.
    fn abs(self) -> Self;
    /// Whether `self < other`.
    fn less(self, other: Self) -> Self::Mask;
    /// `yes` where `mask` holds and `no` elsewhere.
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    /// `1 / sqrt(self)` to within 3.5%, and finite at zero. Hardware estimates are not used for it,
    /// since they differ between vendors.
    fn inverse_sqrt_seed(self) -> Self;

    /// `1 / sqrt(self)` to within 4 units in the last place of single precision, and finite at zero.
    ///
    /// With `e = self seed² - 1` it is `seed (1 + e)^(-1/2)`; the polynomial is the Chebyshev
    /// approximation of that factor for `|e| < 0.07`, and is exact at `e = 0`.
    #[inline(always)]
    fn inverse_sqrt(self) -> Self {
        let seed = self.inverse_sqrt_seed();
        let e = (self * seed).mul_add(seed, Self::constant(-1.0));
        let factor = Self::constant(0.273_763_88).mul_add(e, Self::constant(-0.313_941_62));
        let factor =
            factor.mul_add(e, Self::constant(0.375_001_21)).mul_add(e, Self::constant(-0.499_998_31));
        (seed * e).mul_add(factor, seed)
    }

    /// `self` if it is less than `other`, else `other` (also for NaN and equal zeros).
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self::select(self.less(other), self, other)
    }

    /// `self` if it is greater than `other`, else `other` (also for NaN and equal zeros).
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::select(other.less(self), self, other)
    }

    /// Whether `mask` may hold in any lane. It only serves to skip work that no lane needs.
    #[inline(always)]
    fn any(_mask: Self::Mask) -> bool {
        true
    }

    /// Zero.
    #[inline(always)]
    fn zero() -> Self {
        Self::constant(0.0)
    }

    /// One.
    #[inline(always)]
    fn one() -> Self {
        Self::constant(1.0)
    }

    /// `self` where `mask` holds and zero elsewhere.
    #[inline(always)]
    fn keep(self, mask: Self::Mask) -> Self {
        Self::select(mask, self, Self::zero())
    }
}

/// Half the bits of a single-precision `x`, subtracted from this, are `1 / sqrt(x)` to within 3.5%.
pub const INVERSE_SQRT_SEED: u32 = 0x5f37_642f;

macro_rules! scalar_real {
    ($float:ty, $x:ident => $seed:expr) => {
        impl Real for $float {
            type Mask = bool;

            #[inline(always)]
            fn constant(value: f64) -> Self {
                value as $float
            }
            #[inline(always)]
            fn mul_add(self, factor: Self, term: Self) -> Self {
                <$float>::mul_add(self, factor, term)
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                <$float>::sqrt(self)
            }
            #[inline(always)]
            fn abs(self) -> Self {
                <$float>::abs(self)
            }
            #[inline(always)]
            fn less(self, other: Self) -> bool {
                self < other
            }
            #[inline(always)]
            fn select(mask: bool, yes: Self, no: Self) -> Self {
                if mask { yes } else { no }
            }
            #[inline(always)]
            fn any(mask: bool) -> bool {
                mask
            }
            #[inline(always)]
            fn inverse_sqrt_seed(self) -> Self {
                let $x = self;
                $seed
            }
        }
    };
}

scalar_real!(f32, x => f32::from_bits(INVERSE_SQRT_SEED.wrapping_sub(x.to_bits() >> 1)));
scalar_real!(f64, x => 1.0 / Real::max(x, f64::MIN_POSITIVE).sqrt());

/// The greatest power of two that does not exceed the positive, normal `value`.
pub fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & (0x7ff << 52))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inverse_sqrt_is_accurate_over_two_octaves_and_finite_at_zero() {
        for bits in (1f32.to_bits()..4f32.to_bits()).step_by(17) {
            let x = f32::from_bits(bits);
            let error = f64::from(x.inverse_sqrt()) * f64::from(x).sqrt() - 1.0;
            assert!(error.abs() < 2.4e-7, "{x}: {error}");
        }
        assert!(0f32.inverse_sqrt().is_finite());
    }

    #[test]
    fn powers_of_two() {
        assert_eq!([1.0, 1.99, 50000.0, 0.3].map(power_of_two_below), [1.0, 1.0, 32768.0, 0.25]);
    }
}
