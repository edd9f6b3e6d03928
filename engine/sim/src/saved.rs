//! A simulation in a checkpoint.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use orrery_config::Config;
use orrery_io::checkpoint::{self, Checkpoint};
use orrery_io::folder::OutputFolder;
use orrery_io::logs::Lengths;
use orrery_io::logs::digest::Digests;
use orrery_math::simd::Simd;
use orrery_particles::column::Carrier;
use orrery_particles::field::KINDS;
use orrery_particles::frame::Frame;
use orrery_particles::state::Particles;
use orrery_space::comm::Comm;
use serde::{Deserialize, Serialize};

use crate::setup::Setup;
use crate::simulation::{Clock, Simulation};

/// How far the output of a run has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Written {
    /// The number and the time of the last snapshot.
    pub snapshot: Option<(usize, f64)>,
    /// The lengths of the logs.
    pub logs: Lengths,
}

/// All of a checkpoint but its columns.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Saved {
    /// Where the run stood.
    pub clock: Clock,
    /// The times at the two ends of the timeline.
    pub span: (f64, f64),
    /// The box.
    pub frame: Frame,
    /// The number of particles of each type.
    pub totals: [u64; KINDS],
    /// How far the output had come.
    pub written: Written,
    major_bin: u8,
    mass_scale: f64,
    /// The scalars of each module that has any, by its name.
    scalars: BTreeMap<String, Vec<f64>>,
}

impl Saved {
    /// That part of `checkpoint`.
    pub fn of(checkpoint: &Checkpoint) -> Result<Self> {
        Self::deserialize(checkpoint.state())
            .ok()
            .filter(|saved| saved.clock.steps > 0)
            .with_context(|| format!("{} is not the checkpoint of a run", checkpoint.path().display()))
    }

    /// The simulation of `checkpoint` under the parameters `config`, on any number of ranks. Collective.
    pub fn restore(
        &self,
        checkpoint: &Checkpoint,
        config: Config,
        comm: &Comm,
        simd: Simd,
    ) -> Result<(Setup, Simulation)> {
        let (setup, mut simulation) = self.without_particles(config, comm, simd)?;
        checkpoint.read_particles(&mut simulation.columns(), comm)?;
        simulation.world.particles.index_gas();
        for carrier in [Carrier::Gas, Carrier::Holes] {
            let count =
                simulation.world.particles.kind.iter().filter(|&&kind| carrier.includes(kind)).count();
            checkpoint.read_some(carrier, count, &mut simulation.columns(), comm)?;
        }
        Ok((setup, simulation))
    }

    fn without_particles(&self, config: Config, comm: &Comm, simd: Simd) -> Result<(Setup, Simulation)> {
        let setup = Setup::new(config, self.totals, comm)?;
        let particles = Particles { major_bin: self.major_bin, ..Particles::empty(setup.settings.precision) };
        let world = setup.world(
            comm,
            simd,
            self.frame,
            setup.timeline(self.span.0, self.span.1),
            self.mass_scale,
            particles,
        );
        let mut simulation = setup.simulation(world, None, self.clock)?;
        for module in &mut simulation.modules {
            module.restore(&simulation.world, self.scalars.get(module.name()).map_or(&[], Vec::as_slice))?;
        }
        Ok((setup, simulation))
    }
}

impl Simulation {
    /// Writes a checkpoint into `folder`. Collective.
    ///
    /// # Panics
    /// Unless the simulation [is restartable](Self::is_restartable).
    pub fn save(&mut self, folder: &OutputFolder, written: &Written) -> Result<()> {
        assert!(self.is_restartable(), "the trees are part of the state between rebuilds");
        self.check_state("the step", self.time())?;
        let (saved, comm) = (self.saved(written.clone()), self.world.comm.clone());
        checkpoint::write(folder, &serde_json::to_value(saved)?, &self.columns(), &comm)
    }

    /// The digests of the state after the last step, as they are logged. Collective.
    pub(crate) fn logged_digests(&mut self) -> Digests {
        let fields = self.digests().into_iter().map(|(name, digest)| (name.into(), digest)).collect();
        Digests { step: self.clock.steps - 1, tick: self.clock.last, fields }
    }

    /// Goes on under the parameters `config`, exactly as after a checkpoint and a resume. Collective.
    pub(crate) fn reconfigure(&mut self, config: Config) -> Result<Setup> {
        ensure!(
            self.is_restartable(),
            "no checkpoint can have been written after step {}",
            self.clock.steps - 1
        );
        let (setup, mut next) =
            self.saved(Written::default()).without_particles(config, &self.world.comm, self.world.simd)?;
        let mut columns = self.columns();
        for column in next.columns() {
            let old = columns.iter_mut().find(|old| old.name == column.name);
            let old = old.with_context(|| format!("the state before the change has no {}", column.name))?;
            column.values.append(old.values.bytes());
            // One column at a time is held twice.
            old.values.reorder(&[]);
        }
        next.world.particles.index_gas();
        next.use_backend(&self.world.backend);
        *self = next;
        Ok(setup)
    }

    pub(crate) fn saved(&self, written: Written) -> Saved {
        let (world, scalars) =
            (&self.world, self.modules.iter().map(|module| (module.name().into(), module.scalars())));
        Saved {
            clock: self.clock,
            span: world.timeline.ends(),
            frame: world.frame,
            totals: world.totals,
            written,
            major_bin: world.particles.major_bin,
            mass_scale: world.mass_scale,
            scalars: scalars.filter(|(_, scalars)| !scalars.is_empty()).collect(),
        }
    }
}
