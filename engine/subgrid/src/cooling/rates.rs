//! The rates of hydrogen and helium (Katz, Weinberg & Hernquist 1996, ApJS 105, 19, after Black 1981 and Cen 1992).
//!
//! All are in cgs units, and multiply the densities of electrons and of the species that they belong to.

use std::sync::LazyLock;

use libm::{exp, log10, pow};

/// The table covers 1 K to 10^10 K, and holds its last values beyond.
const GREATEST_LOGARITHM: f64 = 10.0 * std::f64::consts::LN_10;

/// Linear interpolation between so many rows errs by 0.1% at 10^4 K, where the rates are steepest.
const ROWS: usize = 4096;

/// The rates at one temperature.
#[repr(C)]
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Rates {
    /// The collisional ionisation of H, He and He⁺, in cm³/s.
    pub ionisation: [f64; 3],
    /// The recombination of H⁺, He⁺ and He⁺⁺, in cm³/s.
    pub recombination: [f64; 3],
    /// The energy that H, H⁺, He, He⁺ and He⁺⁺ radiate by all collisions, in erg cm³/s.
    pub cooling: [f64; 5],
}

const WORDS: usize = size_of::<Rates>() / size_of::<f64>();

/// `N` functions of the temperature, in a table.
pub struct Tabulated<const N: usize>(Vec<[f64; N]>);

impl<const N: usize> Tabulated<N> {
    pub fn new(fits: impl Fn(f64) -> [f64; N]) -> Self {
        Self((0..=ROWS).map(|row| fits(exp(GREATEST_LOGARITHM * row as f64 / ROWS as f64))).collect())
    }

    /// Their values at the temperature whose natural logarithm, in kelvin, is `logarithm`.
    #[inline]
    pub fn at(&self, logarithm: f64) -> [f64; N] {
        let place = (logarithm * (ROWS as f64 / GREATEST_LOGARITHM)).clamp(0.0, ROWS as f64);
        let row = (place as usize).min(ROWS - 1);
        let (below, above, share) = (&self.0[row], &self.0[row + 1], place - row as f64);
        std::array::from_fn(|word| below[word] + share * (above[word] - below[word]))
    }
}

static TABLE: LazyLock<Tabulated<WORDS>> =
    LazyLock::new(|| Tabulated::new(|t| bytemuck::cast(Rates::fitted(t))));

impl Rates {
    /// The published fits at `t` kelvin.
    fn fitted(t: f64) -> Self {
        let (root, damping) = (t.sqrt(), 1.0 / (1.0 + (t / 1e5).sqrt()));
        let ionisation = [(5.85e-11, 157_809.1), (2.38e-11, 285_335.4), (5.68e-12, 631_515.0)]
            .map(|(scale, threshold)| scale * root * damping * exp(-threshold / t));
        let hydrogenic = 8.4e-11 / root * pow(t / 1e3, -0.2) / (1.0 + pow(t / 1e6, 0.7));
        let radiative = [hydrogenic, 1.5e-10 * pow(t, -0.6353), 4.0 * hydrogenic];
        let dielectronic = 1.9e-3 / (t * root) * exp(-470_000.0 / t) * (1.0 + 0.3 * exp(-94_000.0 / t));
        let excitation = [7.5e-19 * exp(-118_348.0 / t), 5.54e-17 * pow(t, -0.397) * exp(-473_638.0 / t)];
        let from_peak = 5.5 - log10(t);
        let free_free = 1.43e-27 * root * (1.1 + 0.34 * exp(-from_peak * from_peak / 3.0));
        let captured = radiative.map(|rate| 1.036e-16 * t * rate);
        Self {
            ionisation,
            recombination: [radiative[0], radiative[1] + dielectronic, radiative[2]],
            cooling: [
                excitation[0] * damping + 2.18e-11 * ionisation[0],
                captured[0] + free_free,
                3.94e-11 * ionisation[1],
                excitation[1] * damping
                    + 8.72e-11 * ionisation[2]
                    + captured[1]
                    + 6.526e-11 * dielectronic
                    + free_free,
                captured[2] + 4.0 * free_free,
            ],
        }
    }

    /// The rates at `exp(logarithm)` kelvin.
    #[inline]
    pub fn at(logarithm: f64) -> Self {
        bytemuck::cast(TABLE.at(logarithm))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_follows_the_fits_where_they_matter() {
        for temperature in (0..500).map(|step| 1e4 * pow(1.0271, f64::from(step))) {
            let (table, fit) = (Rates::at(libm::log(temperature)), Rates::fitted(temperature));
            let pairs = [(table.cooling[0], fit.cooling[0]), (table.recombination[1], fit.recombination[1])];
            assert!(
                pairs.iter().all(|(found, exact)| (found / exact - 1.0).abs() < 1e-3),
                "{temperature}: {pairs:?}"
            );
        }
        // Case A recombination at 10^4 K is 4.2e-13 cm³/s (Osterbrock 1989), which this fit overstates by a fifth.
        assert!((Rates::fitted(1e4).recombination[0] / 4.2e-13 - 1.0).abs() < 0.25);
    }
}
