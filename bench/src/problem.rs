//! A simulation to be timed, in the terms that every code can be given.

use std::path::Path;

use anyhow::Result;
use orrery_config::{Config, Request, Settings};
use orrery_io::snapshot::{self, Format, Header, Particles, WriteOptions};
use orrery_sim::Origin;
use orrery_space::comm::Comm;

/// Parameters and initial particles.
pub struct Problem {
    pub name: String,
    /// How Orrery is told of it.
    pub request: Request,
    pub settings: Settings,
    pub gravity: orrery_gravity::parameters::Settings,
    pub gas: orrery_fluid::gas::parameters::Settings,
    pub viscosity: orrery_fluid::sph::parameters::Viscosity,
    /// With the initial temperature and its floor applied.
    pub initial: Particles,
}

impl Problem {
    pub fn load(name: String, request: Request) -> Result<Self> {
        let origin = Origin::open(Config::load(&orrery_sim::registry(), &request)?, &Comm::single())?;
        let (config, settings) = (&origin.setup.config, origin.setup.settings.clone());
        let gravity = orrery_gravity::parameters::Settings::new(config, &settings.region)?;
        let gas = orrery_fluid::gas::parameters::Settings::new(config, &settings.region, &settings.units)?;
        let viscosity = orrery_fluid::sph::parameters::Viscosity::new(config);
        let (mut initial, start) = origin.particles(&Comm::single())?;
        anyhow::ensure!(
            !start.entropy_given,
            "initial conditions that hold entropies cannot be given to other codes"
        );
        for energy in &mut initial.internal_energy {
            *energy = if *energy > 0.0 { *energy } else { gas.initial_specific_energy }
                .max(gas.min_specific_energy);
        }
        Ok(Self { name, request, settings, gravity, gas, viscosity, initial })
    }

    pub fn has_gas(&self) -> bool {
        !self.initial.internal_energy.is_empty()
    }
}

/// Writes `particles` to `path` in GADGET's format 1.
pub fn write_particles(path: &Path, particles: &Particles, time: f64, box_size: f64) -> Result<()> {
    let (header, options) = (
        Header { time, box_size, ..Header::default() },
        WriteOptions { format: Format::Plain, ..WriteOptions::default() },
    );
    snapshot::write(path, &header, &[], &options, particles, &Comm::single()).map(drop)
}
