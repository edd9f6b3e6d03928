//! The halo finder with the parameters of a run.

use anyhow::Result;
use orrery_config::{Config, Settings};
use orrery_fluid::gas::parameters::{GAMMA, NEIGHBOURS};
use orrery_halos::{Catalogue, Epoch};
use orrery_io::snapshot::Source;
use orrery_particles::field::{Field, KINDS};
use orrery_space::comm::Comm;

/// The checked parameters of the finder.
pub struct Finder {
    /// Its own.
    pub settings: orrery_halos::Settings,
    core: Settings,
    gravity: orrery_gravity::parameters::Settings,
    gamma: f64,
}

impl Finder {
    /// Checks `config` for so many particles of each type.
    pub fn new(config: &Config, core: &Settings, totals: &[u64; KINDS]) -> Result<Self> {
        let settings = orrery_halos::Settings::new(config, core, config.get(&NEIGHBOURS))?;
        settings.check_types(config, totals)?;
        let gravity = orrery_gravity::parameters::Settings::new(config, &core.region)?;
        Ok(Self { settings, core: core.clone(), gravity, gamma: config.get(&GAMMA) })
    }

    /// The haloes at `time` among the particles of a source with these optional fields. Collective.
    pub fn find(&self, time: f64, particles: (&dyn Source, &[Field]), comm: &Comm) -> Result<Catalogue> {
        let softening = self.gravity.softening(self.core.background.as_ref().map(|_| time));
        orrery_halos::find(
            &self.settings,
            &Epoch::new(&self.core, time, softening, self.gamma),
            particles,
            comm,
        )
    }
}
