//! `orrery resume`: a run from its last good checkpoint.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use orrery_space::comm::Comm;

use crate::options::MachineOptions;
use crate::progress;

/// Continue a run from its last good checkpoint, on any ranks and threads
#[derive(clap::Args)]
pub struct Args {
    /// The output folder of the run
    pub directory: PathBuf,

    /// Change a parameter, if its restart rule allows that
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,

    #[command(flatten)]
    pub machine: MachineOptions,
}

/// Runs to the end, or to an orderly stop.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    let started = Instant::now();
    if let Some(outcome) = args.machine.host(comm, |host| host.resume(&args.directory, &args.set))? {
        progress::conclude(&outcome, started, comm);
    }
    Ok(())
}
