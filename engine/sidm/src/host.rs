//! The dark matter of a static halo, whose particles are drawn where they are needed and then forgotten.

use std::f64::consts::PI;

use anyhow::{Context, Result};
use orrery_config::Config;
use orrery_gravity::external::parameters::{hernquist_sphere, nfw_halo};
use orrery_math::eddington::Sphere;
use orrery_math::random::Random;

use crate::parameters::HOST;

/// The radii between which the halo is tabulated, in scale radii.
const RADII: [f64; 2] = [1e-4, 1e4];

/// Which static potential is made of dark matter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    Nfw,
    Hernquist,
}

impl Profile {
    /// The density at `x` scale radii, over the scale density.
    fn shape(self, x: f64) -> f64 {
        1.0 / (x * (1.0 + x) * (1.0 + x) * if self == Self::Hernquist { 1.0 + x } else { 1.0 })
    }
}

/// A halo with isotropic velocities, in equilibrium in its own potential.
pub struct Host {
    profile: Profile,
    scale_density: f64,
    scale_radius: f64,
    sphere: Sphere,
}

impl Host {
    /// The host, if there is one, for the gravitational `constant`.
    pub fn new(config: &Config, constant: f64) -> Result<Option<Self>> {
        let Some(profile) = config.get(&HOST) else { return Ok(None) };
        let (scales, table) = match profile {
            Profile::Nfw => (nfw_halo(config)?, "nfw"),
            Profile::Hernquist => {
                (hernquist_sphere(config)?.map(|[mass, a]| [mass / (2.0 * PI * a * a * a), a]), "hernquist")
            }
        };
        let request = config.describe(&HOST);
        let [scale_density, scale_radius] = scales
            .with_context(|| format!("{request} needs that static potential; set `potential.{table}`"))?;
        let density = |radius: f64| scale_density * profile.shape(radius / scale_radius);
        let sphere = Sphere::new(density, RADII.map(|x| x * scale_radius), constant).with_context(|| {
            format!("the halo of {request} has no equilibrium; check `potential.{table}`")
        })?;
        Ok(Some(Self { profile, scale_density, scale_radius, sphere }))
    }

    /// The density at `radius`. The cusp is cut off where the table begins.
    pub fn density(&self, radius: f64) -> f64 {
        self.scale_density * self.profile.shape((radius / self.scale_radius).max(RADII[0]))
    }

    /// A speed that few of its particles at `radius` exceed: three times the dispersion along one axis.
    pub fn high_speed(&self, radius: f64) -> f64 {
        3.0 * self.sphere.squared_dispersion(radius).sqrt()
    }

    /// The velocity of one of its particles at `radius`.
    pub fn velocity(&self, radius: f64, random: &mut Random) -> [f64; 3] {
        let speed = self.sphere.speed(radius, [random.uniform(), random.uniform()]);
        random.direction().map(|part| part * speed)
    }
}
