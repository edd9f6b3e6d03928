//! Smoluchowski's equation, from the number per mass `exp(-m)` and for a coefficient of one (Scott 1968, J. Atmos. Sci. 25, 54).

use std::f64::consts::PI;

use libm::exp;

/// The number per mass for the constant kernel.
pub fn constant(mass: f64, time: f64) -> f64 {
    let number = 2.0 / (2.0 + time);
    number * number * exp(-number * mass)
}

/// That for the kernel `m₁ + m₂`: `(1 - T) exp(-(1 + T) m) I₁(2 m √T) / (m √T)`, with `T = 1 - exp(-t)`.
pub fn linear(mass: f64, time: f64) -> f64 {
    let root = (1.0 - exp(-time)).sqrt();
    // `I₁(x) = (x / π) ∫ sin² θ exp(x cos θ) dθ` over 0 to π, of which a large x leaves only the first part.
    let x = 2.0 * mass * root;
    let width = PI.min(12.0 / x.sqrt()) / 64.0;
    let term = |part: i32| {
        let (sine, cosine) = libm::sincos((f64::from(part) + 0.5) * width);
        sine * sine * exp(x * cosine - (1.0 + root * root) * mass)
    };
    exp(-time) * 2.0 / PI * width * (0..64).map(term).sum::<f64>()
}

/// The mass in each of the species with these `masses`, if every grain of a `distribution` is shared by its two neighbours.
pub fn shared(masses: &[f64], distribution: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut all = vec![0.0; masses.len()];
    for (lower, pair) in masses.windows(2).enumerate() {
        for share in (0..16).map(|part| (f64::from(part) + 0.5) / 16.0) {
            let number = distribution(pair[0] + share * (pair[1] - pair[0])) * (pair[1] - pair[0]) / 16.0;
            all[lower] += (1.0 - share) * number * pair[0];
            all[lower + 1] += share * number * pair[1];
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn the_moments_follow_their_own_equations() {
        let masses = Vec::from_iter((0..2000).map(|step| 1e-6 * exp(0.012 * f64::from(step))));
        let moments = |distribution: fn(f64, f64) -> f64| {
            let all = shared(&masses, |mass| distribution(mass, 2.0));
            [-1.0, 0.0, 1.0].map(|power| {
                all.iter().zip(&masses).map(|(all, &mass)| all * libm::pow(mass, power)).sum::<f64>()
            })
        };
        let exact = [[0.5, 1.0, 4.0], [exp(-2.0), 1.0, 2.0 * exp(4.0)]];
        for (found, exact) in
            [moments(constant), moments(linear)].as_flattened().iter().zip(exact.as_flattened())
        {
            assert_close(found / exact, 1.0, 1e-4);
        }
    }
}
