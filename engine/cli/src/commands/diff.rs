//! `orrery diff`: where two runs, snapshots or checkpoints differ.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use orrery_io::stored::StoredRun;
use orrery_io::{bundle, checkpoint, snapshot};
use orrery_sim::compare;
use orrery_space::comm::Comm;

use crate::options::{InputOptions, MachineOptions};

/// Compare two runs, snapshots or checkpoints: the first step that differs, the fields and the particles
#[derive(clap::Args)]
pub struct Args {
    /// An output folder or a bundle, a snapshot in any format, or a checkpoint
    first: PathBuf,

    /// Another of the same kind
    second: PathBuf,

    /// Repeat two runs up to where they part, to find the very step and its particles
    #[arg(long)]
    rerun: bool,

    #[command(flatten)]
    places: InputOptions,

    #[command(flatten)]
    machine: MachineOptions,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Run,
    Checkpoint,
    Snapshot,
}

impl Kind {
    /// What the root finds at `path`. Collective.
    fn of(path: &Path, comm: &Comm) -> Result<Self> {
        let holds = |test: &dyn Fn(&Path) -> bool| comm.any(comm.is_root() && test(path));
        if holds(&|path| path.is_dir() || bundle::is_bundle(path)) {
            return Ok(Self::Run);
        }
        ensure!(
            holds(&|path| snapshot::find(path, None).is_some()),
            "there is no {}; name an output folder, a bundle, a snapshot or a checkpoint",
            path.display()
        );
        Ok(if holds(&checkpoint::is_checkpoint) { Self::Checkpoint } else { Self::Snapshot })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Run => "a run",
            Self::Checkpoint => "a checkpoint",
            Self::Snapshot => "a snapshot",
        }
    }
}

/// Prints what differs, and fails unless the two are identical.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    let paths = [args.first.as_path(), args.second.as_path()];
    let ([first, second], kind, other) =
        (paths.map(Path::display), Kind::of(paths[0], comm)?, Kind::of(paths[1], comm)?);
    ensure!(
        kind == other,
        "{first} is {} and {second} is {}; name two of one kind",
        kind.name(),
        other.name()
    );
    ensure!(
        kind == Kind::Run || !args.rerun && args.places.inputs.is_empty(),
        "--rerun and --inputs are for two runs, but {first} is {}",
        kind.name()
    );
    let findings = match kind {
        Kind::Run => {
            let runs = [StoredRun::open(paths[0], comm)?, StoredRun::open(paths[1], comm)?];
            args.machine.host(comm, |host| host.diff(runs.each_ref(), args.rerun, &args.places.inputs))?
        }
        Kind::Checkpoint => compare::checkpoints(paths, comm)?,
        Kind::Snapshot => compare::snapshots(paths, true, comm)?,
    };
    if comm.is_root() {
        findings.notes.iter().chain(&findings.differences).for_each(|line| println!("{line}"));
    }
    ensure!(findings.differences.is_empty(), "{first} and {second} differ");
    if comm.is_root() {
        println!("{first} and {second} are identical");
    }
    Ok(())
}
