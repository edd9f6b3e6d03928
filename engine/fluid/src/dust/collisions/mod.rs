//! Smoluchowski's equation for the species of one particle (Stammler & Birnstiel 2022, ApJ 935, 35), in cgs units.
//!
//! It is written as a flow of mass between the species, and integrated by the modified Patankar scheme of second order
//! (Burchard, Deleersnijder & Meister 2003, Appl. Numer. Math. 47, 1). At any step, that keeps the sum of the masses and
//! the sign of each.

mod outcomes;
mod speeds;
mod transfer;

use std::f64::consts::PI;

use orrery_config::Units;
use orrery_math::stored::squared_length;

pub use self::outcomes::Outcomes;
pub use self::speeds::Stirring;
use self::transfer::Transfer;
use super::mixture::Mixture;

/// No substep is shorter than this share of the step.
const LEAST_SUBSTEP: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    /// `π (a_i + a_j)² v`.
    Geometric,
    Constant,
    /// In proportion to `m_i + m_j`.
    Linear,
}

pub struct Collisions {
    pub kernel: Kernel,
    pub coefficient: f64,
    pub stirring: Stirring,
    pub fragmentation_speed: f64,
    pub outcomes: Outcomes,
    pub radii: Vec<f64>,
    pub accuracy: f64,
    pub units: Units,
}

impl Collisions {
    /// For each pair `i ≥ j`, the rate coefficients of sticking and of breaking. With a Maxwellian spread of speeds around
    /// `v`, the share `(1 + x) exp(-x)` of the collisions is too fast to stick, where `x = 3 v_frag² / (2 v²)`.
    fn rates(&self, mixture: &Mixture, drags: &[f64], [gas_density, isothermal]: [f64; 2]) -> Vec<[f64; 2]> {
        let (masses, speed) = (&self.outcomes.masses, self.units.velocity_in_cm_per_s);
        let (stirred, seconds) =
            (self.stirring.in_gas(gas_density, isothermal), self.units.length_in_cm / speed);
        let pair = |(i, j): (usize, usize)| match self.kernel {
            Kernel::Constant => [self.coefficient, 0.0],
            Kernel::Linear => [self.coefficient * (masses[i] + masses[j]), 0.0],
            Kernel::Geometric => {
                let drift = std::array::from_fn(|axis| {
                    mixture.species[i].drift[axis] - mixture.species[j].drift[axis]
                });
                let squared = speed * speed * squared_length(drift)
                    + stirred([masses[i], masses[j]], [i, j].map(|own| seconds / drags[own]));
                let x = (1.5 * self.fragmentation_speed * self.fragmentation_speed / squared.max(1e-100))
                    .min(800.0);
                let (reach, breaks) = (self.radii[i] + self.radii[j], (1.0 + x) * libm::exp(-x));
                [(1.0 - breaks).max(0.0), breaks].map(|share| share * PI * reach * reach * squared.sqrt())
            }
        };
        self.outcomes.pairs().map(pair).collect()
    }

    /// Lets the species of `mixture`, with these inverse stopping times, collide for a `time`. Its `density` and the
    /// `isothermal` sound speed are in code units too. Mass takes its momentum along.
    pub fn evolve(&self, mixture: &mut Mixture, drags: &[f64], [density, isothermal]: [f64; 2], time: f64) {
        let Units { length_in_cm: length, mass_in_g: mass, velocity_in_cm_per_s: speed, .. } = self.units;
        let (density, time) = (density * mass / (length * length * length), time * length / speed);
        let rates = self.rates(mixture, drags, [density * mixture.gas_share, isothermal * speed]);
        let flows =
            |contents: &[[f64; 4]]| self.outcomes.flows(&rates, |species| density * contents[species][3]);
        let content = |dust: &super::mixture::Dust| {
            [dust.drift[0], dust.drift[1], dust.drift[2], 1.0].map(|part| part * dust.fraction)
        };
        let mut contents = Vec::from_iter(mixture.species.iter().map(content));
        let (allowed, mut left, mut width) = (self.accuracy * (1.0 - mixture.gas_share), time, time);
        while left > 0.0 && allowed > 0.0 {
            width = width.max(LEAST_SUBSTEP * time).min(left);
            let first = flows(&contents);
            let guess = first.clone().apply(width, &contents);
            let share = |species: usize| {
                if guess[species][3] > 0.0 { contents[species][3] / guess[species][3] } else { 0.0 }
            };
            let better = Transfer::mean(&first, share, flows(&guess)).apply(width, &contents);
            let error =
                better.iter().zip(&guess).map(|(better, guess)| (better[3] - guess[3]).abs()).sum::<f64>()
                    / allowed;
            // A NaN is taken too, and stops the run.
            if error <= 1.0 || error.is_nan() || width <= LEAST_SUBSTEP * time {
                (contents, left) = (better, left - width);
            }
            width *= if error.is_nan() { f64::INFINITY } else { (0.9 / error.sqrt()).clamp(0.2, 4.0) };
        }
        for (dust, [x, y, z, fraction]) in mixture.species.iter_mut().zip(contents) {
            dust.drift = if fraction > 1e-200 { [x, y, z].map(|part| part / fraction) } else { dust.drift };
            dust.fraction = fraction;
        }
    }
}
