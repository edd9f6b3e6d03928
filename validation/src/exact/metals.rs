//! Made-up cooling rates for synthetic tables. They are smooth in the temperature, and linear in the redshift, the helium
//! and the logarithm of the density, so that coarse tables hold them exactly.

use libm::{exp, log10};

/// The redshifts of the tables.
pub const REDSHIFTS: [f64; 4] = [0.0, 1.0, 4.0, 9.0];

/// Each metal's name, its place among the engine's usual elements, its mass over hydrogen's in the Sun, and `log10 T` of its peak.
pub const METALS: [(&str, usize, f64, f64); 3] =
    [("Carbon", 1, 0.003, 5.0), ("Oxygen", 3, 0.008, 5.4), ("Iron", 9, 0.0016, 6.1)];

/// A place in the tables. Rates are `Λ / n_H²` in erg cm³/s.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    /// In K.
    pub temperature: f64,
    /// Of hydrogen, per cm³.
    pub nuclei: f64,
    /// Absent in the collisional table.
    pub redshift: Option<f64>,
}

impl Point {
    fn factor(&self) -> f64 {
        self.redshift.map_or(0.7, |z| (1.0 + 0.1 * z) * (1.0 + 0.08 * log10(self.nuclei)))
    }

    /// The net cooling without metals, for this share of `helium`. It heats below 10⁴ K.
    pub fn primordial(&self, helium: f64) -> f64 {
        1e-26 * (self.temperature - 1e4) / self.temperature.sqrt() * 10.0 * (helium - 0.15) * self.factor()
    }

    /// The electrons per hydrogen nucleus then.
    pub fn electrons(&self, helium: f64) -> f64 {
        (1.0 + 0.7 * helium) * self.temperature / (self.temperature + 2e4)
    }

    /// The electrons at solar abundances.
    pub fn solar_electrons(&self) -> f64 {
        1.3 * self.temperature / (self.temperature + 1e4)
    }

    /// The cooling by one of the [`METALS`] at its solar abundance.
    pub fn metal(&self, place: usize) -> f64 {
        let offset = (log10(self.temperature) - METALS[place].3) / 0.4;
        2e-22 * exp(-offset * offset) * self.factor()
    }
}
