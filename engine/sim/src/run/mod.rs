//! Runs as users start and resume them: an output folder, a manifest, logs, snapshots and checkpoints.

mod course;
mod output;

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use orrery_config::Config;
use orrery_io::checkpoint;
use orrery_io::folder::{self, Claim, Earlier, OutputFolder};
use orrery_io::manifest::{self, Hardware, Input, Invocation, Manifest, Program};
use orrery_math::simd::Simd;
use orrery_space::comm::Comm;

use self::course::Course;
use crate::origin::{Origin, PARTICLES_ROLE};
use crate::saved::{Saved, Written};
use crate::setup::Setup;

/// Where a run has come to.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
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
    /// none, with the parameters changed by `overrides`. Collective.
    pub fn resume(mut self, directory: &Path, overrides: &[String]) -> Result<Outcome> {
        let (started, comm) = (Instant::now(), self.comm);
        let folder = OutputFolder::reopen(directory, comm)?;
        let mut manifest = Manifest::read(folder.path(), comm)?;
        let mut config = Config::from_records(&crate::registry(), &manifest.latest_parameters().values)?;
        let changes = config.resume(overrides)?;
        self.tell(changes.iter().map(|change| format!("changed: {change}")));

        let recovery = checkpoint::recover(&folder, comm)?;
        self.tell(&recovery.warning);
        let (setup, simulation, written) = match &recovery.checkpoint {
            Some(checkpoint) => {
                let (theirs, ours) = (checkpoint.numerics_version(), self.program.numerics_version);
                self.tell((theirs != ours).then(|| {
                    format!("the numerics version changes from {theirs} to {ours}, and the bits with it")
                }));
                let saved = Saved::of(checkpoint)?;
                let (setup, simulation) = saved.restore(checkpoint, config, comm, self.simd)?;
                self.tell([format!(
                    "resuming after step {} from {}",
                    saved.clock.steps - 1,
                    checkpoint.path().display()
                )]);
                (setup, simulation, saved.written)
            }
            None => {
                self.tell(["there is no checkpoint yet, so the run starts from the beginning"]);
                let origin = Origin::open(config, comm)?;
                check_same_particles(&origin, &manifest, comm)?;
                let simulation = origin.start(comm, self.simd)?;
                (origin.setup, simulation, Written::default())
            }
        };
        self.tell(setup.summary());
        simulation.check_end(setup.settings.time.end)?;
        manifest.invocations.push(self.invocation().resuming(
            simulation.clock().steps,
            changes,
            &setup.config,
        ));
        Course::new(self, started, folder, manifest, setup, simulation, written)?.follow()
    }

    fn tell(&mut self, lines: impl IntoIterator<Item = impl AsRef<str>>) {
        lines.into_iter().for_each(|line| self.monitor.note(line.as_ref()));
    }

    fn invocation(&self) -> Invocation {
        Invocation::new(self.program.clone(), Hardware::detect(self.simd.name(), "cpu", self.comm))
    }
}

fn check_same_particles(origin: &Origin, manifest: &Manifest, comm: &Comm) -> Result<()> {
    let recorded: Vec<&Input> = manifest.inputs.iter().filter(|input| input.role == PARTICLES_ROLE).collect();
    let files = origin.particle_files();
    ensure!(
        files.len() == recorded.len(),
        "the initial conditions are now {} files, not {}; restore them",
        files.len(),
        recorded.len()
    );
    let mut own = recorded.iter().zip(&files).skip(comm.rank()).step_by(comm.size());
    comm.agree(own.try_for_each(|(input, file)| input.check(file)))
}

/// Writes the manifest, the two parameter logs, and the log of the changes made at resumes. Collective.
fn write_records(manifest: &Manifest, setup: &Setup, folder: &OutputFolder, comm: &Comm) -> Result<()> {
    manifest.write(folder, comm)?;
    folder.replace(folder::GIVEN_PARAMETERS, &setup.config.given_log(), comm)?;
    folder.replace(folder::ALL_PARAMETERS, &setup.config.full_log(), comm)?;
    let changes = manifest.invocations.iter().flat_map(|invocation| {
        invocation.changes.iter().map(|change| format!("from step {}: {change}\n", invocation.first_step))
    });
    let changes: String = changes.collect();
    if changes.is_empty() { Ok(()) } else { folder.replace(folder::CHANGED_PARAMETERS, &changes, comm) }
}
