//! Mass that flows between species.

/// The share of each species that flows into each other one in unit time.
#[derive(Clone)]
pub struct Transfer {
    count: usize,
    /// By source, and then by destination. The diagonal is never read.
    rates: Vec<f64>,
}

impl Transfer {
    pub fn new(count: usize) -> Self {
        Self { count, rates: vec![0.0; count * count] }
    }

    /// The rates out of `source`.
    pub fn out_of(&mut self, source: usize) -> &mut [f64] {
        &mut self.rates[source * self.count..][..self.count]
    }

    /// The mean of `second` and of `first` times the `weight` of each source.
    pub fn mean(first: &Self, weight: impl Fn(usize) -> f64, mut second: Self) -> Self {
        for (source, rates) in first.rates.chunks(first.count).enumerate() {
            let weight = weight(source);
            second
                .out_of(source)
                .iter_mut()
                .zip(rates)
                .for_each(|(own, first)| *own = 0.5 * (*own + weight * first));
        }
        second
    }

    /// The `contents` of the species after an implicit Euler step of this `width`.
    ///
    /// The elimination never subtracts, since it takes each pivot from the sum of its column (Grassmann, Taksar & Heyman
    /// 1985, Oper. Res. 33, 1107). So mass is kept to rounding however stiff the flows are.
    pub fn apply(mut self, width: f64, contents: &[[f64; 4]]) -> Vec<[f64; 4]> {
        let (count, mut contents) = (self.count, contents.to_vec());
        self.rates.iter_mut().for_each(|rate| *rate *= width);
        let (mut kept, mut pivots) = (vec![1.0; count], vec![0.0; count]);
        for pivot in 0..count {
            let (done, later) = self.rates.split_at_mut((pivot + 1) * count);
            let below = &done[pivot * count + pivot + 1..];
            pivots[pivot] = kept[pivot] + below.iter().sum::<f64>();
            for (source, column) in
                (pivot + 1..).zip(later.chunks_mut(count)).filter(|(_, column)| column[pivot] != 0.0)
            {
                let share = column[pivot] / pivots[pivot];
                kept[source] += share * kept[pivot];
                column[pivot + 1..].iter_mut().zip(below).for_each(|(own, rate)| *own += share * rate);
            }
            let passed = contents[pivot].map(|part| part / pivots[pivot]);
            for (content, rate) in contents[pivot + 1..].iter_mut().zip(below) {
                (0..4).for_each(|part| content[part] += rate * passed[part]);
            }
        }
        for source in (0..count).rev() {
            let solved = contents[source].map(|part| part / pivots[source]);
            contents[source] = solved;
            for (content, rate) in contents[..source].iter_mut().zip(self.out_of(source).iter()) {
                (0..4).for_each(|part| content[part] += rate * solved[part]);
            }
        }
        contents
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1916), ..ProptestConfig::default() })]

        #[test]
        fn a_step_of_any_stiffness_solves_its_equations_and_keeps_the_mass(
            powers in prop::collection::vec(-6f64..12.0, 25),
            masses in prop::collection::vec(0f64..1.0, 5),
        ) {
            let rates = Vec::from_iter(powers.into_iter().map(libm::exp10));
            let new = Transfer { count: 5, rates: rates.clone() }.apply(2.0, &Vec::from_iter(masses.iter().map(|&mass| [mass; 4])));
            prop_assert!((new.iter().map(|own| own[3]).sum::<f64>() - masses.iter().sum::<f64>()).abs() < 1e-14);
            for own in 0..5 {
                let others = || (0..5).filter(move |&other| other != own);
                let coming: f64 = others().map(|other| 2.0 * rates[5 * other + own] * new[other][3]).sum();
                let leaving: f64 = others().map(|other| 2.0 * rates[5 * own + other] * new[own][3]).sum();
                prop_assert!(((new[own][3] + leaving) / (masses[own] + coming) - 1.0).abs() < 1e-13);
            }
        }
    }
}
