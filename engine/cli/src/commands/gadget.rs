//! `orrery PARAMS [FLAG [SNAPSHOT]]`: the command line of the GADGET codes.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use orrery_config::settings::output::DIRECTORY;
use orrery_config::settings::run::INITIAL_CONDITIONS;
use orrery_config::{Config, Record, Source};
use orrery_io::manifest::Manifest;
use orrery_space::comm::Comm;

use super::{check, resume};
use crate::options::{MachineOptions, ParameterOptions};

/// Start as GADGET does, with the Config.sh beside the parameter file. The word `gadget` may be left out
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    parameters: ParameterOptions,

    /// -1 checks, 0 runs, 1 resumes with what has changed in the files, 2 starts from a snapshot
    #[arg(default_value_t = 0, allow_negative_numbers = true)]
    flag: i32,

    /// For flag 2, the number of the snapshot; without it, the file that InitCondFile names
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
            let set = edits(&Manifest::read(&directory, comm)?.latest_parameters().values, &config);
            resume::run(resume::Args { directory, set: [set, parameters.set].concat(), machine }, comm)
        }
        2 => {
            let from_snapshot = Some(match snapshot {
                Some(number) => PathBuf::from(number.to_string()),
                None => parameters.load(comm)?.require(&INITIAL_CONDITIONS, "to name the snapshot")?,
            });
            super::run::run(super::run::Args { parameters, machine, from_snapshot, overwrite }, comm)
        }
        _ => bail!(
            "start flag {flag} is not available; there are -1 (check), 0 (run), 1 (resume) and 2 (start from a snapshot)"
        ),
    }
}

/// The values in the files of `config` that differ from those `stored` for the run, as overrides.
/// What the command line had set stays, and so do the folder and the initial conditions, which are behind it.
fn edits(stored: &[Record], config: &Config) -> Vec<String> {
    let is_kept = |record: &Record| {
        [DIRECTORY.declaration.key, INITIAL_CONDITIONS.declaration.key].contains(&record.key.as_str())
            || stored.iter().any(|old| {
                old.key == record.key && (old.value == record.value || old.source == Source::CommandLine)
            })
    };
    let edited = config
        .records()
        .into_iter()
        .filter(|record| matches!(record.source, Source::File { .. }) && !is_kept(record));
    edited.map(|record| format!("{}={}", record.key, record.value)).collect()
}
