//! Thirteen species and the thermal energy out of equilibrium, subcycled together at a fixed density (Maio et al. 2007, MNRAS
//! 379, 963). Everything is physical and in cgs units, and abundances are per hydrogen nucleus.

mod lines;
pub mod parameters;
mod reactions;
mod rosenbrock;

use orrery_config::Config;
use orrery_config::units::{BOLTZMANN_CGS, HYDROGEN_MASS_FRACTION, PROTON_MASS_CGS};

use self::lines::IONS;
pub use self::reactions::SPECIES;
use self::reactions::{
    Break, COEFFICIENTS, COLLISIONS, D, D_PLUS, ELECTRON, H, H_MINUS, H_PLUS, H2, H2_PLUS, HD, HE, HE_PLUS,
    HE_PLUS_PLUS, HEH_PLUS,
};
use crate::cooling::{Coolant, Plasma, Rates};
use crate::enrichment::Elements;
use crate::grains;

pub type Species = [f64; SPECIES];

/// The species, and then the thermal energy over that at the start of the step.
type State = [f64; SPECIES + 1];

const ENERGY: usize = SPECIES;

/// Rarer species need not be accurate.
const FLOOR: f64 = 1e-9;

/// The temperature at which the metals' fine structure gives way to their tables.
const HANDOVER: f64 = 1e4;

/// The checked parameters.
#[derive(Clone, Copy, Debug)]
pub struct Network {
    accuracy: f64,
    deuterium: f64,
    lyman_werner: f64,
    pub cools: bool,
    /// Primordial gas at the start of a run.
    pub initial: Species,
}

/// What a particle is made of, as far as the network cares.
#[derive(Clone, Copy, Debug)]
pub struct Nuclei {
    /// The share of hydrogen in the mass.
    hydrogen: f64,
    /// The others are per hydrogen nucleus.
    helium: f64,
    metals: [f64; IONS.len()],
}

impl Nuclei {
    pub const PRIMORDIAL: Self = Self {
        hydrogen: HYDROGEN_MASS_FRACTION,
        helium: 0.25 / HYDROGEN_MASS_FRACTION - 0.25,
        metals: [0.0; _],
    };

    /// From the `shares` of the elements, and of `hydrogen`, in the mass.
    pub fn new(elements: &Elements, shares: &[f64], hydrogen: f64) -> Self {
        let metals = IONS.map(|ion| {
            elements.place(ion.element).map_or(0.0, |place| shares[place] / (ion.weight * hydrogen))
        });
        Self { hydrogen, helium: 0.25 * shares[elements.helium] / hydrogen, metals }
    }
}

/// The equations of one particle.
pub struct Zone<'a> {
    network: &'a Network,
    gas: &'a Coolant<'a>,
    nuclei: Nuclei,
    /// Hydrogen nuclei per cm³.
    density: f64,
    breaks: [Break; 8],
    /// The thermal energy per mass at the start, and the share of it that it keeps at least.
    energy: f64,
    least: f64,
    cools: bool,
}

impl Network {
    pub fn new(config: &Config) -> Option<Self> {
        let (ionised, deuterium, mut initial) =
            (config.get(&parameters::IONISED), config.get(&parameters::DEUTERIUM), [0.0; SPECIES]);
        (initial[ELECTRON], initial[H_PLUS], initial[HE], initial[D]) =
            (ionised, ionised, Nuclei::PRIMORDIAL.helium, deuterium);
        initial[H2] = config.get(&parameters::MOLECULES) * (1.0 - ionised);
        initial[H] = 1.0 - ionised - 2.0 * initial[H2];
        config.get(&parameters::ENABLED).then(|| Self {
            accuracy: config.get(&parameters::ACCURACY),
            deuterium,
            lyman_werner: config.get(&parameters::LYMAN_WERNER),
            cools: config.get(&parameters::COOLS),
            initial,
        })
    }

    /// Whether `species` can be the start of a run.
    pub fn is_sound(species: &Species) -> bool {
        species.iter().all(|&share| share >= 0.0) && species[H] + species[H_PLUS] + species[H2] > 0.0
    }

    /// The equations of `gas` with this thermal `energy`. It is held if there is no `least` energy.
    pub fn zone<'a>(&'a self, gas: &'a Coolant, nuclei: Nuclei, energy: f64, least: Option<f64>) -> Zone<'a> {
        let (density, breaks) = (
            gas.density * nuclei.hydrogen / HYDROGEN_MASS_FRACTION,
            reactions::breaks(gas.radiation, self.lyman_werner),
        );
        let cools = self.cools && least.is_some();
        Zone {
            network: self,
            gas,
            nuclei,
            density,
            breaks,
            energy,
            least: least.map_or(0.0, |least| least / energy),
            cools,
        }
    }
}

impl Zone<'_> {
    fn state(&self, species: &Species) -> State {
        let mut state = std::array::from_fn(|part| species.get(part).copied().unwrap_or(1.0));
        rosenbrock::System::mend(self, &mut state);
        state
    }

    /// The `species`, and the thermal energy, after `time` seconds.
    pub fn advanced(&self, species: &Species, time: f64) -> (Species, f64) {
        let state = rosenbrock::advance(self, self.state(species), time, [self.network.accuracy, FLOOR]);
        (std::array::from_fn(|part| state[part]), state[ENERGY] * self.energy)
    }

    /// The gas as it is with these `species`.
    pub fn plasma(&self, species: &Species) -> Plasma {
        let state = self.state(species);
        let temperature = self.temperature(&state);
        let rate = self.heating(&state, temperature) * self.nuclei.hydrogen / PROTON_MASS_CGS;
        Plasma { temperature, energy: self.energy, electrons: state[ELECTRON], neutral: state[H], rate }
    }

    fn temperature(&self, state: &State) -> f64 {
        let particles = state[..SPECIES].iter().sum::<f64>() * self.nuclei.hydrogen / PROTON_MASS_CGS;
        ((self.gas.radiation.gamma - 1.0) * state[ENERGY] * self.energy / (particles * BOLTZMANN_CGS))
            .max(1e-3)
    }

    /// What the molecules and the metals' fine structure radiate at `t` kelvin, in erg/s per hydrogen nucleus.
    fn lines(&self, state: &State, t: f64, share_of_metals: f64) -> f64 {
        let (atoms, electrons) = (self.density * state[H].max(0.0), self.density * state[ELECTRON].max(0.0));
        let [hydrogen, deuteride] = lines::molecules(libm::log(t), atoms);
        let present = IONS
            .iter()
            .zip(self.nuclei.metals)
            .filter(|(_, abundance)| *abundance > 0.0 && share_of_metals > 1e-6);
        let metals: f64 = present.map(|(ion, abundance)| abundance * ion.losses(t, atoms, electrons)).sum();
        state[H2] * hydrogen + state[HD] * deuteride + share_of_metals * metals
    }

    /// Heating less cooling at `t` kelvin, in erg/s per hydrogen nucleus. Lines cannot cool below the microwave background.
    fn heating(&self, state: &State, t: f64) -> f64 {
        let (radiation, logarithm) = (self.gas.radiation, libm::log(t));
        let cold = 1.0 / (1.0 + libm::exp(8.0 * (logarithm - libm::log(HANDOVER))));
        let microwave =
            if radiation.expansion > 0.0 { self.lines(state, 2.73 * radiation.expansion, cold) } else { 0.0 };
        let atomic: f64 = state[H..=HE_PLUS_PLUS]
            .iter()
            .zip(Rates::at(logarithm).cooling)
            .map(|(share, rate)| share * rate)
            .sum();
        let metals = self
            .gas
            .mixture
            .as_ref()
            .map_or(0.0, |mixture| (1.0 - cold) * mixture.metals_per_electron(logarithm));
        let dust = grains::losses(self.gas.grains, t) * PROTON_MASS_CGS / self.nuclei.hydrogen;
        let absorbed: f64 = [H, HE, HE_PLUS]
            .into_iter()
            .zip(radiation.ultraviolet.heating)
            .map(|(own, rate)| state[own] * rate)
            .sum();
        absorbed
            - state[ELECTRON] * (self.density * (atomic + metals + dust) + radiation.compton(t))
            - self.lines(state, t, cold)
            + microwave
    }

    /// The slope of the energy. Cooling fades out over the last tenth above the least energy.
    fn warming(&self, state: &State, t: f64) -> f64 {
        if !self.cools {
            return 0.0;
        }
        let slope = self.heating(state, t) * self.nuclei.hydrogen / (PROTON_MASS_CGS * self.energy);
        if slope < 0.0 && state[ENERGY] < 1.1 * self.least {
            slope * (10.0 * (state[ENERGY] / self.least - 1.0)).max(0.0)
        } else {
            slope
        }
    }

    fn slope_at(&self, state: &State, t: f64) -> State {
        let mut slope = [0.0; _];
        for ((pair, products, _), coefficient) in COLLISIONS.iter().zip(COEFFICIENTS.at(libm::log(t))) {
            let rate = coefficient * self.density * state[pair[0]] * state[pair[1]];
            pair.iter().for_each(|&own| slope[own] -= rate);
            products.iter().for_each(|&own| slope[own] += rate);
        }
        for (species, products, rate) in self.breaks {
            slope[species] -= rate * state[species];
            products.iter().for_each(|&own| slope[own] += rate * state[species]);
        }
        slope[ENERGY] = self.warming(state, t);
        slope
    }
}

impl rosenbrock::System<{ SPECIES + 1 }> for Zone<'_> {
    fn slope(&self, state: &State) -> State {
        self.slope_at(state, self.temperature(state))
    }

    /// The reactions' part is exact. Differences give that of the temperature, and that of the species that radiate.
    fn jacobian(&self, state: &State, slope: &State) -> [State; SPECIES + 1] {
        const SHIFT: f64 = 1e-4;
        let (t, particles) = (self.temperature(state), state[..SPECIES].iter().sum::<f64>());
        let warmer = self.slope_at(state, t * (1.0 + SHIFT));
        let by_temperature =
            |column: usize| if column == ENERGY { 1.0 / state[ENERGY].max(FLOOR) } else { -1.0 / particles };
        let mut rows: [State; _] = std::array::from_fn(|row| {
            std::array::from_fn(|column| (warmer[row] - slope[row]) / SHIFT * by_temperature(column))
        });
        let mut add = |column: usize, (lost, made): (&[usize], &[usize]), derivative: f64| {
            lost.iter().for_each(|&row| rows[row][column] -= derivative);
            made.iter().for_each(|&row| rows[row][column] += derivative);
        };
        for ((pair, products, _), coefficient) in COLLISIONS.iter().zip(COEFFICIENTS.at(libm::log(t))) {
            (0..2).for_each(|side| {
                add(pair[side], (pair, products), coefficient * self.density * state[pair[1 - side]])
            });
        }
        self.breaks.iter().for_each(|&(species, products, rate)| add(species, (&[species], products), rate));
        for column in [ELECTRON, H, HE, HE_PLUS, H2, HD, ENERGY].into_iter().filter(|_| self.cools) {
            let (mut near, shift) = (*state, SHIFT * (state[column] + FLOOR));
            near[column] += shift;
            rows[ENERGY][column] += (self.warming(&near, t) - slope[ENERGY]) / shift;
        }
        rows
    }

    /// Scales the species of each element to its nuclei, which also takes in what stars have added, and balances the charge.
    fn mend(&self, state: &mut State) {
        let scale = |state: &mut State, family: &[(usize, f64)], nuclei: f64| match family
            .iter()
            .map(|&(own, count)| count * state[own])
            .sum::<f64>()
        {
            0.0 => state[family[0].0] = nuclei,
            found => family.iter().for_each(|&(own, _)| state[own] *= nuclei / found),
        };
        scale(state, &[(D, 1.0), (D_PLUS, 1.0), (HD, 1.0)], self.network.deuterium);
        scale(state, &[(HE, 1.0), (HE_PLUS, 1.0), (HE_PLUS_PLUS, 1.0), (HEH_PLUS, 1.0)], self.nuclei.helium);
        scale(
            state,
            &[(H, 1.0), (H_PLUS, 1.0), (H2, 2.0), (H2_PLUS, 2.0), (H_MINUS, 1.0)],
            1.0 - state[HD] - state[HEH_PLUS],
        );
        let ions = state[H_PLUS]
            + state[HE_PLUS]
            + 2.0 * state[HE_PLUS_PLUS]
            + state[H2_PLUS]
            + state[D_PLUS]
            + state[HEH_PLUS];
        // Without any electron, hot gas could never start to ionise.
        state[ELECTRON] = (ions - state[H_MINUS]).max(1e-20);
    }
}

#[cfg(test)]
mod tests {
    use orrery_config::Registry;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::cooling::{Radiation, Ultraviolet};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(14), cases: 300, ..ProptestConfig::default() })]

        #[test]
        fn any_step_ends_with_sound_species(
            logarithms in (-7f64..4.0, 9f64..17.0, 10f64..17.0),
            redshift in 0f64..30.0,
            is_lit: bool,
            metals in 0f64..1e-3,
        ) {
            let config = Config::with_overrides(&Registry::new(&[parameters::DECLARATIONS]), &["UM_CHEMISTRY"]).unwrap();
            let (network, [density, energy, time]) = (Network::new(&config).unwrap(), <[f64; 3]>::from(logarithms).map(libm::exp10));
            let ultraviolet = if is_lit { Ultraviolet::Fit } else { Ultraviolet::Absent }.at(redshift);
            let radiation = Radiation { ultraviolet, expansion: 1.0 + redshift, gamma: 5.0 / 3.0 };
            let (gas, nuclei) = (Coolant::primordial(&radiation, density), Nuclei { metals: [metals; _], ..Nuclei::PRIMORDIAL });
            let (species, energy) = network.zone(&gas, nuclei, energy, Some(5e8)).advanced(&network.initial, time);
            prop_assert!(Network::is_sound(&species) && energy > 4.9e8, "{species:?} with {energy}");
        }
    }
}
