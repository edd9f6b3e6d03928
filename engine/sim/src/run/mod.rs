//! Runs as users start and resume them: an output folder, a manifest, logs, snapshots and checkpoints.
//! Also the proof that a run can be repeated, and the search for where two runs part.

mod course;
mod diff;
mod inputs;
mod output;
mod replay;
mod snapshots;
mod verify;

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use orrery_config::Config;
use orrery_config::settings::time;
use orrery_io::checkpoint;
use orrery_io::folder::{self, Claim, Earlier, OutputFolder};
use orrery_io::manifest::{self, Hardware, Input, Invocation, Manifest, Program};
use orrery_math::simd::Simd;
use orrery_particles::timeline::END;
use orrery_space::backend::Backend;
use orrery_space::comm::Comm;

use self::course::Course;
pub use self::inputs::inputs_to_bundle;
pub use self::snapshots::header;
pub use self::verify::{Scope, Verified};
use crate::origin::Origin;
use crate::saved::{Saved, Written};
use crate::setup::Setup;
use crate::simulation::Simulation;

/// Where a run has come to.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// The number of particles on all ranks.
    pub particles: u64,
    /// The number of steps taken.
    pub steps: u64,
    /// The number of particle updates.
    pub updates: u64,
    /// The time, or the scale factor.
    pub time: f64,
    /// Whether that is a scale factor.
    pub comoving: bool,
    /// The share of the timeline that lies behind.
    pub fraction: f64,
}

impl Progress {
    fn of(simulation: &Simulation) -> Self {
        let clock = simulation.clock();
        Self {
            particles: simulation.world.totals.iter().sum(),
            steps: clock.steps,
            updates: clock.updates,
            time: simulation.time(),
            comoving: simulation.world.timeline.is_comoving(),
            fraction: clock.last as f64 / END as f64,
        }
    }
}

/// Whoever watches a run. Every rank has one, and all are told the same.
pub trait Monitor {
    /// Something that the user should read.
    fn note(&mut self, text: &str);
    /// A step has ended.
    fn progress(&mut self, progress: &Progress);
    /// Whether this process has been asked to stop.
    fn is_interrupted(&mut self) -> bool;
}

/// The process that carries out a run.
pub struct Host<'a> {
    /// Its ranks.
    pub comm: &'a Comm,
    /// Its instruction set.
    pub simd: Simd,
    /// Its device, if any.
    pub backend: Backend,
    /// Its build.
    pub program: Program,
    /// Its user.
    pub monitor: &'a mut dyn Monitor,
}

/// How an invocation ended.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// Where the run stands.
    pub progress: Progress,
    /// Why it stopped before its end, if it did.
    pub stopped: Option<&'static str>,
    /// The digest of each column of the state.
    pub digests: Vec<(&'static str, u128)>,
}

impl Outcome {
    /// One digest of the whole state.
    pub fn digest(&self) -> u128 {
        self.digests.iter().fold(0, |all: u128, (_, digest)| all.rotate_left(1).wrapping_add(*digest))
    }
}

impl Host<'_> {
    /// Runs from the initial conditions. Collective.
    pub fn run(mut self, origin: Origin, earlier: Earlier) -> Result<Outcome> {
        let (started, comm, setup) = (Instant::now(), self.comm, &origin.setup);
        self.tell(origin.notes().iter().chain(&setup.summary()));
        // The particles are checked first, so that bad input leaves the folder as it was.
        let simulation = origin.start(comm, self.simd)?;
        let (inputs, output) = (Input::hash_all(&origin.inputs(), comm)?, &setup.settings.output);
        let numbers = || output.snapshots.iter().map(|snapshot| snapshot.number as u32);
        let claim = Claim {
            snapshot_base: &output.snapshot_base,
            snapshot_numbers: numbers().min().unwrap_or(0)..numbers().max().map_or(0, |last| last + 1),
            inputs: &inputs.iter().map(|input| input.path.clone()).collect::<Vec<_>>(),
            earlier,
        };
        let folder = OutputFolder::create(&output.directory, &claim, comm)?;
        let cite = |(topic, citation): (&str, orrery_module::Citation)| manifest::Citation {
            topic: topic.into(),
            bibtex: citation.bibtex(),
        };
        let citations = setup.citations().into_iter().map(cite).collect();
        let manifest =
            Manifest::new(&setup.config, setup.settings.run.seed, inputs, citations, self.invocation());
        Course::new(self, started, folder, manifest, origin.setup, simulation, Written::default())?.follow()
    }

    /// Continues the run in `directory` from its last good checkpoint, or from its start if it has
    /// none, with the parameters changed by `overrides`. A finished run is left as it is, and has no
    /// outcome, unless they move its end. Collective.
    pub fn resume(mut self, directory: &Path, overrides: &[String]) -> Result<Option<Outcome>> {
        let (started, comm) = (Instant::now(), self.comm);
        let folder = OutputFolder::reopen(directory, comm)?;
        let mut manifest = Manifest::read(folder.path(), comm)?;
        let mut config = Config::from_records(&crate::registry(), &manifest.latest_parameters().values)?;
        let changes = config.resume(overrides)?;
        if manifest.finished && changes.iter().all(|change| change.key != time::END.declaration.key) {
            self.tell(["the run has finished, so nothing is changed; a later TimeMax would carry it on"]);
            return Ok(None);
        }
        self.tell(changes.iter().map(|change| format!("changed: {change}")));

        let recovery = checkpoint::recover(&folder, comm)?;
        self.tell(&recovery.warning);
        let (setup, mut simulation, written) = match &recovery.checkpoint {
            Some(checkpoint) => {
                let (theirs, ours) = (checkpoint.numerics_version(), self.program.numerics_version);
                self.tell((theirs != ours).then(|| {
                    format!("the numerics version changes from {theirs} to {ours}, and the bits with it")
                }));
                let saved = Saved::of(checkpoint)?;
                let (setup, simulation) = saved.restore(checkpoint, config, comm, self.simd)?;
                inputs::check_tables(&setup, &manifest, comm)?;
                self.tell([format!(
                    "resuming after step {} from {}",
                    saved.clock.steps - 1,
                    checkpoint.path().display()
                )]);
                (setup, simulation, saved.written)
            }
            None => {
                ensure!(
                    !manifest.finished,
                    "the finished run in {} has no good checkpoint to go on from; start from its last snapshot \
                     with `orrery run --from-snapshot`",
                    directory.display()
                );
                self.tell(["there is no checkpoint yet, so the run starts from the beginning"]);
                let origin = Origin::open(config, comm)?;
                inputs::check_unchanged(&origin, &manifest, comm)?;
                let simulation = origin.start(comm, self.simd)?;
                (origin.setup, simulation, Written::default())
            }
        };
        self.tell(setup.summary());
        simulation.check_end(setup.settings.time.end)?;
        inputs::record_output_list(&setup, &mut manifest, comm)?;
        let state = recovery.checkpoint.is_some().then(|| simulation.logged_digests());
        manifest.invocations.push(self.invocation().resuming(state, changes, &setup.config));
        // While a checkpoint is open, the space that it takes on the disk is not given back.
        drop(recovery);
        Course::new(self, started, folder, manifest, setup, simulation, written)?.follow().map(Some)
    }

    fn tell(&mut self, lines: impl IntoIterator<Item = impl AsRef<str>>) {
        lines.into_iter().for_each(|line| self.monitor.note(line.as_ref()));
    }

    fn invocation(&self) -> Invocation {
        Invocation::new(self.program.clone(), Hardware::detect(self.simd.name(), &self.backend, self.comm))
    }
}

/// Writes the manifest, the two parameter logs, and the log of the changes made at resumes. Collective.
fn write_records(manifest: &Manifest, setup: &Setup, folder: &OutputFolder, comm: &Comm) -> Result<()> {
    manifest.write(folder, comm)?;
    folder.replace(folder::GIVEN_PARAMETERS, &setup.config.given_log(), comm)?;
    folder.replace(folder::ALL_PARAMETERS, &setup.config.full_log(), comm)?;
    let changes: String =
        manifest.changes().iter().map(|(step, change)| format!("from step {step}: {change}\n")).collect();
    if changes.is_empty() { Ok(()) } else { folder.replace(folder::CHANGED_PARAMETERS, &changes, comm) }
}
