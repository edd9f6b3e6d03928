//! An isolated halo in equilibrium, with isotropic velocities and, if wanted, hydrostatic gas.

use std::f64::consts::TAU;

use anyhow::{Context, Result, ensure};
use orrery_config::background::COMOVING;
use orrery_config::settings::{BoxSettings, region, time};
use orrery_config::{Config, Parameter, Range, Units};
use orrery_io::snapshot::{Header, Particles};
use orrery_math::eddington::Sphere;
use orrery_math::random::{Purpose, Random};
use orrery_space::comm::Comm;
use rayon::prelude::*;

use crate::lattice::{file_units, with_room};
use crate::parameters::SEED;

const PURPOSE: Purpose = Purpose::new("halo");

/// The length over which an NFW halo fades out, in outer radii. A much shorter one has no isotropic equilibrium.
const FADE: f64 = 0.3;

/// The steps of a sequence that covers the unit square evenly: the inverse plastic number and its square.
const STRIDES: [f64; 2] = [0.754_877_666_246_692_7, 0.569_840_290_998_053_2];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Profile {
    Hernquist,
    Nfw,
}

pub(crate) static PROFILE: Parameter<Profile> = Parameter::choice(
    "ics.halo.profile",
    "The density profile. That of NFW fades out exponentially beyond its outer radius.",
    &[("hernquist", Profile::Hernquist), ("nfw", Profile::Nfw)],
)
.default("hernquist");

pub(crate) static MASS: Parameter<Option<f64>> = Parameter::optional_real(
    "ics.halo.mass",
    "The whole mass, gas included; for NFW, that within the outer radius.",
)
.unit("mass")
.range(Range::POSITIVE);

pub(crate) static RADIUS: Parameter<Option<f64>> =
    Parameter::optional_real("ics.halo.scale_radius", "The scale radius.")
        .unit("length")
        .range(Range::POSITIVE);

pub(crate) static CONCENTRATION: Parameter<Option<f64>> =
    Parameter::optional_real("ics.halo.concentration", "For NFW, the outer radius over the scale radius.")
        .range(Range::at_least(1.0).up_to(1000.0));

pub(crate) static PARTICLES: Parameter<Option<i64>> =
    Parameter::optional_integer("ics.halo.particles", "The number of particles of dark matter.")
        .range(Range::at_least(2.0).up_to(1e13));

pub(crate) static GAS_PARTICLES: Parameter<Option<i64>> = Parameter::optional_integer(
    "ics.halo.gas_particles",
    "The number of particles of gas. Without it, as many.",
)
.range(Range::at_least(2.0).up_to(1e13));

pub(crate) static GAS_FRACTION: Parameter<f64> =
    Parameter::real("ics.halo.gas_fraction", "The share of the mass that is gas, at every radius.")
        .default("0")
        .range(Range::NOT_NEGATIVE.up_to(0.99));

/// The checked recipe of a halo.
#[derive(Clone, Debug)]
pub struct Halo {
    /// The numbers of particles of gas and of dark matter.
    pub counts: [u64; 2],
    /// The mass of all of them.
    pub mass: f64,
    pub(crate) header: Header,
    /// The halo in units in which the scale radius and G are one.
    sphere: Sphere,
    radius: f64,
    /// The unit of squared speeds in those.
    squared_speed: f64,
    gas_fraction: f64,
    gamma: f64,
    seed: u64,
}

/// `1 / (x (1 + x)²)`, and beyond `x = c` the cut-off of Kazantzidis, Magorrian & Moore (2004, ApJ 601, 37), which
/// keeps the value and the slope.
fn faded_nfw(x: f64, c: f64) -> f64 {
    let (inner, beyond) = (x.min(c), (x / c).max(1.0));
    let exponent = 1.0 / FADE - (1.0 + 3.0 * c) / (1.0 + c);
    libm::pow(beyond, exponent) * libm::exp((1.0 - beyond) / FADE) / (inner * (1.0 + inner) * (1.0 + inner))
}

impl Halo {
    pub(crate) fn new(config: &Config, gamma: f64) -> Result<Self> {
        const NEED: &str = "to make a halo";
        let (space, units) = (BoxSettings::new(config)?, Units::new(config)?);
        ensure!(
            !space.periodic && space.dimensions == 3 && !config.get(&COMOVING),
            "a halo is isolated in three dimensions, but the run has {}, {} and {}",
            config.describe(&region::PERIODIC),
            config.describe(&region::DIMENSIONS),
            config.describe(&COMOVING)
        );
        let (mass, radius) = (config.require(&MASS, NEED)?, config.require(&RADIUS, NEED)?);
        // The unit of mass is the one in which the profile has the density 1 / x at the centre.
        let (sphere, named_mass) = match config.get(&PROFILE) {
            Profile::Hernquist => {
                ensure!(
                    !config.is_given(&CONCENTRATION),
                    "{} is for the profile nfw; remove it",
                    config.describe(&CONCENTRATION)
                );
                (Sphere::new(|x| 1.0 / (x * (1.0 + x) * (1.0 + x) * (1.0 + x)), [1e-6, 1e5], 1.0), TAU)
            }
            Profile::Nfw => {
                let c = config.require(&CONCENTRATION, "for the profile nfw")?;
                (
                    Sphere::new(|x| faded_nfw(x, c), [1e-6, 12.0 * c], 1.0),
                    2.0 * TAU * (libm::log1p(c) - c / (1.0 + c)),
                )
            }
        };
        let sphere = sphere.with_context(|| {
            format!("with {} there is no isotropic equilibrium; raise it", config.describe(&CONCENTRATION))
        })?;
        let (dark, gas_fraction) = (config.require(&PARTICLES, NEED)?, config.get(&GAS_FRACTION));
        ensure!(
            gas_fraction > 0.0 || !config.is_given(&GAS_PARTICLES),
            "{} needs {} above 0",
            config.describe(&GAS_PARTICLES),
            config.name(&GAS_FRACTION)
        );
        let gas = if gas_fraction > 0.0 { config.get(&GAS_PARTICLES).unwrap_or(dark) } else { 0 };
        let squared_speed = units.gravitational_constant * mass / (named_mass * radius);
        ensure!(
            squared_speed.is_normal(),
            "{} and {} give no finite speeds; check the units",
            config.describe(&MASS),
            config.describe(&RADIUS)
        );
        Ok(Self {
            counts: [gas as u64, dark as u64],
            mass: mass * sphere.mass() / named_mass,
            header: Header {
                time: config.get(&time::BEGIN).unwrap_or(0.0),
                units: Some(file_units(&units)),
                ..Header::default()
            },
            sphere,
            radius,
            squared_speed,
            gas_fraction,
            gamma,
            seed: config.get(&SEED) as u64,
        })
    }

    /// The position, velocity and thermal energy of particle `number` of type `kind`. Particles come in opposite
    /// pairs, so that the halo stays at the origin, and each pair has its own shell of equal mass.
    fn particle(&self, kind: usize, number: u64) -> ([f64; 3], [f64; 3], f64) {
        let (pair, sign) = (number / 2, if number.is_multiple_of(2) { 1.0 } else { -1.0 });
        let x = self.sphere.radius((pair as f64 + 0.5) / self.counts[kind].div_ceil(2) as f64);
        let position = |direction: [f64; 3]| direction.map(|part| sign * part * x * self.radius);
        if kind == 0 {
            // Even directions keep the noise of the gas's density below that of random points.
            let [z, turn] = STRIDES.map(|stride| (0.5 + stride * pair as f64).fract());
            let (across, (sine, cosine)) = ((1.0 - z * z).sqrt(), libm::sincos(TAU * turn));
            let energy = self.squared_speed * self.sphere.squared_dispersion(x) / (self.gamma - 1.0);
            return (position([across * cosine, across * sine, z]), [0.0; 3], energy);
        }
        let mut random = Random::new(self.seed, PURPOSE, [pair, 0], 0);
        let speed = self.squared_speed.sqrt() * self.sphere.speed(x, [random.uniform(), random.uniform()]);
        (position(random.direction()), random.direction().map(|part| sign * part * speed), 0.0)
    }

    /// This rank's particles. IDs count outwards from 1, gas first.
    pub(crate) fn generate(&self, comm: &Comm) -> Result<Particles> {
        let shares = self.counts.map(|count| comm.share(count));
        let mut particles =
            comm.agree(with_room(shares.iter().map(|share| (share.end - share.start) as usize).sum()))?;
        for (kind, share) in shares.into_iter().enumerate() {
            let made: Vec<_> =
                share.clone().into_par_iter().map(|number| self.particle(kind, number)).collect();
            particles.id.extend(share.map(|number| 1 + number + kind as u64 * self.counts[0]));
            particles.position.extend(made.iter().map(|made| made.0));
            particles.velocity.extend(made.iter().map(|made| made.1));
            particles.internal_energy.extend(made.iter().filter(|_| kind == 0).map(|made| made.2));
            let fraction = [self.gas_fraction, 1.0 - self.gas_fraction][kind];
            particles.kind.resize(particles.id.len(), kind as u8);
            particles.mass.resize(particles.id.len(), fraction * self.mass / self.counts[kind] as f64);
        }
        Ok(particles)
    }
}

#[cfg(test)]
mod tests {
    use orrery_config::Registry;
    use orrery_math::stored::squared_length;
    use orrery_space::comm::run_in_process;

    use super::*;

    fn halo(more: &str) -> Result<Halo> {
        let all = format!(
            "GravityConstantInternal=2 ics.halo.mass=3 ics.halo.scale_radius=0.5 ics.halo.particles=40000 {more}"
        );
        let overrides: Vec<&str> = all.split_whitespace().collect();
        Halo::new(&Config::with_overrides(&Registry::new(&[crate::DECLARATIONS]), &overrides)?, 1.4)
    }

    #[test]
    fn both_components_of_hernquists_halo_have_the_virial_energy() {
        let particles = halo("ics.halo.gas_fraction=0.25 ics.halo.gas_particles=1000")
            .unwrap()
            .generate(&Comm::single())
            .unwrap();
        // T = G M² / (12 a), and the gas holds 2/3 of its share as P V.
        let kinetic: f64 =
            particles.mass.iter().zip(&particles.velocity).map(|(m, &v)| 0.5 * m * squared_length(v)).sum();
        let pressure: f64 =
            particles.mass.iter().zip(&particles.internal_energy).map(|(m, u)| 0.4 * m * u).sum();
        assert!(
            (kinetic / (0.75 * 3.0) - 1.0).abs() < 0.02 && (pressure / (0.25 * 2.0) - 1.0).abs() < 2e-3,
            "{kinetic} {pressure}"
        );
    }

    #[test]
    fn an_nfw_halo_has_its_mass_within_its_outer_radius_on_any_ranks() {
        for c in [1.0, 4.0, 15.0, 1000.0] {
            let halo = halo(&format!("ics.halo.profile=nfw ics.halo.concentration={c}")).unwrap();
            let particles = halo.generate(&Comm::single()).unwrap();
            let inside = particles
                .position
                .iter()
                .filter(|&&position| squared_length(position) < 0.25 * c * c)
                .count();
            assert!((inside as f64 * particles.mass[0] / 3.0 - 1.0).abs() < 1e-3);
            let shares = run_in_process(3, |comm| halo.generate(&comm).unwrap().velocity);
            assert!(shares.concat() == particles.velocity);
        }
    }

    #[test]
    fn contradictions_are_refused() {
        for (more, word) in [
            ("PERIODIC BoxSize=1", "isolated"),
            ("ics.halo.concentration=5", "nfw"),
            ("ics.halo.profile=nfw", "concentration"),
            ("ics.halo.gas_particles=10", "gas_fraction"),
        ] {
            assert!(halo(more).unwrap_err().to_string().contains(word), "{more}");
        }
    }
}
