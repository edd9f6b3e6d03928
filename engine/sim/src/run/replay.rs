//! A stored run, computed again without writing anything.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use orrery_config::{Config, Record, Source};
use orrery_io::checkpoint::Checkpoint;
use orrery_io::manifest::Parameters;
use orrery_io::stored::StoredRun;

use super::{Host, Progress, inputs};
use crate::origin::{Origin, PARTICLES_ROLE};
use crate::saved::Saved;
use crate::setup::Setup;
use crate::simulation::Simulation;

pub(super) struct Replay<'a> {
    pub setup: Setup,
    pub simulation: Simulation,
    /// The parameters in force.
    parameters: &'a Parameters,
    /// Those of the resumes to come, with their first steps, the next one last.
    later: Vec<(u64, &'a Parameters)>,
    /// Where the needed inputs are now, by role.
    files: Vec<(&'a str, PathBuf)>,
}

impl<'a> Replay<'a> {
    /// `run` at `checkpoint`, or before its first step. Inputs that have moved are looked for in `places`. Collective.
    pub fn new(
        host: &mut Host,
        run: &'a StoredRun,
        checkpoint: Option<&Checkpoint>,
        places: &[PathBuf],
    ) -> Result<Self> {
        let (comm, saved) = (host.comm, checkpoint.map(Saved::of).transpose()?);
        let mut files = Vec::new();
        for (input, found) in
            inputs::locate(run, |role| saved.is_none() || role != PARTICLES_ROLE, places, comm)?
        {
            match (found, inputs::is_needed(&input.role)) {
                (Ok(path), true) => files.push((input.role.as_str(), path)),
                (Ok(_), false) => {}
                (Err(why), true) if saved.is_none() => return Err(inputs::lacking(&why)),
                (Err(why), _) => host.tell([format!("{why}; going on with the run's records")]),
            }
        }
        for role in files.chunk_by(|a, b| a.0 == b.0) {
            let more = if role.len() > 1 { format!(" and {} more", role.len() - 1) } else { String::new() };
            host.tell([format!("{}: {}{more}, with the recorded hash", role[0].0, role[0].1.display())]);
        }

        let steps = saved.as_ref().map_or(0, |saved| saved.clock.steps);
        let stages = run.manifest.stages();
        let mut later: Vec<_> =
            stages.iter().map(|stage| (stage.invocation.first_step, stage.parameters)).rev().collect();
        let begun = later.partition_point(|&(first, _)| first > steps);
        let parameters = later.split_off(begun)[0].1;
        let config = configuration(parameters, &files)?;
        let (setup, mut simulation) = match checkpoint.zip(saved) {
            Some((checkpoint, saved)) => saved.restore(checkpoint, config, comm, host.simd)?,
            None => {
                let origin = Origin::open(config, comm)?;
                for (role, path) in origin.inputs().into_iter().filter(|(role, _)| inputs::is_needed(role)) {
                    ensure!(
                        files.contains(&(role, path.clone())),
                        "{} would be read ({role}), but is not among the files with the recorded hashes; \
                         put the originals in one folder, and name that with --inputs",
                        path.display()
                    );
                }
                let simulation = origin.start(comm, host.simd)?;
                (origin.setup, simulation)
            }
        };
        simulation.use_backend(&host.backend);
        Ok(Self { setup, simulation, parameters, later, files })
    }

    /// The number of steps taken.
    pub fn steps(&self) -> u64 {
        self.simulation.clock().steps
    }

    /// Whether the last step was at the end that the parameters in force give.
    pub fn is_at_end(&self) -> bool {
        self.simulation.has_reached(self.setup.settings.time.end)
    }

    /// Takes the next step, under the parameters that the run had then. Returns whether there was one. Collective.
    pub fn advance(&mut self, host: &mut Host) -> Result<bool> {
        let steps = self.steps();
        if let Some((_, parameters)) = self.later.pop_if(|(first, _)| *first == steps)
            && parameters != self.parameters
        {
            host.tell([format!("from step {steps}, the parameters are those of a resume")]);
            self.setup = (self.simulation.reconfigure(configuration(parameters, &self.files)?))
                .context("the run was resumed with other parameters, but the re-run cannot follow it")?;
            self.parameters = parameters;
        }
        if self.is_at_end() {
            return Ok(false);
        }
        self.simulation.advance_towards(self.setup.settings.time.end)?;
        host.monitor.progress(&Progress::of(&self.simulation));
        ensure!(
            !host.comm.any(host.monitor.is_interrupted()),
            "interrupted at step {steps}, without a verdict"
        );
        Ok(true)
    }
}

/// `parameters` with the inputs at `files`, and without output times, which the records have.
fn configuration(parameters: &Parameters, files: &[(&str, PathBuf)]) -> Result<Config> {
    let record = |key: &str, value: String| Record {
        key: key.into(),
        value,
        name: key.into(),
        source: Source::CommandLine,
    };
    // The first file of a set stands for all, and a later record wins.
    let moved = files.iter().rev().map(|(role, path)| record(role, path.display().to_string()));
    let records: Vec<Record> =
        parameters.values.iter().cloned().chain(moved).chain([record("output.times", "[]".into())]).collect();
    Config::from_records(&crate::registry(), &records)
}
