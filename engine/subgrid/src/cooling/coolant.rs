//! The gas of one particle, with whatever cools it, and its implicit step.

use orrery_config::units::{BOLTZMANN_CGS, HYDROGEN_MASS_FRACTION, PROTON_MASS_CGS};

use super::metals::Mixture;
use super::{ITERATIONS, MASS_PER_HYDROGEN, MOST_ELECTRONS, Plasma, Radiation, TOLERANCE};
use crate::grains;

/// Solutions are sought in steps of `ln T` up to this, so that the nearest of several is the one found.
const LONGEST_STRIDE: f64 = 0.25;

pub struct Coolant<'a> {
    pub radiation: &'a Radiation,
    /// The hydrogen nuclei per cm³ that primordial gas of its density has.
    pub density: f64,
    /// Its rates by the tables, which replace the primordial ones.
    pub mixture: Option<Mixture<'a>>,
    /// The shares of its mass in large and small grains.
    pub grains: [f64; 2],
}

impl<'a> Coolant<'a> {
    pub fn primordial(radiation: &'a Radiation, density: f64) -> Self {
        Self { radiation, density, mixture: None, grains: [0.0; 2] }
    }

    /// The gas at the temperature `exp(logarithm)`. `electrons` is a guess.
    fn plasma(&self, logarithm: f64, electrons: f64) -> Plasma {
        let (mut plasma, nuclei) = match &self.mixture {
            None => (self.radiation.plasma(self.density, logarithm, electrons), self.density),
            Some(mixture) => {
                let (temperature, [electrons, cooling]) =
                    (libm::exp(logarithm), mixture.without_metals(logarithm));
                let compton =
                    if mixture.has_compton() { 0.0 } else { electrons * self.radiation.compton(temperature) };
                let losses =
                    mixture.nuclei * (cooling + electrons * mixture.metals_per_electron(logarithm)) + compton;
                let per_mass = mixture.hydrogen / PROTON_MASS_CGS;
                let energy = (1.0 + mixture.helium + electrons) * per_mass * BOLTZMANN_CGS * temperature
                    / (self.radiation.gamma - 1.0);
                (
                    Plasma { temperature, energy, electrons, neutral: f64::NAN, rate: -per_mass * losses },
                    mixture.nuclei,
                )
            }
        };
        if self.grains != [0.0; 2] {
            plasma.rate -= plasma.electrons * nuclei * grains::losses(self.grains, plasma.temperature);
        }
        plasma
    }

    /// In g/cm³.
    pub fn mass_density(&self) -> f64 {
        self.density * MASS_PER_HYDROGEN
    }

    /// The gas with this thermal `energy`. The tables have no neutral hydrogen, so that is primordial gas's at its temperature.
    pub fn equilibrium(&self, energy: f64) -> Plasma {
        let plasma = self.cooled(energy, 1.0, 0.0);
        let neutral = |mixture: &Mixture| {
            self.radiation
                .plasma(
                    self.density * mixture.hydrogen / HYDROGEN_MASS_FRACTION,
                    libm::log(plasma.temperature),
                    1.0,
                )
                .neutral
        };
        Plasma { neutral: self.mixture.as_ref().map_or(plasma.neutral, neutral), ..plasma }
    }

    /// The gas after `time` seconds at a fixed density, by the backward Euler step `u = energy + time rate(u)`. The `neutral`
    /// share is left out if there are tables.
    pub fn cooled(&self, energy: f64, electrons: f64, time: f64) -> Plasma {
        let mut electrons = electrons.clamp(0.0, MOST_ELECTRONS);
        // Gas below 1 K has the rates of 1 K, which ionise nothing.
        let mut place = libm::log((energy / self.radiation.capacity(electrons)).max(1e-30));
        let mut evaluate = |logarithm: f64| {
            let plasma = self.plasma(logarithm, electrons);
            electrons = plasma.electrons;
            (1.0 - (energy + time * plasma.rate) / plasma.energy, plasma)
        };
        let (mut excess, mut plasma) = evaluate(place);
        let (mut stride, mut other) = (-excess, None::<(f64, f64)>);
        for _ in 0..ITERATIONS {
            let is_bracket_closed = other.is_some_and(|(end, _)| (end - place).abs() < 0.01 * TOLERANCE);
            if excess.abs() < TOLERANCE || excess.is_nan() || is_bracket_closed {
                break;
            }
            // Outwards until the sign changes, and then the Illinois method.
            let next = match other {
                None => place + stride.clamp(-LONGEST_STRIDE, LONGEST_STRIDE),
                Some((end, at_end)) => place + (end - place) * excess / (excess - at_end),
            };
            let (found, state) = evaluate(next);
            other = match (found < 0.0) == (excess < 0.0) {
                true => other.map(|(end, at_end)| (end, 0.5 * at_end)),
                false => Some((place, excess)),
            };
            // The secant's estimate of what is left, if that points the same way, and else twice as far.
            let left = (next - place) * found / (excess - found);
            stride = if left * stride > 0.0 { 1.05 * left } else { 2.0 * (next - place) };
            (place, excess, plasma) = (next, found, state);
        }
        // Short steps would otherwise be lost in the tolerance.
        let explicit = energy + time * plasma.rate;
        Plasma { energy: if excess.abs() < TOLERANCE { explicit } else { plasma.energy }, ..plasma }
    }
}
