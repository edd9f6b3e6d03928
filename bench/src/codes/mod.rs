//! The codes that can be timed: how each is given a problem, and how its results are read.

mod gadget2;
mod swift;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use orrery_io::snapshot::{Particles, Snapshot};
use orrery_space::comm::Comm;

use crate::measure::{self, Cost};
use crate::problem::Problem;

const LOG: &str = "log.txt";

/// A binary of some code.
#[derive(Clone)]
pub enum Code {
    Orrery(PathBuf),
    Gadget2(PathBuf),
    Swift(PathBuf),
}

/// Processes, and threads in each.
#[derive(Clone, Copy)]
pub struct Layout {
    pub ranks: usize,
    pub threads: usize,
}

impl std::fmt::Display for Layout {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} rank(s) of {} thread(s)", self.ranks, self.threads)
    }
}

impl std::str::FromStr for Code {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, path) = text.split_once('=').unwrap_or((text, ""));
        let make = match name {
            "orrery" => Self::Orrery,
            "gadget2" => Self::Gadget2,
            "swift" => Self::Swift,
            _ => return Err("write gadget2=PATH, swift=PATH or orrery=PATH".into()),
        };
        Path::new(path).canonicalize().map(make).map_err(|error| format!("cannot find `{path}`: {error}"))
    }
}

impl Code {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Orrery(_) => "Orrery",
            Self::Gadget2(_) => "GADGET-2",
            Self::Swift(_) => "SWIFT",
        }
    }

    /// How it is best run on the `cores` of one machine.
    pub fn usual_layout(&self, cores: usize) -> Layout {
        if matches!(self, Self::Gadget2(_)) {
            Layout { ranks: cores, threads: 1 }
        } else {
            Layout { ranks: 1, threads: cores }
        }
    }

    /// Runs `problem` in `folder`, which is emptied first. Writing the inputs is not timed.
    pub fn run(&self, problem: &Problem, layout: Layout, folder: &Path) -> Result<Cost> {
        if folder.join(LOG).exists() {
            std::fs::remove_dir_all(folder)?;
        }
        std::fs::create_dir_all(folder)?;
        let (Self::Orrery(binary) | Self::Gadget2(binary) | Self::Swift(binary)) = self;
        let mut command = launcher(binary, layout);
        match self {
            Self::Orrery(_) => {
                let (request, empty) = (&problem.request, folder.join("empty.param"));
                std::fs::write(&empty, "OutputDir .\n")?;
                command
                    .arg("run")
                    .arg(request.parameter_file.as_ref().unwrap_or(&empty))
                    .arg("--output")
                    .arg(folder);
                command
                    .args(request.flags_file.iter().flat_map(|path| ["--config".as_ref(), path.as_os_str()]));
                command
                    .args(request.overrides.iter().flat_map(|value| ["--set", value]))
                    .arg(format!("--threads={}", layout.threads))
            }
            Self::Gadget2(_) => command.current_dir(folder).arg(gadget2::prepare(problem, folder)?),
            Self::Swift(_) => command
                .current_dir(folder)
                .arg(format!("--threads={}", layout.threads))
                .args(swift::prepare(problem, folder)?),
        };
        measure::run(&mut command, &folder.join(LOG))
    }

    /// The number of particle updates in the run in `folder`, as the code counts them.
    pub fn updates(&self, folder: &Path) -> Option<f64> {
        match self {
            Self::Orrery(_) => {
                let log = std::fs::read_to_string(folder.join(LOG)).ok()?;
                log.rsplit_once(" particle updates")?.0.rsplit(' ').next()?.parse().ok()
            }
            Self::Gadget2(_) => gadget2::updates(folder),
            Self::Swift(_) => swift::updates(folder),
        }
    }

    /// The particles at the end of the run in `folder`.
    pub fn last_particles(&self, problem: &Problem, folder: &Path) -> Result<Particles> {
        let read = |path: PathBuf| Snapshot::open(&path, &Comm::single())?.read(&[], &Comm::single());
        let output = &problem.settings.output;
        match self {
            Self::Orrery(_) => {
                let number = output.snapshots.last().map_or(0, |last| last.number as u32);
                read(orrery_io::snapshot::numbered(
                    folder,
                    &output.snapshot_base,
                    number,
                    output.files_per_snapshot,
                ))
            }
            Self::Gadget2(_) => read(last_snapshot(folder)?),
            Self::Swift(_) => swift::read(problem, &last_snapshot(folder)?),
        }
    }
}

/// The command that starts `binary`, under Open MPI on this machine if it has several ranks.
fn launcher(binary: &Path, layout: Layout) -> Command {
    if layout.ranks == 1 {
        return Command::new(binary);
    }
    let mut command = Command::new("mpirun");
    let settings = [
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("OMPI_MCA_oob_tcp_if_include", "lo"),
        ("OMPI_MCA_btl", "self,vader"),
    ];
    command.envs(settings).args(["--oversubscribe", "-np", &layout.ranks.to_string()]).arg(binary);
    command
}

fn last_snapshot(folder: &Path) -> Result<PathBuf> {
    let paths = std::fs::read_dir(folder)?.filter_map(|entry| Some(entry.ok()?.path()));
    let snapshots = paths
        .filter(|path| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("snapshot_")));
    snapshots.max().with_context(|| format!("the run in {} wrote no snapshot", folder.display()))
}

/// The times of the snapshots, one on each line.
fn output_list(problem: &Problem) -> String {
    problem.settings.output.snapshots.iter().map(|snapshot| format!("{}\n", snapshot.time)).collect()
}
