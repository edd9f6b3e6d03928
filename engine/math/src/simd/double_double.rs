//! Numbers of 106 significant bits, as unevaluated sums of two `f64` (Dekker 1971, Numer. Math. 18, 224; Joldes,
//! Muller & Popescu 2017, ACM Trans. Math. Softw. 44, 15). Their range is that of `f64`.
//!
//! Sums and products do not depend on the order of their operands, so a pair term keeps its exact symmetry.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::wide::{Doubles, Wide};
use crate::real::Real;

/// `high` is the nearest `f64` to `high + low`.
#[derive(Clone, Copy)]
pub(super) struct DoubleDouble<D> {
    high: D,
    low: D,
}

/// `a + b` and its rounding error (Knuth's two-sum).
#[inline(always)]
fn two_sum<D: Real>(a: D, b: D) -> (D, D) {
    let sum = a + b;
    let added = sum - a;
    (sum, (a - (sum - added)) + (b - added))
}

impl<D: Doubles> DoubleDouble<D> {
    /// `estimate + correction`. Where the estimate is infinite, or a quotient of infinity, the correction is not a
    /// number and is left out.
    #[inline(always)]
    fn corrected(estimate: D, correction: D) -> Self {
        let finite = D::constant(f64::INFINITY);
        let (high, low) = two_sum(estimate, correction.keep(correction.abs().less(finite)));
        Self { high, low: low.keep(high.abs().less(finite)) }
    }
}

impl<D: Doubles> Add for DoubleDouble<D> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        D::call(
            #[inline(always)]
            || {
                let ((high, error), (low, rest)) =
                    (two_sum(self.high, other.high), two_sum(self.low, other.low));
                let first = Self::corrected(high, error + low);
                Self::corrected(first.high, first.low + rest)
            },
        )
    }
}

impl<D: Doubles> Neg for DoubleDouble<D> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl<D: Doubles> Sub for DoubleDouble<D> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<D: Doubles> Mul for DoubleDouble<D> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        D::call(
            #[inline(always)]
            || {
                let product = self.high * other.high;
                let crossed = self.high * other.low + self.low * other.high;
                Self::corrected(product, self.high.mul_add(other.high, -product) + crossed)
            },
        )
    }
}

impl<D: Doubles> Div for DoubleDouble<D> {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        D::call(
            #[inline(always)]
            || {
                let quotient = self.high / other.high;
                let rest =
                    (-quotient).mul_add(other.high, self.high) + (-quotient).mul_add(other.low, self.low);
                Self::corrected(quotient, rest / other.high)
            },
        )
    }
}

impl<D: Doubles> Real for DoubleDouble<D> {
    type Mask = D::Mask;

    #[inline(always)]
    fn constant(value: f64) -> Self {
        Self::exactly(D::constant(value))
    }

    /// The product is rounded to 106 bits before the sum.
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        self * factor + term
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        D::call(
            #[inline(always)]
            || {
                let root = self.high.sqrt();
                Self::corrected(root, ((-root).mul_add(root, self.high) + self.low) / (root + root))
            },
        )
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self { high: self.high.abs(), low: D::select(self.high.less(D::zero()), -self.low, self.low) }
    }

    #[inline(always)]
    fn less(self, other: Self) -> D::Mask {
        self.high.less(other.high)
            | (self.high - other.high).less(other.low - self.low) & !other.high.less(self.high)
    }

    #[inline(always)]
    fn select(mask: D::Mask, yes: Self, no: Self) -> Self {
        Self { high: D::select(mask, yes.high, no.high), low: D::select(mask, yes.low, no.low) }
    }

    #[inline(always)]
    fn any(mask: D::Mask) -> bool {
        D::any(mask)
    }

    #[inline(always)]
    fn inverse_sqrt_seed(self) -> Self {
        Self::exactly(self.high.inverse_sqrt_seed())
    }

    /// One step of Newton's method doubles the digits of the seed.
    #[inline(always)]
    fn inverse_sqrt(self) -> Self {
        let seed = self.inverse_sqrt_seed();
        let excess = (self * seed * seed - Self::one()).high;
        seed + Self::exactly(seed.high * excess * D::constant(-0.5))
    }
}

impl<D: Doubles> Wide<D> for DoubleDouble<D> {
    #[inline(always)]
    fn exactly(value: D) -> Self {
        Self { high: value, low: D::zero() }
    }

    #[inline(always)]
    fn rounded(self) -> D {
        self.high
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    type Number = DoubleDouble<f64>;

    fn number(value: i128) -> Number {
        Number { high: value as f64, low: (value - value as f64 as i128) as f64 }
    }

    fn error(found: Number, exact: i128) -> f64 {
        (found.high as i128 + found.low as i128 - exact).abs() as f64
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1971), ..ProptestConfig::default() })]

        #[test]
        fn operations_agree_with_integers_to_a_hundred_bits(a in 1i128 << 60..1 << 62, b in 1i128 << 60..1 << 62) {
            let (product, square, most) = (a * b, a * a, (1 << 23) as f64);
            prop_assert!(error(number(a) * number(b), product) < most);
            prop_assert!(error(number(product) - number(square), product - square) < most);
            prop_assert!(error(number(product) / number(b) * number(1 << 62), a << 62) < most);
            prop_assert!(error(number(square).sqrt() * number(1 << 62), a << 62) < most);
            prop_assert!(error(number(square).inverse_sqrt() * number(a) * number(1 << 123), 1 << 123) < most);
            prop_assert!(number(a).less(number(a + 1)) && !number(a).less(number(a)) && !number(-a).abs().less(number(a)));
        }
    }

    #[test]
    fn zero_and_infinity_behave_as_in_f64() {
        let (zero, one, infinite) = (Number::zero(), Number::one(), Number::constant(f64::INFINITY));
        let results = [infinite - one, one / zero, one / infinite, zero.sqrt()];
        assert_eq!(results.map(|result| result.high + result.low), [f64::INFINITY, f64::INFINITY, 0.0, 0.0]);
        assert!(zero.inverse_sqrt().high.is_finite() && !(zero / zero).less(one) && !one.less(zero / zero));
    }
}
