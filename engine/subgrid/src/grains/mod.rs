//! Dust in two sizes and two materials, as a passive part of the gas (Granato et al. 2021, MNRAS 503, 511).
//!
//! A *row* is a particle's composition: the shares of its mass in each element, grains included, and then in large
//! carbon, large silicate, small carbon and small silicate grains. So no process here can change the amount of an
//! element. Everything is physical and in cgs units.

pub mod parameters;

use std::f64::consts::{PI, SQRT_2};

use anyhow::{Context, Result};
use libm::{exp, pow};
use orrery_config::Config;
use orrery_config::units::{PROTON_MASS_CGS, YEAR_CGS};

use crate::enrichment::{Elements, GIANTS, Release, SOURCES};

pub const CLASSES: usize = 4;

/// Each element of silicate with its atomic weight, its atoms in olivine, and `A_X` of its accretion there, in years.
const SILICATE: [(&str, f64, f64, f64); 4] = [
    ("O", 16.0, 4.0, 1560.0),
    ("Mg", 24.305, 1.0, 730.0),
    ("Si", 28.086, 1.0, 910.0),
    ("Fe", 55.845, 1.0, 2520.0),
];

const CARBON_ACCRETION_YEARS: f64 = 2500.0;

/// The effective radii of large and small grains, in µm.
const RADII: [f64; 2] = [0.05, 0.005];

/// Gas accretes and coagulates above this many atoms per cm³, and shatters below.
const DENSE: f64 = 1e3;

/// The gas that a supernova sweeps up at 200 km/s, in solar masses (McKee 1989).
const SWEPT_MASS: f64 = 1700.0;

/// The processes take turns, each for at most this share of the shortest time scale, and at most so many times in a step.
const TURN: f64 = 0.1;
const MOST_TURNS: f64 = 256.0;

/// An element in a material: its place in a row, its share of the material's mass, and `A_X` in s.
type Ingredient = (usize, f64, f64);

/// The gas around the grains.
#[derive(Clone, Copy, Debug)]
pub struct Surroundings {
    /// In g/cm³.
    pub density: f64,
    pub temperature: f64,
    /// In multiphase gas, the clouds' share of the mass, and their density over the mean.
    pub clouds: Option<[f64; 2]>,
}

pub struct Grains {
    /// Carbon and silicate.
    materials: [Vec<Ingredient>; 2],
    /// The number of elements in a row.
    first: usize,
    oxygen: usize,
    condensation: [f64; SOURCES],
    destruction: f64,
    /// One for each process that is on, and else zero.
    shattering: f64,
    accretion: f64,
    coagulation: f64,
    /// `1 / τ_sp,0`.
    sputtering: f64,
    cools: bool,
    /// `n₀` and `σ`.
    clouds: [f64; 2],
}

impl Grains {
    pub fn new(config: &Config, elements: &Elements) -> Result<Option<Self>> {
        use parameters::{
            ACCRETION, CLOUD_DENSITY, CLOUD_WIDTH, COAGULATION, COOLING, DESTRUCTION, ENABLED, FROM_DWARFS,
            FROM_GIANTS, FROM_MASSIVE, SHATTERING, SPUTTERING, SPUTTERING_TIME,
        };
        if !config.get(&ENABLED) {
            return Ok(None);
        }
        let place = |symbol| {
            elements
                .place(symbol)
                .with_context(|| format!("dust grains need {symbol}; add it to the list of elements"))
        };
        let olivine = SILICATE.map(|(_, _, atoms, _)| atoms);
        let atoms = config.get(&parameters::SILICATE).map_or(Some(olivine), |atoms| atoms.try_into().ok());
        let atoms =
            atoms.filter(|atoms| atoms.iter().all(|&count| count >= 0.0) && atoms.iter().sum::<f64>() > 0.0);
        let atoms = atoms.context("grains.silicate must be four numbers, none negative and not all zero")?;
        let [usual, shares] = [olivine, atoms].map(|atoms| {
            let masses: [f64; 4] = std::array::from_fn(|part| atoms[part] * SILICATE[part].1);
            masses.map(|mass| mass / masses.iter().sum::<f64>())
        });
        let ingredient = |part: usize| {
            Ok((
                place(SILICATE[part].0)?,
                shares[part],
                SILICATE[part].3 * YEAR_CGS * shares[part] / usual[part],
            ))
        };
        let silicate = (0..4).filter(|&part| shares[part] > 0.0).map(ingredient).collect::<Result<_>>()?;
        Ok(Some(Self {
            materials: [vec![(place("C")?, 1.0, CARBON_ACCRETION_YEARS * YEAR_CGS)], silicate],
            first: elements.count(),
            oxygen: place("O")?,
            condensation: [&FROM_MASSIVE, &FROM_DWARFS, &FROM_GIANTS].map(|share| config.get(share)),
            destruction: config.get(&DESTRUCTION),
            shattering: config.get(&SHATTERING).into(),
            accretion: config.get(&ACCRETION).into(),
            coagulation: config.get(&COAGULATION).into(),
            sputtering: f64::from(config.get(&SPUTTERING)) / (config.get(&SPUTTERING_TIME) * YEAR_CGS),
            cools: config.get(&COOLING),
            clouds: [config.get(&CLOUD_DENSITY), config.get(&CLOUD_WIDTH)],
        }))
    }

    fn classes(&self, row: &[f64]) -> [f64; CLASSES] {
        std::array::from_fn(|class| row[self.first + class])
    }

    /// Each element of the grains with its place in the `row`, and the share of the mass that they hold of it.
    pub fn locked(&self, row: &[f64]) -> Vec<(usize, f64)> {
        let classes = self.classes(row);
        let of_material = |material: usize| {
            self.materials[material]
                .iter()
                .map(move |&(place, share, _)| (place, share * (classes[material] + classes[material + 2])))
        };
        (0..2).flat_map(of_material).collect()
    }

    /// The most of a `material` that these amounts of the elements can make. The scarcest is the key element.
    fn capacity(&self, material: usize, amounts: &[f64]) -> f64 {
        self.materials[material]
            .iter()
            .map(|&(place, share, _)| amounts[place] / share)
            .fold(f64::INFINITY, f64::min)
    }

    /// The grains in a `release`, all of them large. In giants, CO takes all of the carbon or all of the oxygen, and
    /// only one material forms (Dwek 1998, ApJ 501, 643).
    pub fn condensed(&self, release: &Release) -> [f64; CLASSES] {
        let mut grains = [0.0; CLASSES];
        for (source, ejecta) in release.ejecta.iter().enumerate() {
            let [carbon, silicate] = [0, 1].map(|material| self.capacity(material, ejecta));
            let spare = carbon - 0.75 * ejecta[self.oxygen];
            let made = if source != GIANTS {
                [carbon, silicate]
            } else if spare > 0.0 {
                [spare, 0.0]
            } else {
                [0.0, silicate]
            };
            (0..2).for_each(|material| grains[material] += self.condensation[source] * made[material]);
        }
        grains
    }

    /// So many `supernovae` each leave `1 - ε min(m_SW / m, 1)` of the grains in gas of `mass` solar masses.
    pub fn destroy(&self, row: &mut [f64], supernovae: f64, mass: f64) {
        if supernovae > 0.0 {
            let left = exp(supernovae * libm::log1p(-self.destruction * (SWEPT_MASS / mass).min(1.0)));
            row[self.first..].iter_mut().for_each(|share| *share *= left);
        }
    }

    /// The shares of the mass in large and in small grains, as far as they cool the gas.
    pub fn cooling(&self, row: &[f64]) -> [f64; 2] {
        let [a, b, c, d] = self.classes(row);
        if self.cools { [a + b, c + d] } else { [0.0; 2] }
    }

    /// The share of the mass of a log-normal medium above `atoms` per cm³ (Wada & Norman 2007, ApJ 660, 276).
    fn denser_than(&self, atoms: f64) -> f64 {
        let [density, width] = self.clouds;
        0.5 * libm::erfc((libm::log(atoms / density) - width * width) / (SQRT_2 * width))
    }

    /// The grains of a `row` after `time` seconds. Each process is solved exactly:
    ///
    /// | Process | Rate of its grains |
    /// |---|---|
    /// | Shattering of large ones | `(D_L / 0.01) n / 5.41e7 yr`, with `n^(1/3)` above 1 / cm³ (Aoyama et al. 2017, MNRAS 466, 105) |
    /// | Coagulation of small ones | `2 (D_S / 0.01) F / 2.71e5 yr` |
    /// | Accretion by small ones | `F min(Z_X / A_X)`, at 10³ / cm³ and 50 K (Hirashita & Kuo 2011, MNRAS 416, 1340) |
    /// | Sputtering | `(0.1 µm / a) (n_g / 0.01) / (τ_0 [1 + (2e6 K / min(T, 3e7 K))^2.5])` (Tsai & Mathews 1995, ApJ 448, 84) |
    ///
    /// `n` counts 1.4 and `n_g` 0.59 proton masses, and `F` is the share of the mass in clouds above 10³ / cm³.
    pub fn evolved(
        &self,
        row: &[f64],
        Surroundings { density, temperature, clouds }: Surroundings,
        time: f64,
    ) -> [f64; CLASSES] {
        let mut grains = self.classes(row);
        if grains == [0.0; CLASSES] {
            return grains;
        }
        let [cold, contrast] = clouds.unwrap_or([1.0; 2]);
        let atoms = contrast * density / (1.4 * PROTON_MASS_CGS);
        let dense = clouds.map_or(0.0, |_| {
            cold * if atoms < DENSE {
                self.denser_than(DENSE) / self.denser_than(atoms).max(1e-300)
            } else {
                1.0
            }
        });
        let collisions = if atoms > DENSE { 0.0 } else { atoms.min(libm::cbrt(atoms)) };
        let shattering = self.shattering * cold * collisions / (0.01 * 5.41e7 * YEAR_CGS);
        let coagulation = self.coagulation * 2.0 * dense / (0.01 * 2.71e5 * YEAR_CGS);
        let impacts = clouds.map_or_else(
            || density / (0.59 * PROTON_MASS_CGS) / (1.0 + pow(2e6 / temperature.min(3e7), 2.5)),
            |_| 0.0,
        );
        let (sputtering, accretion) =
            (RADII.map(|radius| self.sputtering * 0.1 / radius * impacts / 0.01), self.accretion * dense);

        let growth = |material: usize| {
            self.materials[material]
                .iter()
                .map(|&(place, _, years)| accretion * row[place] / years)
                .fold(f64::INFINITY, f64::min)
        };
        let fastest =
            (shattering.max(coagulation) * grains.iter().sum::<f64>()).max(growth(0)).max(growth(1));
        let turns = (fastest * time / TURN).ceil().clamp(1.0, MOST_TURNS);
        // Half of a turn for each process, and the other half in the opposite order.
        let half = 0.5 * time / turns;
        let left = sputtering.map(|rate| exp(-rate * half));
        for process in (0..turns as u32).flat_map(|_| [0, 1, 2, 3, 3, 2, 1, 0]) {
            match process {
                0 => (0..CLASSES).for_each(|class| grains[class] *= left[class / 2]),
                1 => collide(&mut grains, [0, 2], shattering * half),
                2 => collide(&mut grains, [2, 0], coagulation * half),
                _ => (0..2)
                    .filter(|_| accretion > 0.0)
                    .for_each(|material| self.accrete(row, material, accretion * half, &mut grains)),
            }
        }
        grains
    }

    /// The logistic growth `dD/dt = D (f / A) (D_max - D)` that the slowest element allows, for `time` times `F`.
    fn accrete(&self, row: &[f64], material: usize, time: f64, grains: &mut [f64; CLASSES]) {
        let (large, small) = (grains[material], grains[material + 2]);
        let grown = |&(place, share, scale): &Ingredient| {
            let most = row[place] / share - large;
            if most > small && small > 0.0 {
                most * small / (small + (most - small) * exp(-most * share / scale * time))
            } else {
                small
            }
        };
        grains[material + 2] = self.materials[material].iter().map(grown).fold(f64::INFINITY, f64::min);
    }
}

/// Moves grains of one size to the other by `dD/dt = -k D²`, where `exposure` is `k` times the time.
fn collide(grains: &mut [f64; CLASSES], [from, to]: [usize; 2], exposure: f64) {
    let depth = exposure * (grains[from] + grains[from + 1]);
    for material in 0..2 {
        let moved = grains[from + material] * (depth / (1.0 + depth));
        (grains[from + material], grains[to + material]) =
            (grains[from + material] - moved, grains[to + material] + moved);
    }
}

/// What a gram of gas with these `shares` of large and small grains loses by them, per electron in a cm³, in erg/s (Dwek &
/// Werner 1981, ApJ 248, 138). Grains have 3 g/cm³.
pub fn losses(shares: [f64; 2], temperature: f64) -> f64 {
    let of_size = |(share, radius): (f64, f64)| {
        let heating = match 2.71e8 * pow(radius, 2.0 / 3.0) / temperature {
            x if x > 4.5 => 5.38e-18 * radius * radius * temperature * temperature.sqrt(),
            x if x > 1.5 => 3.37e-13 * pow(radius, 2.41) * pow(temperature, 0.88),
            _ => 6.48e-6 * radius * radius * radius,
        };
        share * heating / (4.0 * PI * 1e-12 * radius * radius * radius)
    };
    shares.into_iter().zip(RADII).filter(|&(share, _)| share > 0.0).map(of_size).sum()
}

#[cfg(test)]
mod tests {
    use orrery_config::Registry;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn grains() -> Grains {
        let config =
            Config::with_overrides(&Registry::new(&[parameters::DECLARATIONS]), &["GL_CR_DUST"]).unwrap();
        Grains::new(&config, &Elements::new(None).unwrap()).unwrap().unwrap()
    }

    #[test]
    fn giants_rich_in_oxygen_make_only_the_silicate_that_their_key_element_allows() {
        let mut release =
            Release { ejecta: [(); SOURCES].map(|()| vec![0.0; 12]), supernovae: [0.0; 2], energy: 0.0 };
        release.ejecta[GIANTS] = vec![0.0, 70.0, 0.0, 100.0, 0.0, 24.305, 90.0, 0.0, 0.0, 90.0, 0.0, 1e3];
        let [carbon, silicate, ..] = grains().condensed(&release);
        assert!(carbon == 0.0 && (silicate - 172.236).abs() < 1e-9, "{silicate}");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(13), ..ProptestConfig::default() })]

        #[test]
        fn grains_never_hold_more_than_there_is(
            shares in prop::collection::vec(1e-6f64..1e-2, 11),
            start in prop::array::uniform4(0f64..1e-6 / 2.0),
            logarithms in (-28f64..-19.0, 1f64..9.0, 10f64..18.0),
            clouds in prop::option::of((0f64..1.0, 1f64..1e3)),
        ) {
            let (grains, mut row) = (grains(), [&shares[..], &start].concat());
            let around = Surroundings { density: libm::exp10(logarithms.0), temperature: libm::exp10(logarithms.1), clouds: clouds.map(Into::into) };
            let evolved = grains.evolved(&row, around, libm::exp10(logarithms.2));
            row[11..].copy_from_slice(&evolved);
            prop_assert!(evolved.iter().all(|&share| share >= 0.0));
            prop_assert!(grains.locked(&row).iter().all(|&(place, share)| share <= row[place] * (1.0 + 1e-12)));
        }
    }
}
