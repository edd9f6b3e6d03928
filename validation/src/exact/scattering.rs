//! Kinetic theory of particles that scatter (Chapman & Cowling 1970, The Mathematical Theory of Non-uniform Gases).

use std::f64::consts::PI;

use super::integral;
use crate::case::Random;
use crate::norms::{difference, dot, length};

/// The density in `v` of the relative speeds in a Maxwellian gas with this `dispersion` along one axis.
pub fn relative_speeds(v: f64, dispersion: f64) -> f64 {
    let x = v / dispersion;
    x * x * libm::exp(-0.25 * x * x) / (2.0 * PI.sqrt() * dispersion)
}

/// The share of a Maxwellian gas that is slower than `x` dispersions.
pub fn slower_share(x: f64) -> f64 {
    libm::erf(x / 2f64.sqrt()) - (2.0 / PI).sqrt() * x * libm::exp(-0.5 * x * x)
}

/// The `k` of `d(1/s)/dt = k ρ σ f / m`, where `s` is the dispersion of a gas whose collisions each lose the share
/// `f` of their energy (Haff 1983, Journal of Fluid Mechanics 134, 401).
pub fn cooling_factor() -> f64 {
    4.0 / (3.0 * PI.sqrt())
}

/// The ratio of the temperatures of light and heavy hard spheres, as many of each, at `steps + 1` even stages up to
/// where the number density of one kind times the cross-section times the time is `depth`. All start with a Maxwellian
/// of unit dispersion. Boltzmann's equation is solved by collisions of random pairs (Bird 1994, Molecular Gas Dynamics
/// and the Direct Simulation of Gas Flows), with a noise of 0.3%.
pub fn equipartition(mass_ratio: f64, depth: f64, steps: usize) -> Vec<f64> {
    const COUNT: usize = 300_000;
    /// Hardly any relative speed is greater.
    const FASTEST: f64 = 10.0;
    let mut random = Random::new(7);
    let mut velocities: Vec<[f64; 3]> = (0..COUNT).map(|_| random.maxwellian()).collect();
    let mass = |index: usize| if index < COUNT / 2 { 1.0 } else { mass_ratio };
    let stage = |step: usize| {
        let tries = if step == 0 { 0.0 } else { COUNT as f64 * FASTEST * depth / steps as f64 };
        for _ in 0..tries as usize {
            let [i, j] = [0; 2].map(|_| (random.uniform() * COUNT as f64) as usize);
            let before = difference(velocities[i], velocities[j]);
            if FASTEST * random.uniform() < length(before) {
                let change = difference(random.isotropic(length(before)), before)
                    .map(|part| part / (mass(i) + mass(j)));
                velocities[i] = difference(velocities[i], change.map(|part| -mass(j) * part));
                velocities[j] = difference(velocities[j], change.map(|part| mass(i) * part));
            }
        }
        let squares = |half: &[[f64; 3]]| half.iter().map(|&v| dot(v, v)).sum::<f64>();
        squares(&velocities[..COUNT / 2]) / (mass_ratio * squares(&velocities[COUNT / 2..]))
    };
    (0..=steps).map(stage).collect()
}

/// `∫ weight(cos θ) dσ` from `θ = 0` to where `1 - cos θ` is `deflection`, for `dσ / d cos θ = differential(cos θ)`.
pub fn over_angles(differential: impl Fn(f64) -> f64, deflection: f64, weight: impl Fn(f64) -> f64) -> f64 {
    integral(libm::acos(1.0 - deflection.min(2.0)), |angle| {
        let (sine, cosine) = libm::sincos(angle);
        differential(cosine) * weight(cosine) * sine
    })
}

/// `(dσ / d cos θ) / σ0` of Rutherford scattering, where `ratio` is `v² / w²`.
pub fn rutherford(cosine: f64, ratio: f64) -> f64 {
    let below = 2.0 + ratio * (1.0 - cosine);
    2.0 / (below * below)
}

/// The same of Møller scattering, from the amplitudes of the two ways in which identical particles may leave.
pub fn moller(cosine: f64, ratio: f64) -> f64 {
    let [direct, crossed] = [cosine, -cosine].map(|cosine| 1.0 / (2.0 + ratio * (1.0 - cosine)));
    direct * direct + crossed * crossed - direct * crossed
}

/// The mean speed of the particles of Hernquist's sphere at `radius`, relative to one that moves at `speed`, for
/// `G = M = a = 1` (Hernquist 1990, ApJ 356, 359, eq. 17).
pub fn speed_through_hernquist(radius: f64, speed: f64) -> f64 {
    let depth = 1.0 / (1.0 + radius);
    let density = |u: f64| {
        let square = depth - 0.5 * u * u;
        let polynomial = (1.0 - 2.0 * square) * (8.0 * square * square - 8.0 * square - 3.0);
        let bracket = 3.0 * libm::asin(square.sqrt()) + (square * (1.0 - square)).sqrt() * polynomial;
        u * u * bracket / libm::pow(1.0 - square, 2.5)
    };
    let relative = |u: f64| u.max(speed) + u.min(speed) * u.min(speed) / (3.0 * u.max(speed));
    let escape = (2.0 * depth).sqrt();
    integral(escape, |u| density(u) * relative(u)) / integral(escape, density)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn maxwellian_moments_have_their_known_values() {
        let moment = |power: f64| integral(40.0, |v| libm::pow(v, power) * relative_speeds(v, 2.0));
        assert_close(moment(0.0), 1.0, 1e-9);
        assert_close(moment(1.0), 8.0 / PI.sqrt(), 1e-8);
        // A particle has the energy 3 s² / 2, and loses f v² / 8 in each collision.
        assert_close(moment(3.0) / 8.0 / (3.0 * 8.0), cooling_factor(), 1e-8);
        assert_close(slower_share(1.538_172), 0.5, 1e-6);
    }

    #[test]
    fn two_species_begin_to_exchange_heat_as_maxwellians_do() {
        // dT1/dt = 8 m1 m2 n σ <v> (T2 - T1) / (3 (m1 + m2)²), with <v> = 4 / √π.
        let (ratios, heat) = (equipartition(4.0, 0.01, 1), 0.01 * 32.0 / 75.0 * 4.0 / PI.sqrt() * 3.0);
        assert_close(ratios[1] - ratios[0], (1.0 + heat) / (4.0 - heat) - 0.25, 6e-4);
    }

    #[test]
    fn total_cross_sections_match_their_closed_forms() {
        assert_close(over_angles(|cosine| rutherford(cosine, 99.0), 2.0, |_| 1.0), 0.01, 1e-8);
        let exact = 0.25 - libm::log(4.0) / 15.0;
        assert_close(over_angles(|cosine| moller(cosine, 3.0), 2.0, |_| 1.0), exact, 1e-8);
    }

    #[test]
    fn a_fast_particle_sees_the_dispersion_of_hernquists_sphere() {
        // <|v - u|> = v + σ² / v, with σ² = (96 ln 2 - 65.5) / 12 at the scale radius.
        assert_close(speed_through_hernquist(1.0, 2.0), 2.0 + (96.0 * libm::log(2.0) - 65.5) / 24.0, 1e-6);
    }
}
