//! Cooling by molecules and by fine structure. Everything is in cgs units.

use std::sync::LazyLock;

use libm::{exp, exp10, log10, pow};
use orrery_config::units::BOLTZMANN_CGS;

use crate::cooling::Tabulated;

/// For H₂, the cooling of a molecule per hydrogen atom at low densities (Galli & Palla 1998, A&A 335, 403) and that in
/// equilibrium (Hollenbach & McKee 1979, ApJS 41, 555). Then, for the two lowest lines of HD, the same two (Galli & Palla).
/// All are unconfirmed, and held above 10⁴ K.
static MOLECULES: LazyLock<Tabulated<6>> = LazyLock::new(|| {
    Tabulated::new(|t| {
        let (t, x, t3) = (t.min(1e4), log10(t.min(1e4)), 1e-3 * t.min(1e4));
        let thin = exp10(-103.0 + x * (97.59 + x * (-48.05 + x * (10.80 - 0.9032 * x))));
        let rotation = 9.5e-22 * pow(t3, 3.76) / (1.0 + 0.12 * pow(t3, 2.1)) * exp(-pow(0.13 / t3, 3.0))
            + 3e-24 * exp(-0.51 / t3);
        let thick = rotation + 6.7e-19 * exp(-5.86 / t3) + 1.6e-18 * exp(-11.7 / t3);
        let [first, second] = [(2.0, 128.0), (5.0 / 3.0, 255.0)]
            .map(|(weight, energy)| weight * BOLTZMANN_CGS * energy * exp(-energy / t));
        // The Boltzmann weights of J = 1 and 2, over that of the ground state.
        let levels = [3.0 * exp(-128.0 / t), 5.0 * exp(-383.0 / t)];
        let per_kelvin = BOLTZMANN_CGS / (1.0 + levels[0] + levels[1]);
        [
            thin,
            thick,
            first * (4.4e-12 + 3.6e-13 * pow(t, 0.77)),
            levels[0] * per_kelvin * 128.0 * 5.12e-8,
            second * (4.1e-12 + 2.1e-13 * pow(t, 0.92)),
            levels[1] * per_kelvin * 255.0 * 4.86e-7,
        ]
    })
});

/// What one molecule of H₂, and one of HD, radiates in erg/s at `exp(logarithm)` kelvin, among so many hydrogen `atoms`
/// per cm³. The two limits are joined as `1 / (1 / thin + 1 / thick)`.
pub fn molecules(logarithm: f64, atoms: f64) -> [f64; 2] {
    let limits = MOLECULES.at(logarithm);
    let [hydrogen, first, second] =
        [0, 2, 4].map(|line| 1.0 / (1.0 / (limits[line] * atoms) + 1.0 / limits[line + 1]));
    [hydrogen, first + second]
}

/// A line: its upper and lower level, its Einstein coefficient, and `c` and `p` of the coefficient `c (T / 100 K)^p` of
/// de-excitation by hydrogen atoms and by electrons.
type Line = (usize, usize, f64, [f64; 2], [f64; 2]);

/// An ion, which all of its element is taken to be.
pub struct Ion {
    pub element: &'static str,
    pub weight: f64,
    /// Each level's energy in erg, and its statistical weight.
    levels: &'static [(f64, f64)],
    lines: &'static [Line],
}

const MOST_LEVELS: usize = 5;

/// C⁺, Si⁺, O and Fe⁺ (Maio et al. 2007, MNRAS 379, 963, after Hollenbach & McKee 1989). The data of Fe⁺ are unconfirmed.
pub const IONS: [Ion; 4] = [
    Ion {
        element: "C",
        weight: 12.011,
        levels: &[(0.0, 2.0), (1.259e-14, 4.0)],
        lines: &[(1, 0, 2.4e-6, [8e-10, 0.07], [2.8e-7, -0.5])],
    },
    Ion {
        element: "Si",
        weight: 28.086,
        levels: &[(0.0, 2.0), (5.71e-14, 4.0)],
        lines: &[(1, 0, 2.1e-4, [8e-10, -0.07], [1.7e-6, -0.5])],
    },
    Ion {
        element: "O",
        weight: 16.0,
        levels: &[(0.0, 5.0), (3.14e-14, 3.0), (4.51e-14, 1.0)],
        lines: &[
            (1, 0, 8.9e-5, [9.2e-11, 0.67], [1.4e-8, 0.0]),
            (2, 0, 1e-10, [4.3e-11, 0.8], [1.4e-8, 0.0]),
            (2, 1, 1.7e-5, [1.1e-10, 0.44], [5e-9, 0.0]),
        ],
    },
    Ion {
        element: "Fe",
        weight: 55.845,
        levels: &[(0.0, 10.0), (7.64e-14, 8.0), (1.326e-13, 6.0), (1.713e-13, 4.0), (1.94e-13, 2.0)],
        lines: &[
            (1, 0, 2.13e-3, [9.5e-10, 0.0], [1.8e-6, -0.5]),
            (2, 0, 1.5e-9, [5.7e-10, 0.0], [1.8e-6, -0.5]),
            (2, 1, 1.57e-3, [4.7e-10, 0.0], [8.7e-7, -0.5]),
            (3, 2, 1.5e-3, [5e-10, 0.0], [1e-5, -0.5]),
            (4, 3, 1.5e-3, [5e-10, 0.0], [1e-5, -0.5]),
        ],
    },
];

impl Ion {
    /// What one radiates in erg/s at `t` kelvin, among so many hydrogen `atoms` and `electrons` per cm³.
    ///
    /// The levels are in statistical equilibrium, with excitations by detailed balance. They are eliminated from the top,
    /// which needs no subtraction (Grassmann, Taksar & Heyman 1985, Oper. Res. 33, 1107).
    pub fn losses(&self, t: f64, atoms: f64, electrons: f64) -> f64 {
        let (mut rates, logarithm) = ([[0.0; MOST_LEVELS]; MOST_LEVELS], libm::log(0.01 * t));
        for &(upper, lower, spontaneous, by_atoms, by_electrons) in self.lines {
            let down = atoms * by_atoms[0] * exp(by_atoms[1] * logarithm)
                + electrons * by_electrons[0] * exp(by_electrons[1] * logarithm);
            let (high, low) = (self.levels[upper], self.levels[lower]);
            rates[upper][lower] = spontaneous + down;
            rates[lower][upper] = down * high.1 / low.1 * exp((low.0 - high.0) / (BOLTZMANN_CGS * t));
        }
        for top in (1..self.levels.len()).rev() {
            let leaving: f64 = rates[top][..top].iter().sum();
            for from in 0..top {
                rates[from][top] /= leaving;
                (0..top).for_each(|to| rates[from][to] += rates[from][top] * rates[top][to]);
            }
        }
        let mut shares = [1.0, 0.0, 0.0, 0.0, 0.0];
        (1..self.levels.len())
            .for_each(|level| shares[level] = (0..level).map(|from| shares[from] * rates[from][level]).sum());
        let power = |&(upper, lower, spontaneous, ..): &Line| {
            shares[upper] * spontaneous * (self.levels[upper].0 - self.levels[lower].0)
        };
        self.lines.iter().map(power).sum::<f64>() / shares.iter().sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dense_hd_has_boltzmanns_levels() {
        // At 383 K, the levels J = 0, 1 and 2 hold 20.05%, 43.07% and 36.88%.
        let exact = BOLTZMANN_CGS * (0.4307 * 128.0 * 5.12e-8 + 0.3688 * 255.0 * 4.86e-7);
        assert!((molecules(libm::log(383.0), 1e12)[1] / exact - 1.0).abs() < 1e-3);
    }

    #[test]
    fn thin_gas_radiates_every_excitation_and_dense_gas_has_boltzmanns_levels() {
        for ion in &IONS {
            let t = 400.0;
            let weight = |level: usize| ion.levels[level].1 * exp(-ion.levels[level].0 / (BOLTZMANN_CGS * t));
            let from_ground = ion.lines.iter().filter(|line| line.1 == 0);
            let thin: f64 = from_ground
                .map(|line| {
                    line.3[0] * pow(4.0, line.3[1]) * weight(line.0) / weight(0) * ion.levels[line.0].0
                })
                .sum();
            let dense: f64 = ion
                .lines
                .iter()
                .map(|line| line.2 * weight(line.0) * (ion.levels[line.0].0 - ion.levels[line.1].0))
                .sum();
            let dense = dense / (0..ion.levels.len()).map(weight).sum::<f64>();
            for ratio in [ion.losses(t, 1e-3, 0.0) / (1e-3 * thin), ion.losses(t, 1e12, 1e10) / dense] {
                assert!((ratio - 1.0).abs() < 1e-4, "{}: {ratio}", ion.element);
            }
        }
    }
}
