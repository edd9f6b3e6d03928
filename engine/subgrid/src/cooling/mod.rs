//! Optically thin primordial gas in ionisation equilibrium (Katz, Weinberg & Hernquist 1996, ApJS 105, 19).
//!
//! Everything here is physical and in cgs units. Abundances are per hydrogen nucleus.

mod coolant;
mod metals;
pub mod parameters;
mod rates;
mod ultraviolet;

use orrery_config::units::{BOLTZMANN_CGS, HYDROGEN_MASS_FRACTION, PROTON_MASS_CGS};

pub use self::coolant::Coolant;
pub use self::metals::{MetalTables, Slice};
pub use self::rates::{Rates, Tabulated};
pub use self::ultraviolet::{Irradiation, Ultraviolet};

/// Helium nuclei per hydrogen nucleus.
const HELIUM: f64 = (1.0 - HYDROGEN_MASS_FRACTION) / (4.0 * HYDROGEN_MASS_FRACTION);

/// The electrons of fully ionised gas.
const MOST_ELECTRONS: f64 = 1.0 + 2.0 * HELIUM;

/// The mass of gas per hydrogen nucleus, in g.
pub const MASS_PER_HYDROGEN: f64 = PROTON_MASS_CGS / HYDROGEN_MASS_FRACTION;

/// Temperatures are found to this relative error.
const TOLERANCE: f64 = 1e-7;

/// Enough for a search to cross all of the rates' table, and for any bracket to close.
const ITERATIONS: usize = 200;

/// The radiation that gas is bathed in at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Radiation {
    pub ultraviolet: Irradiation,
    /// `1 + z`, or zero without a microwave background.
    pub expansion: f64,
    pub gamma: f64,
}

/// Gas in ionisation equilibrium.
#[derive(Clone, Copy, Debug)]
pub struct Plasma {
    /// In K.
    pub temperature: f64,
    /// The thermal energy, in erg/g.
    pub energy: f64,
    pub electrons: f64,
    /// The share of hydrogen that is neutral.
    pub neutral: f64,
    /// Heating less cooling, in erg/(g s).
    pub rate: f64,
}

impl Radiation {
    /// The energy per mass and kelvin of gas with so many `electrons`.
    fn capacity(&self, electrons: f64) -> f64 {
        (1.0 + HELIUM + electrons) * BOLTZMANN_CGS / ((self.gamma - 1.0) * MASS_PER_HYDROGEN)
    }

    /// What an electron at this `temperature` loses to the microwave background, in erg/s.
    pub fn compton(&self, temperature: f64) -> f64 {
        let squared = self.expansion * self.expansion;
        5.65e-36 * (temperature - 2.73 * self.expansion) * squared * squared
    }

    /// The gas with `density` hydrogen nuclei per cm³ at the temperature `exp(logarithm)`. `electrons` is a guess.
    ///
    /// Each ratio of an ion to the one below it is `(collisions + Γ / n_e) / recombinations`. The electrons that
    /// follow from those fall as `n_e` rises, so Newton's method on their difference stays positive.
    fn plasma(&self, density: f64, logarithm: f64, electrons: f64) -> Plasma {
        let (rates, Irradiation { ionisation, heating }) = (Rates::at(logarithm), self.ultraviolet);
        let collisional = [0, 1, 2].map(|ion| rates.ionisation[ion] / rates.recombination[ion]);
        let radiative = [0, 1, 2].map(|ion| ionisation[ion] / (density * rates.recombination[ion]));
        let (mut electrons, mut species) = (electrons.max(1e-4), [0.0; 5]);
        for _ in 0..ITERATIONS {
            let lifted = radiative.map(|ratio| if ratio > 0.0 { ratio / electrons } else { 0.0 });
            let [hydrogen, first, second] = [0, 1, 2].map(|ion| collisional[ion] + lifted[ion]);
            let (neutral, helium) = (1.0 / (1.0 + hydrogen), 1.0 / (1.0 + first + first * second));
            let atoms = HELIUM * helium;
            species = [neutral, hydrogen * neutral, atoms, first * atoms, first * second * atoms];
            let freed = species[1] + species[3] + 2.0 * species[4];
            // Minus the derivative of `freed`, times `electrons`.
            let response = lifted[0] * neutral * neutral
                + atoms * helium * (lifted[1] * (1.0 + 2.0 * second) + lifted[2] * first * (2.0 + first));
            if response <= TOLERANCE * freed || (freed - electrons).abs() <= TOLERANCE * freed {
                electrons = freed;
                break;
            }
            electrons *= (freed + response) / (electrons + response);
        }
        let temperature = libm::exp(logarithm);
        let radiated: f64 = species.iter().zip(rates.cooling).map(|(share, rate)| share * rate).sum();
        let absorbed = species[0] * heating[0] + species[2] * heating[1] + species[3] * heating[2];
        let compton = self.compton(temperature);
        let rate = (absorbed - electrons * (density * radiated + compton)) / MASS_PER_HYDROGEN;
        Plasma {
            temperature,
            energy: self.capacity(electrons) * temperature,
            electrons,
            neutral: species[0],
            rate,
        }
    }

    /// The gas with this thermal `energy`. `electrons` is a guess.
    pub fn equilibrium(&self, density: f64, energy: f64, electrons: f64) -> Plasma {
        self.cooled(density, energy, electrons, 0.0)
    }

    /// As [`Coolant::cooled`], for primordial gas with `density` hydrogen nuclei per cm³.
    pub fn cooled(&self, density: f64, energy: f64, electrons: f64, time: f64) -> Plasma {
        Coolant::primordial(self, density).cooled(energy, electrons, time)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const DARK: Radiation = Radiation {
        ultraviolet: Irradiation { ionisation: [0.0; 3], heating: [0.0; 3] },
        expansion: 0.0,
        gamma: 5.0 / 3.0,
    };

    #[test]
    fn the_collisional_curve_has_the_peaks_of_hydrogen_and_helium() {
        let losses = [4.0, 4.25, 4.6, 4.9, 5.4]
            .map(|place| -DARK.plasma(1.0, place * std::f64::consts::LN_10, 1.0).rate);
        assert_eq!(
            Vec::from_iter(losses.array_windows().map(|[cold, hot]| hot > cold)),
            [true, false, true, false]
        );
        assert!(DARK.plasma(1.0, libm::log(5e3), 1.0).neutral > 1.0 - 1e-9);
        assert!((DARK.plasma(1.0, libm::log(1e7), 0.0).electrons - MOST_ELECTRONS).abs() < 1e-5);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(10), cases: 2000, ..ProptestConfig::default() })]

        #[test]
        fn any_step_solves_its_equation_and_goes_the_way_of_the_rate(
            logarithms in (-9f64..4.0, 6f64..18.0, 6f64..18.0),
            redshift in 0f64..12.0,
            is_lit: bool,
            guess in 0f64..1.2,
        ) {
            let [density, energy, time] = [logarithms.0, logarithms.1, logarithms.2].map(libm::exp10);
            let ultraviolet = if is_lit { Ultraviolet::Fit } else { Ultraviolet::Absent }.at(redshift);
            let radiation = Radiation { ultraviolet, expansion: 1.0 + redshift, ..DARK };
            let start = radiation.equilibrium(density, energy, guess);
            prop_assert!((start.energy / energy - 1.0).abs() < 1e-6 && (0.0..=1.16).contains(&start.electrons));
            let end = radiation.cooled(density, energy, start.electrons, time);
            prop_assert!(end.energy > 0.0 && (end.energy / energy - 1.0) * start.rate.signum() > -1e-6);
            // The equation changes its sign within a small distance of the solution.
            let [below, above] = [-1e-4, 1e-4].map(|shift| {
                let near = radiation.plasma(density, libm::log(end.temperature) + shift, end.electrons);
                near.energy - energy - time * near.rate
            });
            prop_assert!(below * above <= 0.0, "{below} and {above} at {end:?}");
        }
    }
}
