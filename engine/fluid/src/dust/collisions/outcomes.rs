//! Where the mass of two colliding grains goes.

use super::transfer::Transfer;

/// A grain whose mass lies between those of two species is shared by them so that both its mass and its number are kept
/// (Kovetz & Olund 1969, J. Atmos. Sci. 26, 1060). Beyond the first or the last species, only its mass is.
#[derive(Clone, Copy, Debug)]
struct Place {
    lower: usize,
    /// Of its mass.
    shares: [f64; 2],
}

impl Place {
    /// That of a grain of `species` whose mass has grown by `change`, which may be far below its rounding.
    fn new(masses: &[f64], species: usize, change: f64) -> Self {
        let excess = |other: usize| change - (masses[other] - masses[species]);
        let lower = (1..masses.len() - 1).take_while(|&other| excess(other) >= 0.0).count();
        let shares =
            [(-excess(lower + 1)).max(0.0) * masses[lower], excess(lower).max(0.0) * masses[lower + 1]];
        Self { lower, shares: shares.map(|share| share / (shares[0] + shares[1])) }
    }

    fn add(&self, rate: f64, destinations: &mut [f64]) {
        (0..2).for_each(|side| destinations[self.lower + side] += rate * self.shares[side]);
    }
}

pub struct Outcomes {
    /// Of a grain of each species.
    pub masses: Vec<f64>,
    /// For each pair: where it ends up if it sticks, and, if the heavier grain can only be eroded, where that does.
    places: Vec<(Place, Option<Place>)>,
    excavation: f64,
    /// The mass of fragments in each species, in any unit, and the sum of that up to each.
    fragments: Vec<[f64; 2]>,
}

impl Outcomes {
    /// The number of fragments per mass goes as `m^slope`.
    pub fn new(masses: Vec<f64>, slope: f64, [erosion_ratio, excavation]: [f64; 2]) -> Self {
        let (last, mut sum) = (masses.len() - 1, 0.0);
        let fragment = |species: usize| {
            let (below, above) = (species.saturating_sub(1), (species + 1).min(last));
            let width = libm::log(masses[above] / masses[below]) / (above - below) as f64;
            let mass = width * libm::pow(masses[species] / masses[0], 2.0 + slope);
            sum += mass;
            [mass, sum]
        };
        let mut outcomes =
            Self { fragments: (0..=last).map(fragment).collect(), masses, places: Vec::new(), excavation };
        let masses = &outcomes.masses;
        let places = |(i, j): (usize, usize)| {
            let is_eroded = masses[i] > erosion_ratio * masses[j];
            (
                Place::new(masses, i, masses[j]),
                is_eroded.then(|| Place::new(masses, i, -excavation * masses[j])),
            )
        };
        outcomes.places = outcomes.pairs().map(places).collect();
        outcomes
    }

    /// The pairs of species, the heavier first.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.masses.len()).flat_map(|i| (0..=i).map(move |j| (i, j)))
    }

    /// The flows for the `rates` of sticking and breaking of each pair, and the mass per volume of each species.
    ///
    /// The largest fragment is the heavier grain if both break, and the lighter one in erosion.
    pub fn flows(&self, rates: &[[f64; 2]], density: impl Fn(usize) -> f64) -> Transfer {
        let count = self.masses.len();
        let numbers = Vec::from_iter((0..count).map(|species| density(species) / self.masses[species]));
        // The second is by the largest fragment.
        let (mut flows, mut broken) = (Transfer::new(count), Transfer::new(count));
        for (((i, j), [sticks, breaks]), (joined, eroded)) in self.pairs().zip(rates).zip(&self.places) {
            let [of_heavy, of_light] =
                [numbers[j], numbers[i]].map(|partners| if i == j { 0.5 * partners } else { partners });
            joined.add(sticks * of_heavy, flows.out_of(i));
            joined.add(sticks * of_light, flows.out_of(j));
            let (largest, lost) =
                eroded.map_or((i, 1.0), |_| (j, self.excavation * self.masses[j] / self.masses[i]));
            eroded.iter().for_each(|rest| rest.add((1.0 - lost) * breaks * of_heavy, flows.out_of(i)));
            broken.out_of(i)[largest] += lost * breaks * of_heavy;
            broken.out_of(j)[largest] += breaks * of_light;
        }
        for source in 0..count {
            let mut level = 0.0;
            for ((flow, broken), [own, all]) in
                flows.out_of(source).iter_mut().zip(broken.out_of(source)).zip(&self.fragments).rev()
            {
                level += *broken / all;
                *flow += level * own;
            }
        }
        flows
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MASSES: [f64; 4] = [1.0, 4.0, 16.0, 64.0];

    #[test]
    fn a_grain_between_two_species_keeps_its_number_even_for_a_tiny_change() {
        let Place { lower, shares } = Place::new(&MASSES, 1, 4.0);
        assert!(lower == 1 && (8.0 * (shares[0] / 4.0 + shares[1] / 16.0) - 1.0).abs() < 1e-15);
        assert!((Place::new(&MASSES, 2, -1e-30).shares[0] / (1e-30 / 12.0 * 4.0 / 16.0) - 1.0).abs() < 1e-12);
        assert_eq!(
            [Place::new(&MASSES, 3, 64.0).shares, Place::new(&MASSES, 0, -0.5).shares],
            [[0.0, 1.0], [1.0, 0.0]]
        );
    }

    #[test]
    fn erosion_and_fragmentation_by_hand() {
        // Fragments have equal masses in each species. There is one grain each of 4 and of 64, and all pairs break.
        let outcomes = Outcomes::new(MASSES.into(), -2.0, [10.0, 1.0]);
        let mut flows = outcomes.flows(&[[0.0, 1.0]; 10], |species| [0.0, 4.0, 0.0, 64.0][species]);
        // The large grain shatters with its like, and loses 4 to the first two species and 1/12 of its number to the third.
        let expected = [0.25 + 2.0 / 64.0, 0.25 + 2.0 / 64.0, 0.25 + 16.0 / (12.0 * 64.0)];
        assert!(flows.out_of(3).iter().zip(expected).all(|(found, exact)| (found - exact).abs() < 1e-14));
        assert!((flows.out_of(1)[0] - 1.0).abs() < 1e-14);
    }
}
