//! Elementary functions in the arithmetic of [`Real`], for use inside pair loops.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use crate::polynomial::evaluate;
use crate::real::Real;

/// `ln x` in single precision, for `2^-64 < x ≤ 1`.
///
/// Powers of two bring `x` within a factor `√2` of one, where `ln x = 2 artanh s` with `s = (x - 1) / (x + 1)`.
#[inline(always)]
pub fn logarithm<R: Real>(mut x: R) -> R {
    let mut taken = R::zero();
    for octaves in [32, 16, 8, 4, 2, 1] {
        let factor = (1u64 << octaves) as f64;
        let is_small = x.less(R::constant(2.0 * FRAC_1_SQRT_2 / factor));
        x = R::select(is_small, x * R::constant(factor), x);
        taken = taken + R::constant(f64::from(octaves)).keep(is_small);
    }
    let s = (x - R::one()) / (x + R::one());
    taken.mul_add(R::constant(-LN_2), s * evaluate(&[2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0], s * s))
}

/// `x^exponent - 1` to a few units in the last place of single precision, for `2^-64 < x ≤ 1` and
/// `0 < exponent ≤ 1/2`.
///
/// `E(y) = e^y - 1` comes from its series at `y / 32`, and five times `E(2y) = E(y) (E(y) + 2)`.
#[inline(always)]
pub fn power_less_one<R: Real>(x: R, exponent: f64) -> R {
    let y = logarithm(x) * R::constant(exponent / 32.0);
    let mut value = y * evaluate(&[1.0, 1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0], y);
    for _ in 0..5 {
        value = value.mul_add(value, value + value);
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logarithms_and_powers_are_those_of_the_library() {
        for bits in (1e-19f32.to_bits()..1f32.to_bits()).step_by(9973) {
            let x = f32::from_bits(bits);
            let exact = libm::log(x.into());
            assert!((f64::from(logarithm(x)) / exact - 1.0).abs() < 4e-7, "{x}");
            for exponent in [5e-4, 0.2, 0.5] {
                let found = f64::from(power_less_one(x, exponent));
                assert!((found / libm::expm1(exponent * exact) - 1.0).abs() < 8e-7, "{x} to the {exponent}");
            }
        }
    }
}
