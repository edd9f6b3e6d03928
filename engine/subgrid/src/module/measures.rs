//! Physical units.

use orrery_config::Settings;
use orrery_config::units::{SOLAR_MASS_CGS, YEAR_CGS};
use orrery_particles::timeline::Instant;

use crate::cooling::MASS_PER_HYDROGEN;

/// The code units in cgs, with the Hubble parameter.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    pub seconds: f64,
    /// In hydrogen nuclei per cm³.
    pub density: f64,
    pub energy: f64,
    /// A mass per time, in solar masses a year.
    pub formation_rate: f64,
    pub solar_masses: f64,
}

impl Scales {
    pub fn new(core: &Settings) -> Self {
        let (units, h) = (core.units, core.hubble_parameter());
        let (length, mass, speed) = (units.length_in_cm / h, units.mass_in_g / h, units.velocity_in_cm_per_s);
        Self {
            seconds: length / speed,
            density: mass / (length * length * length * MASS_PER_HYDROGEN),
            energy: speed * speed,
            formation_rate: (mass / SOLAR_MASS_CGS) / (length / speed / YEAR_CGS),
            solar_masses: mass / SOLAR_MASS_CGS,
        }
    }

    /// Hydrogen nuclei per cm³ of primordial gas with a comoving `density`.
    pub fn nuclei(&self, instant: &Instant, density: f64) -> f64 {
        density * self.density / (instant.scale_factor * instant.scale_factor * instant.scale_factor)
    }
}
