//! Kinetic winds that leave the star-forming gas without feeling it (Springel & Hernquist 2003, MNRAS 339, 289).
//!
//! Values are physical and in code units.

use orrery_config::{Config, Units};
use orrery_math::random::Random;
use orrery_math::stored;
use orrery_math::vector::Vec3;

use super::multiphase::Multiphase;
use super::parameters::{
    ENERGY_SHARE, FREE_TIME, ISOTROPIC, LOADING, RECOUPLING_DENSITY, SPEED, WINDS, WINDS_STAY_WARM,
};

/// A free particle's step is at most this many times that of the Courant condition on its own support radius.
const MOST_LEEWAY: f64 = 10.0;

#[derive(Clone, Copy, Debug)]
pub struct Winds {
    /// `η`.
    pub loading: f64,
    pub speed: f64,
    /// In hydrogen nuclei per cm³.
    pub recoupling_density: f64,
    /// The longest free flight, times the Hubble rate.
    pub free_time: f64,
    pub is_adiabatic: bool,
    is_isotropic: bool,
}

impl Winds {
    /// Unless it is given, the speed is `sqrt(2 β χ u_SN / (η (1 - β)))`. A `loading` replaces that of the parameters.
    pub fn new(config: &Config, model: &Multiphase, units: &Units, loading: Option<f64>) -> Option<Self> {
        let (loading, beta) = (loading.unwrap_or(config.get(&LOADING)), model.massive_share);
        let driven = (2.0 * beta * config.get(&ENERGY_SHARE) * model.supernova_energy
            / (loading * (1.0 - beta)))
            .sqrt();
        config.get(&WINDS).then(|| Self {
            loading,
            speed: config.get(&SPEED).map_or(driven, |speed| 1e5 * speed) / units.velocity_in_cm_per_s,
            recoupling_density: config.get(&RECOUPLING_DENSITY) * model.threshold,
            free_time: config.get(&FREE_TIME),
            is_adiabatic: config.get(&WINDS_STAY_WARM),
            is_isotropic: config.get(&ISOTROPIC),
        })
    }

    /// The velocity that a launch adds. It lies along `gravity × velocity`, the axis of a disc, or against it.
    pub fn push(&self, random: &mut Random, gravity: [f64; 3], velocity: [f64; 3]) -> [f64; 3] {
        let (any, Vec3 { x, y, z }) = (random.direction(), Vec3::from(gravity).cross(velocity.into()));
        let length = stored::length([x, y, z]);
        match self.is_isotropic || !length.is_normal() {
            true => any.map(|part| part * self.speed),
            false => [x, y, z].map(|part| part / length * self.speed.copysign(any[2])),
        }
    }

    /// The time in which a wind particle crosses the support radius that it will have when it recouples.
    pub fn crossing_time(&self, support: f64, density: f64) -> f64 {
        support * libm::cbrt(density / self.recoupling_density).clamp(1.0, MOST_LEEWAY) / self.speed
    }
}
