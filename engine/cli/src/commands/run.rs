//! `orrery run`: a simulation from its initial conditions or from a snapshot.

use std::path::{Path, PathBuf};

use anyhow::Result;
use orrery_config::settings::FIRST_TIME;
use orrery_config::settings::output::{DIRECTORY, SNAPSHOT_BASE};
use orrery_config::{Config, Settings};
use orrery_io::folder::Earlier;
use orrery_io::snapshot::{self, Snapshot};
use orrery_sim::Origin;
use orrery_space::comm::Comm;

use crate::options::{MachineOptions, ParameterOptions};

/// Run a simulation
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub parameters: ParameterOptions,

    #[command(flatten)]
    pub machine: MachineOptions,

    /// Start from this snapshot, or from the one with this number in the output folder, and number on from it.
    /// What an earlier run wrote there after it is moved to a folder `earlier-N`
    #[arg(long, value_name = "FILE|NUMBER")]
    pub from_snapshot: Option<PathBuf>,

    /// Delete the output of an earlier run in the output folder
    #[arg(long)]
    pub overwrite: bool,
}

/// Runs to the end, or to an orderly stop.
pub fn run(mut args: Args, comm: &Comm) -> Result<()> {
    let mut earlier = Earlier::Refuse;
    if let Some(name) = &args.from_snapshot {
        let overrides = continuation(&args.parameters, name, comm)?;
        args.parameters.set.extend(overrides);
        earlier = Earlier::SetAside;
    }
    let origin = Origin::open(args.parameters.load(comm)?, comm)?;
    args.machine
        .carry_out(comm, |host| host.run(origin, if args.overwrite { Earlier::Delete } else { earlier }))
        .map(drop)
}

/// The overrides that make a run start at a snapshot and write the ones that follow it.
fn continuation(parameters: &ParameterOptions, name: &Path, comm: &Comm) -> Result<Vec<String>> {
    let mut config = parameters.load(comm)?;
    let Snapshot { header, files, .. } = Snapshot::open(&snapshot_named(&config, name), comm)?;
    config.adopt_header(header.time, header.box_size)?;
    let Settings { time, output, .. } = comm.agree(Settings::new(&config))?;
    // Other codes store times to fewer digits than the schedule has.
    let skip_until = header.time + 1e-6 * header.time.abs();
    let next = output.snapshots.iter().find(|snapshot| snapshot.time > skip_until);
    let first_number = number_of(&files[0]).map_or(next.map_or(0, |next| next.number), |number| number + 1);
    let mut overrides = vec![
        format!("run.initial_conditions={}", files[0].display()),
        "ics.generate=false".into(),
        "mhd.seed.enabled=false".into(),
        "cosmology.rescale_velocities=false".into(),
        format!("time.begin={:?}", header.time),
        format!("output.skip_until={skip_until:?}"),
        format!("output.first_number={first_number}"),
    ];
    if config.get(&FIRST_TIME).is_none_or(|first| time.comoving && first <= 0.0) {
        // The interval between snapshots still counts from where the earlier run began.
        overrides.push(format!("output.first_time={:?}", time.begin));
    }
    Ok(overrides)
}

/// The snapshot with this `name`, which may be a number in the output folder.
pub fn snapshot_named(config: &Config, name: &Path) -> PathBuf {
    match name.to_str().and_then(|name| name.parse().ok()) {
        Some(number) => snapshot::numbered(&config.get(&DIRECTORY), &config.get(&SNAPSHOT_BASE), number, 1),
        None => name.to_path_buf(),
    }
}

/// The `NNN` of `base_NNN`, with or without a file number and `.hdf5`.
pub fn number_of(file: &Path) -> Option<usize> {
    file.file_name()?
        .to_str()?
        .rsplit_once('_')?
        .1
        .split('.')
        .next()
        .filter(|digits| digits.len() >= 3)?
        .parse()
        .ok()
}
