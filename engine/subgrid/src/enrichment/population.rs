//! A simple stellar population (Tornatore et al. 2007, MNRAS 382, 1050). Masses are solar, and ages in Gyr.
//!
//! What it gives off is an integral over the masses that die between two ages, so the sum does not depend on the steps.

use libm::{exp10, log10, pow};

use super::elements::Elements;
use super::imf::Imf;
use super::yields::Yields;

/// No star is lighter or heavier, as far as the search for a dying mass goes.
const MASSES: [f64; 2] = [0.5, 2000.0];

/// Stars below this outlive the universe.
const LIGHTEST_DYING: f64 = 0.8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lifetimes {
    /// Padovani & Matteucci (1993, ApJ 416, 26).
    PadovaniMatteucci,
    /// Maeder & Meynet (1989, A&A 210, 155). The last two branches meet at 53.054.
    MaederMeynet,
}

impl Lifetimes {
    fn of(self, mass: f64) -> f64 {
        let (logarithm, massive) = (log10(mass), || 1.2 * pow(mass, -1.85) + 0.003);
        match self {
            Self::PadovaniMatteucci if mass > 6.6 => massive(),
            Self::PadovaniMatteucci if mass > 0.6 => {
                exp10((0.334 - (1.790 - 0.2232 * (7.764 - logarithm)).sqrt()) / 0.1116)
            }
            Self::PadovaniMatteucci => 160.0,
            Self::MaederMeynet => [
                (1.3, -0.6545, 1.0),
                (3.0, -3.7, 1.35),
                (7.0, -2.51, 0.77),
                (15.0, -1.78, 0.17),
                (53.054, -0.86, -0.94),
            ]
            .into_iter()
            .find(|&(upper, ..)| mass <= upper)
            .map_or_else(massive, |(_, slope, offset)| exp10(slope * logarithm + offset)),
        }
    }

    /// The mass of the stars that die at this `age`. It never rises with the age, although the branches do not quite meet.
    fn dying_mass(self, age: f64) -> f64 {
        bisect(MASSES, |mass| self.of(mass) > age)
    }
}

/// The point between two positive ends at which `is_below` stops being true.
fn bisect([mut low, mut high]: [f64; 2], is_below: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..40 {
        let middle = (low * high).sqrt();
        *(if is_below(middle) { &mut low } else { &mut high }) = middle;
    }
    high
}

/// The progenitors of type Ia supernovae (Greggio & Renzini 1983, A&A 118, 217).
#[derive(Clone, Copy, Debug)]
pub struct Binaries {
    /// `A`.
    pub share: f64,
    /// The least and the greatest mass of a pair.
    pub masses: [f64; 2],
    pub least_companion: f64,
}

impl Binaries {
    /// The pairs with a companion above the mass `m`: `A ∫ φ(M) (1 - 8 μ³) dM`, for companions that have the share `μ` of
    /// the mass with the density `24 μ²`. The least share is `max(m, M - M_BM / 2) / M`.
    fn exploded(&self, imf: &Imf, m: f64) -> f64 {
        let (m, half) = (m.max(self.least_companion), 0.5 * self.masses[1]);
        let all = [self.masses[0].max(2.0 * m), self.masses[1]];
        let (light, heavy) = ([all[0], all[1].min(m + half)], [all[0].max(m + half), all[1]]);
        let terms = [1.0, -3.0 * half, 3.0 * half * half, -half * half * half];
        let cubes: f64 = terms
            .into_iter()
            .zip(0..)
            .map(|(factor, power)| factor * imf.moment(-f64::from(power), heavy))
            .sum();
        self.share * (imf.number(all) - 8.0 * (m * m * m * imf.moment(-3.0, light) + cubes))
    }
}

/// The three sources, in the order of [`Release::ejecta`].
pub const SOURCES: usize = 3;
pub const GIANTS: usize = 2;

/// What a solar mass of stars gives off between two ages.
#[derive(Clone, Debug)]
pub struct Release {
    /// From type II, type Ia and the giant branch: the mass of each element, and then the whole.
    pub ejecta: [Vec<f64>; SOURCES],
    /// Of type II and Ia.
    pub supernovae: [f64; 2],
    /// In erg, without that which the multiphase model has had at once.
    pub energy: f64,
}

pub struct Population {
    pub imf: Imf,
    pub lifetimes: Lifetimes,
    pub binaries: Binaries,
    /// The least mass of a type II supernova.
    pub least_massive: f64,
    /// The masses that do not fall into black holes.
    pub exploding: Vec<[f64; 2]>,
    /// The masses above which energy, and metals, are released at once.
    pub prompt_masses: [f64; 2],
    /// Of a supernova of type II and Ia, in erg.
    pub energies: [f64; 2],
    pub yields: [Yields; SOURCES],
}

impl Population {
    /// The parts of a range of masses that explode as type II.
    fn massive(&self, [low, high]: [f64; 2]) -> impl Iterator<Item = [f64; 2]> {
        self.exploding.iter().map(move |[from, to]| [low.max(self.least_massive).max(*from), high.min(*to)])
    }

    fn massive_number(&self, masses: [f64; 2]) -> f64 {
        self.massive(masses).map(|range| self.imf.number(range)).sum()
    }

    /// The share of the mass in prompt supernovae, and their energy in erg for each solar mass of all stars.
    pub fn prompt(&self) -> (f64, f64) {
        let masses = [self.prompt_masses[0], MASSES[1]];
        (
            self.massive(masses).map(|range| self.imf.mass(range)).sum(),
            self.energies[0] * self.massive_number(masses),
        )
    }

    /// The ages at which another `shares[0]` of the type II supernovae, or `shares[1]` of the mass of the other stars
    /// that die within the age of the universe, has gone.
    pub fn milestones(&self, shares: [f64; 2]) -> Vec<f64> {
        let mut ages = Vec::new();
        let by_number = |mass: f64| self.massive_number([mass, MASSES[1]]);
        let by_mass = |mass: f64| self.imf.mass([mass, self.least_massive]);
        let measures: [(&dyn Fn(f64) -> f64, f64); 2] =
            [(&by_number, self.least_massive), (&by_mass, LIGHTEST_DYING)];
        for ((above, least), share) in measures.into_iter().zip(shares) {
            let count = (1.0 / share).ceil();
            let mass = |step: u32| {
                bisect([least, MASSES[1]], |mass| above(mass) > above(least) * f64::from(step) / count)
            };
            ages.extend((1..=count as u32).map(|step| self.lifetimes.of(mass(step))));
        }
        ages.sort_by(f64::total_cmp);
        ages
    }

    /// What a population with these `shares` of the elements gives off between two `ages`.
    pub fn release(&self, elements: &Elements, shares: &[f64], ages: [f64; 2]) -> Release {
        let dying = |age: f64| {
            if age > 0.0 { self.lifetimes.dying_mass(age).min(self.prompt_masses[1]) } else { MASSES[1] }
        };
        let ([high, low], metallicity) = (ages.map(dying), elements.metallicity(shares));
        let mut ejecta = [(); SOURCES].map(|()| vec![0.0; elements.count() + 1]);
        for range in self.massive([low, high]) {
            self.yields[0].add_stars((&self.imf, 1.0), range, metallicity, &mut ejecta[0]);
        }
        let white_dwarfs =
            (self.binaries.exploded(&self.imf, low) - self.binaries.exploded(&self.imf, high)).max(0.0);
        self.yields[1].add_events(white_dwarfs, metallicity, &mut ejecta[1]);
        // Stars that could be the companions of white dwarfs are giants only if they are not.
        let (least, most) = (self.binaries.least_companion, 0.5 * self.binaries.masses[1]);
        for (from, to, weight) in
            [(0.0, least, 1.0), (least, most, 1.0 - self.binaries.share), (most, MASSES[1], 1.0)]
        {
            let range = [low.max(from), high.min(to).min(self.least_massive)];
            self.yields[GIANTS].add_stars((&self.imf, weight), range, metallicity, &mut ejecta[GIANTS]);
        }
        self.yields.iter().zip(&mut ejecta).for_each(|(yields, sum)| yields.complete(elements, shares, sum));
        let late = self.massive_number([low, high.min(self.prompt_masses[0])]);
        let energy = self.energies[0] * late + self.energies[1] * white_dwarfs;
        Release { ejecta, supernovae: [self.massive_number([low, high]), white_dwarfs], energy }
    }
}

impl Release {
    /// The entry `place` of the ejecta, from all sources.
    pub fn sum(&self, place: usize) -> f64 {
        self.ejecta.iter().map(|source| source[place]).sum()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(12), ..ProptestConfig::default() })]

        #[test]
        fn lighter_stars_die_later(place in -2.3f64..1.1, later in 0f64..0.01) {
            for lifetimes in [Lifetimes::PadovaniMatteucci, Lifetimes::MaederMeynet] {
                let [first, second] = [place, place + later].map(|place| lifetimes.dying_mass(exp10(place)));
                prop_assert!(second <= first && (log10(lifetimes.of(first)) - place).abs() < 0.06, "{first}");
            }
        }
    }
}
