//! `orrery PARAMS [FLAG [SNAPSHOT]]`: the command line of the GADGET codes.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use orrery_config::settings::output::{DIRECTORY, SNAPSHOT_BASE};
use orrery_config::settings::run::INITIAL_CONDITIONS;
use orrery_config::{Config, Declaration, Dialect, Record, Restart, Source};
use orrery_io::durable::write_failure;
use orrery_io::manifest::Manifest;
use orrery_io::snapshot::{self, Snapshot};
use orrery_space::comm::Comm;

use super::powerspec::{self, Statistic};
use super::run::{number_of, snapshot_named};
use super::selection::Selection;
use super::{check, halos, ics, resume};
use crate::options::{MachineOptions, ParameterOptions, write_options};

/// Start as GADGET does, with the Config.sh beside the parameter file. The word `gadget` may be left out
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    parameters: ParameterOptions,

    /// -1 checks, 0 runs, 1 resumes with what has changed in the files, 2 starts from a snapshot, 3 finds its haloes,
    /// 4 converts it, 5 measures its spectrum and correlation function, 6 its velocity spectrum. In GADGET-4's dialect, 4 and 5
    /// change places, and 6 makes initial conditions
    #[arg(default_value_t = 0, allow_negative_numbers = true)]
    flag: i32,

    /// From flag 2 on, the number of the snapshot; without it, the file that InitCondFile names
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
        2..=6 => {
            let config = parameters.load(comm)?;
            let is_gadget4 = config.dialect() == Dialect::Gadget4;
            if is_gadget4 && flag == 6 {
                ensure!(
                    snapshot.is_none(),
                    "GADGET-4's start flag 6 makes initial conditions, and takes no snapshot number"
                );
                return ics::run(ics::Args { parameters, overwrite }, comm);
            }
            let snapshot = match snapshot {
                Some(number) => PathBuf::from(number.to_string()),
                None => config.require(&INITIAL_CONDITIONS, "to name the snapshot")?,
            };
            let from_snapshot = Some(snapshot.clone());
            match (flag, is_gadget4) {
                (2, _) => {
                    super::run::run(super::run::Args { parameters, machine, from_snapshot, overwrite }, comm)
                }
                (3, _) => halos::run(halos::Args { parameters, snapshot, overwrite }, comm),
                (4, false) | (5, true) => convert(&config, &snapshot, overwrite, comm),
                (6, _) => analyse(&config, &snapshot, &[(Statistic::Velocity, "velocity_spectrum")], comm),
                _ => analyse(
                    &config,
                    &snapshot,
                    &[(Statistic::Density, "powerspec"), (Statistic::Correlation, "correlation")],
                    comm,
                ),
            }
        }
        _ => bail!("start flag {flag} is not available; `orrery gadget --help` lists those from -1 to 6"),
    }
}

/// Writes the snapshot with this `name` as the parameters would have it written. Collective.
fn convert(config: &Config, name: &Path, overwrite: bool, comm: &Comm) -> Result<()> {
    let (stored, options) = (Snapshot::open(&snapshot_named(config, name), comm)?, write_options(config)?);
    let (number, units) =
        (number_of(&stored.files[0]).unwrap_or(0) as u32, orrery_config::Units::new(config)?);
    let base = snapshot::numbered(
        &config.get(&DIRECTORY),
        &format!("{}-converted", config.get(&SNAPSHOT_BASE)),
        number,
        1,
    );
    let units = snapshot::Units {
        length: units.length_in_cm,
        mass: units.mass_in_g,
        velocity: units.velocity_in_cm_per_s,
    };
    super::convert::write_snapshot(&stored, Some(units), (&base, &options), overwrite, comm)
}

/// Writes `tables` of the snapshot with this `name`, each given with the start of the name of its file. Velocities are
/// those of the gas. Collective.
fn analyse(config: &Config, name: &Path, tables: &[(Statistic, &str)], comm: &Comm) -> Result<()> {
    let (file, folder) = (snapshot_named(config, name), config.get(&DIRECTORY));
    comm.on_root(|| std::fs::create_dir_all(&folder).map_err(|error| write_failure(&folder, &error)))?;
    for &(statistic, start) in tables {
        let path = folder.join(format!("{start}_{:03}.txt", number_of(&file).unwrap_or(0)));
        let selection =
            Selection::new(file.clone(), if statistic == Statistic::Velocity { vec![0] } else { vec![] });
        let output = Some(path.clone());
        powerspec::run(
            powerspec::Args { selection, statistic, cells: None, subtract_shot_noise: false, output },
            comm,
        )?;
        if comm.is_root() {
            println!("wrote {}", path.display());
        }
    }
    Ok(())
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
