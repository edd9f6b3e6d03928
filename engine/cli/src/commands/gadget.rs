//! `orrery PARAMS [FLAG [SNAPSHOT]]`: the command line of the GADGET codes.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use orrery_config::settings::output::DIRECTORY;
use orrery_config::settings::run::INITIAL_CONDITIONS;
use orrery_config::{Config, Declaration, Record, Restart, Source};
use orrery_io::manifest::Manifest;
use orrery_space::comm::Comm;

use super::{check, halos, resume};
use crate::options::{MachineOptions, ParameterOptions};

/// Start as GADGET does, with the Config.sh beside the parameter file. The word `gadget` may be left out
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    parameters: ParameterOptions,

    /// -1 checks, 0 runs, 1 resumes with what has changed in the files, 2 starts from a snapshot, 3 finds its haloes
    #[arg(default_value_t = 0, allow_negative_numbers = true)]
    flag: i32,

    /// For flags 2 and 3, the number of the snapshot; without it, the file that InitCondFile names
    snapshot: Option<u32>,

    #[command(flatten)]
    machine: MachineOptions,

    /// Delete the output of an earlier run in the output folder
    #[arg(long)]
    overwrite: bool,
}

/// Does what the flag asks for.
pub fn run(Args { mut parameters, flag, snapshot, machine, overwrite }: Args, comm: &Comm) -> Result<()> {
    let beside = parameters.params.with_file_name("Config.sh");
    parameters.config = parameters.config.or(comm.any(beside.is_file()).then_some(beside));
    ensure!(
        snapshot.is_none() || !(-1..2).contains(&flag),
        "start flag {flag} takes no snapshot number; use flag 2 to start from one"
    );
    match flag {
        -1 => check::run(check::Args { parameters, machine }, comm),
        0 => super::run::run(super::run::Args { parameters, machine, from_snapshot: None, overwrite }, comm),
        1 => {
            let config = parameters.load(comm)?;
            let directory = config.get(&DIRECTORY);
            let set = edits(&Manifest::read(&directory, comm)?, &config);
            resume::run(resume::Args { directory, set: [set, parameters.set].concat(), machine }, comm)
        }
        2 | 3 => {
            let snapshot = match snapshot {
                Some(number) => PathBuf::from(number.to_string()),
                None => parameters.load(comm)?.require(&INITIAL_CONDITIONS, "to name the snapshot")?,
            };
            if flag == 3 {
                return halos::run(halos::Args { parameters, snapshot, overwrite }, comm);
            }
            let from_snapshot = Some(snapshot);
            super::run::run(super::run::Args { parameters, machine, from_snapshot, overwrite }, comm)
        }
        _ => bail!(
            "start flag {flag} is not available; there are -1 (check), 0 (run), 1 (resume), 2 (start from a snapshot) and 3 (find haloes)"
        ),
    }
}

/// What has been edited in the files of `config` since the run of `manifest` last read them, as overrides.
/// What the command line of the start had set stays, and so do the folder and the initial conditions.
fn edits(manifest: &Manifest, config: &Config) -> Vec<String> {
    let (registry, records) = (orrery_sim::registry(), config.records());
    let resumes = manifest.invocations.iter().filter_map(|invocation| invocation.parameters.as_ref());
    let ever: Vec<&Record> = resumes.chain([&manifest.parameters]).flat_map(|set| &set.values).collect();
    let file_name = |record: &Record| match &record.source {
        Source::File { path, .. } => Path::new(path).file_name().map(OsStr::to_owned),
        _ => None,
    };
    let files: Vec<OsString> = records.iter().filter_map(file_name).collect();
    let is_edited = |record: &&Record| {
        let (key, latest) = (record.key.as_str(), &manifest.latest_parameters().values);
        let old = latest.iter().find(|old| old.key == key);
        let binds_once = |known: &&Declaration| known.key == key && known.restart == Restart::ThisInvocation;
        // A line such as StopAfterNSteps that stays in the file has had its effect.
        let is_spent = registry.declarations().iter().any(binds_once)
            && ever.iter().any(|old| old.key == key && old.value == record.value);
        let is_removed = record.source == Source::Default
            && old.and_then(file_name).is_some_and(|file| files.contains(&file));
        (file_name(record).is_some() || is_removed)
            && old.is_none_or(|old| old.value != record.value && old.source != Source::CommandLine)
            && !is_spent
            && ![DIRECTORY.declaration.key, INITIAL_CONDITIONS.declaration.key].contains(&key)
    };
    records.iter().filter(is_edited).map(|record| format!("{}={}", record.key, record.value)).collect()
}
