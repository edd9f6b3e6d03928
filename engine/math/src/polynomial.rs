//! Polynomials in place of special functions inside pair loops.

use std::f64::consts::PI;

use crate::real::Real;

/// `c[0] + c[1] x + c[2] x² + ...` by Horner's rule. There must be at least one coefficient.
#[inline(always)]
pub fn evaluate<R: Real>(coefficients: &[f32], x: R) -> R {
    let mut index = coefficients.len() - 1;
    let mut sum = R::constant(coefficients[index].into());
    while index > 0 {
        index -= 1;
        sum = sum.mul_add(x, R::constant(coefficients[index].into()));
    }
    sum
}

/// Node `index` of the `count` Chebyshev nodes on [-1, 1].
pub fn chebyshev_node(index: usize, count: usize) -> f64 {
    libm::cos(PI * (index as f64 + 0.5) / count as f64)
}

/// The Chebyshev series through `values` at the nodes of [`chebyshev_node`].
pub fn chebyshev_series(values: &[f64]) -> Vec<f64> {
    let count = values.len() as f64;
    let coefficient = |degree: usize| {
        let term = |(index, value): (usize, &f64)| {
            value * libm::cos(PI * degree as f64 * (index as f64 + 0.5) / count)
        };
        values.iter().enumerate().map(term).sum::<f64>() * if degree == 0 { 1.0 } else { 2.0 } / count
    };
    (0..values.len()).map(coefficient).collect()
}

/// The coefficients of the powers of `x` in a Chebyshev series, from `T(n+1) = 2x T(n) - T(n-1)`.
pub fn powers_of(series: &[f64]) -> Vec<f64> {
    let mut powers = vec![0.0; series.len()];
    let (mut previous, mut current) = (vec![0.0; series.len() + 1], vec![0.0; series.len() + 1]);
    // T(-1) = T(1) starts the recurrence.
    (previous[1], current[0]) = (1.0, 1.0);
    for weight in series {
        powers.iter_mut().zip(&current).for_each(|(power, term)| *power += weight * term);
        for degree in 0..current.len() {
            previous[degree] = if degree > 0 { 2.0 * current[degree - 1] } else { 0.0 } - previous[degree];
        }
        std::mem::swap(&mut previous, &mut current);
    }
    powers
}

/// The polynomial of `N` terms that interpolates `function` at the Chebyshev nodes of [-1, 1].
pub fn fit<const N: usize>(function: impl Fn(f64) -> f64) -> [f32; N] {
    let values: [f64; N] = std::array::from_fn(|index| function(chebyshev_node(index, N)));
    let powers = powers_of(&chebyshev_series(&values));
    std::array::from_fn(|degree| powers[degree] as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cubic_is_recovered_and_the_exponential_approximated() {
        let cubic = fit::<4>(|x| 2.0 - x + 0.5 * x * x + 3.0 * x * x * x);
        assert_eq!(cubic, [2.0, -1.0, 0.5, 3.0]);
        let exponential = fit::<9>(libm::exp);
        for x in [-1.0, -0.3, 0.0, 0.7, 1.0] {
            assert!((evaluate(&exponential, x) - libm::exp(x)).abs() < 2e-7);
        }
    }
}
