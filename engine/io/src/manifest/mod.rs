//! The manifest: all that is needed to repeat a run, and how it was carried out.

mod hardware;
mod input;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use orrery_config::{Change, Config, Record};
use orrery_gpu::Work;
use orrery_space::comm::Comm;
use serde::{Deserialize, Serialize};

pub use hardware::Hardware;
pub use input::Input;
pub(crate) use input::hash_file;

use crate::folder::OutputFolder;
use crate::from_root;
use crate::logs::digest::Digests;

/// The name of the manifest in an output folder.
pub const FILE: &str = "manifest.json";
/// The name of the BibTeX file beside it.
pub const CITATIONS: &str = "citations.bib";

const FORMAT_VERSION: u32 = 1;

/// A build of Orrery.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Program {
    /// The release.
    pub version: String,
    /// The commit, if it was built from a repository.
    pub git_commit: Option<String>,
    /// Whether its sources differed from that commit.
    pub git_dirty: Option<bool>,
    /// Builds with the same number give the same bits.
    pub numerics_version: u32,
}

/// Every parameter of a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parameters {
    /// As a native parameter file.
    pub toml: String,
    /// With their origins, for [`Config::from_records`].
    pub values: Vec<Record>,
}

impl From<&Config> for Parameters {
    fn from(config: &Config) -> Self {
        Self { toml: config.to_toml(), values: config.records() }
    }
}

/// A publication on a method that the run uses.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Citation {
    /// What it is cited for.
    pub topic: String,
    /// Its BibTeX entry.
    pub bibtex: String,
}

/// One `run` or `resume`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Invocation {
    /// The build.
    pub program: Program,
    /// The command line.
    pub command: Vec<String>,
    /// The working folder.
    pub working_folder: String,
    /// The start, in seconds since 1970 UTC.
    pub started: u64,
    /// What it ran on.
    pub hardware: Hardware,
    /// What its devices did on all ranks, up to its last checkpoint.
    #[serde(default)]
    pub device_work: Option<Work>,
    /// The step from which it went on. It replaces what earlier invocations did from there.
    pub first_step: u64,
    /// The digests of the state that it read from a checkpoint.
    pub resumed_state: Option<Digests>,
    /// The parameters that it changed.
    pub changes: Vec<Change>,
    /// All parameters after those changes, if there were any.
    pub parameters: Option<Parameters>,
}

impl Invocation {
    /// This process, from step zero and without changes.
    pub fn new(program: Program, hardware: Hardware) -> Self {
        Self {
            program,
            command: std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect(),
            working_folder: std::env::current_dir().unwrap_or_default().to_string_lossy().into_owned(),
            started: SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs()),
            hardware,
            device_work: None,
            first_step: 0,
            resumed_state: None,
            changes: Vec::new(),
            parameters: None,
        }
    }

    /// The same as a resume from `state`, or from the beginning, where `changes` led to `config`.
    pub fn resuming(self, state: Option<Digests>, changes: Vec<Change>, config: &Config) -> Self {
        Self {
            first_step: state.as_ref().map_or(0, |state| state.step + 1),
            resumed_state: state,
            parameters: (!changes.is_empty()).then(|| config.into()),
            changes,
            ..self
        }
    }
}

/// An invocation whose steps are part of the run as it stands.
#[derive(Clone, Copy, Debug)]
pub struct Stage<'a> {
    /// The invocation.
    pub invocation: &'a Invocation,
    /// The parameters that it ran with.
    pub parameters: &'a Parameters,
}

/// The record of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    format_version: u32,
    /// The build that started the run.
    pub program: Program,
    /// Whether the run has reached its end.
    pub finished: bool,
    /// The seed of its random numbers.
    pub seed: u64,
    /// The files that it read.
    pub inputs: Vec<Input>,
    /// The start and every resume, in order.
    pub invocations: Vec<Invocation>,
    /// The methods of its modules.
    pub citations: Vec<Citation>,
    /// The parameters at the start.
    pub parameters: Parameters,
}

impl Manifest {
    /// The manifest of a run that `first` starts.
    pub fn new(
        config: &Config,
        seed: u64,
        inputs: Vec<Input>,
        citations: Vec<Citation>,
        first: Invocation,
    ) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            program: first.program.clone(),
            finished: false,
            seed,
            inputs,
            invocations: vec![first],
            citations,
            parameters: config.into(),
        }
    }

    /// The parameters after all changes so far, from which the next resume starts.
    pub fn latest_parameters(&self) -> &Parameters {
        self.invocations
            .iter()
            .rev()
            .find_map(|invocation| invocation.parameters.as_ref())
            .unwrap_or(&self.parameters)
    }

    /// The invocations that no later one has replaced, by rising first step. The first begins at step zero.
    pub fn stages(&self) -> Vec<Stage<'_>> {
        let (mut stages, mut parameters) = (Vec::<Stage>::new(), &self.parameters);
        for invocation in &self.invocations {
            parameters = invocation.parameters.as_ref().unwrap_or(parameters);
            stages.retain(|earlier| earlier.invocation.first_step < invocation.first_step);
            stages.push(Stage { invocation, parameters });
        }
        stages
    }

    /// Each change made at a resume, with the step from which it holds. That is an earlier step than
    /// the one at which it was made if a later resume fell back to an older checkpoint.
    pub fn changes(&self) -> Vec<(u64, &Change)> {
        let mut changes: Vec<(u64, &Change)> = Vec::new();
        for invocation in &self.invocations {
            changes.iter_mut().for_each(|(step, _)| *step = invocation.first_step.min(*step));
            changes.extend(invocation.changes.iter().map(|change| (invocation.first_step, change)));
        }
        changes
    }

    /// Writes the root's manifest and citations into `folder`, each atomically. Collective.
    pub fn write(&self, folder: &OutputFolder, comm: &Comm) -> Result<()> {
        // The manifest goes first: with it, a run that is killed here can be resumed.
        folder.replace(FILE, &(serde_json::to_string_pretty(self)? + "\n"), comm)?;
        folder.replace(CITATIONS, &self.bibtex(), comm)
    }

    /// Reads the manifest of the run in `folder`. Collective.
    pub fn read(folder: &Path, comm: &Comm) -> Result<Self> {
        from_root(comm, || {
            let path = locate(folder)?;
            let read = || Self::parse(&std::fs::read_to_string(&path)?);
            read().with_context(|| format!("cannot read {}", path.display()))
        })
    }

    /// The manifest whose JSON is `text`.
    pub fn parse(text: &str) -> Result<Self> {
        const DAMAGED: &str = "the manifest is damaged; restore it from a copy";
        let value: serde_json::Value = serde_json::from_str(text).context(DAMAGED)?;
        let version = value["format_version"].as_u64().context("it is not a manifest of Orrery")?;
        ensure!(
            version == u64::from(FORMAT_VERSION),
            "it has format version {version}, and this program reads version {FORMAT_VERSION}; use Orrery {}",
            value["program"]["version"].as_str().unwrap_or("of that time")
        );
        let manifest: Self = serde_json::from_str(text).context(DAMAGED)?;
        ensure!(manifest.invocations.first().is_some_and(|first| first.first_step == 0), DAMAGED);
        Ok(manifest)
    }

    /// Each publication once, after a comment with all that it is cited for.
    fn bibtex(&self) -> String {
        let mut text = String::new();
        for (index, citation) in self.citations.iter().enumerate() {
            let is_same = |other: &&Citation| other.bibtex == citation.bibtex;
            if !self.citations[..index].iter().any(|other| is_same(&other)) {
                let topics: Vec<&str> =
                    self.citations.iter().filter(is_same).map(|same| same.topic.as_str()).collect();
                text += &format!("% {}\n{}\n\n", topics.join("; "), citation.bibtex.trim());
            }
        }
        text
    }
}

/// The manifest in `folder`, which must exist.
pub(crate) fn locate(folder: &Path) -> Result<PathBuf> {
    let path = folder.join(FILE);
    ensure!(
        path.is_file(),
        "there is no {}; name the output folder of a run that has started",
        path.display()
    );
    Ok(path)
}
