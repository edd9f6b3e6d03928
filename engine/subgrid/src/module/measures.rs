//! Physical time and units.

use orrery_config::Settings;
use orrery_config::units::{SOLAR_MASS_CGS, YEAR_CGS};
use orrery_module::World;
use orrery_particles::timeline::Instant;

use crate::cooling::MASS_PER_HYDROGEN;

/// The physical time since the run began, in code units.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clock {
    pub reading: f64,
    /// The time, or scale factor, of that reading.
    pub time: f64,
}

impl Clock {
    /// The clock at a later `instant`.
    pub fn at(self, world: &World, instant: &Instant) -> Self {
        let from = world.timeline.tick(self.time).min(instant.tick);
        let factors = world.timeline.factors(from, instant.tick);
        // `∫ dt` from `∫ dt / a` and `∫ dt / a²`, which is exact to the square of the step in `ln a`.
        let passed =
            if from < instant.tick { factors.gravity * factors.gravity / factors.drift } else { 0.0 };
        Self { reading: self.reading + passed, time: instant.time }
    }
}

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
