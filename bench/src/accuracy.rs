//! The accuracy that a run reached, from its final particles and in the same way for every code.

use std::f64::consts::TAU;

use orrery_io::snapshot::Particles;
use orrery_math::stored::{self, squared_length};
use rayon::prelude::*;

use crate::problem::Problem;

/// The potential energy is summed over all pairs, up to this many particles.
const MOST_FOR_PAIRS: usize = 200_000;

/// For a cosmological box the growth of its longest waves, and otherwise the change of the total energy.
pub fn describe(problem: &Problem, last: &Particles) -> String {
    let (settings, gravity) = (&problem.settings, problem.gravity.enabled);
    match &settings.background {
        Some(background) if settings.region.periodic && gravity => {
            let linear =
                background.growth(settings.time.end).first / background.growth(settings.time.begin).first;
            let (early, late) = (
                longest_waves(&problem.initial, settings.region.size),
                longest_waves(last, settings.region.size),
            );
            let overlap = |other: &[f64]| early.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
            format!("longest waves grew {:.4} of linear theory", overlap(&late) / (linear * overlap(&early)))
        }
        None if !gravity || !settings.region.periodic && last.id.len() <= MOST_FOR_PAIRS => {
            format!(
                "energy {:+.3}%",
                100.0 * (energy(problem, last) - energy(problem, &problem.initial))
                    / energy(problem, &problem.initial).abs()
            )
        }
        _ => "not measured".into(),
    }
}

/// The sine and cosine amplitudes of the fundamental mode along each axis.
fn longest_waves(particles: &Particles, side: f64) -> Vec<f64> {
    let amplitude = |axis: usize, wave: fn(f64) -> f64| {
        let weighted = particles
            .position
            .iter()
            .zip(&particles.mass)
            .map(|(position, mass)| mass * wave(TAU * position[axis] / side));
        weighted.sum::<f64>() / particles.mass.iter().sum::<f64>()
    };
    (0..3).flat_map(|axis| [amplitude(axis, libm::sin), amplitude(axis, libm::cos)]).collect()
}

fn energy(problem: &Problem, particles: &Particles) -> f64 {
    let Particles { kind, position, velocity, mass, internal_energy, .. } = particles;
    let support = problem.gravity.softening(None).map(|softening| 2.8 * softening);
    let specific = |i: usize| {
        let depth = |j: usize| {
            let distance = stored::length(std::array::from_fn(|axis| position[i][axis] - position[j][axis]));
            mass[j]
                * softened_inverse(distance, support[usize::from(kind[i])].max(support[usize::from(kind[j])]))
        };
        let depth: f64 = if problem.gravity.enabled { (0..i).map(depth).sum() } else { 0.0 };
        let potential = -problem.settings.units.gravitational_constant * depth;
        mass[i] * (0.5 * squared_length(velocity[i]) + internal_energy.get(i).unwrap_or(&0.0) + potential)
    };
    (0..mass.len()).into_par_iter().with_max_len(256).map(specific).collect::<Vec<f64>>().iter().sum()
}

/// `1 / r`, softened by the cubic spline of radius `support`.
fn softened_inverse(r: f64, support: f64) -> f64 {
    if r >= support {
        return 1.0 / r;
    }
    let u = r / support;
    let inner = 2.8 - u * u * (16.0 / 3.0 - u * u * (9.6 - 6.4 * u));
    let outer = 3.2 - 1.0 / (15.0 * u) - u * u * (32.0 / 3.0 - u * (16.0 - u * (9.6 - 32.0 / 15.0 * u)));
    (if u < 0.5 { inner } else { outer }) / support
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_softened_potential_is_continuous() {
        for r in [1.0, 2.0] {
            assert!((softened_inverse(r - 1e-9, 2.0) - softened_inverse(r + 1e-9, 2.0)).abs() < 1e-8);
        }
    }
}
