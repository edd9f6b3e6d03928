//! `orrery verify`: the proof that a run can be repeated.

use std::path::PathBuf;

use anyhow::Result;
use orrery_io::stored::StoredRun;
use orrery_sim::run::{Scope, Verified};
use orrery_space::comm::Comm;

use crate::options::{InputOptions, MachineOptions};

/// Run a simulation again, and compare it with its digests, checkpoints and snapshots; write nothing
#[derive(clap::Args)]
pub struct Args {
    /// The output folder of the run, or its bundle
    #[arg(value_name = "DIR|BUNDLE")]
    run: PathBuf,

    /// Repeat only the steps between the last two checkpoints, or from the start to the only one
    #[arg(long)]
    interval: bool,

    #[command(flatten)]
    places: InputOptions,

    #[command(flatten)]
    machine: MachineOptions,
}

/// Fails at the first difference, and otherwise says what was compared.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    let run = StoredRun::open(&args.run, comm)?;
    let scope = if args.interval { Scope::LastInterval } else { Scope::Whole };
    let Verified { first_step, last_step, digests, checkpoints, snapshots, stored_snapshots } =
        args.machine.host(comm, |host| host.verify(&run, scope, &args.places.inputs))?;
    if comm.is_root() {
        let unfinished = if run.manifest.finished { "" } else { " of an unfinished run" };
        println!(
            "verified steps {first_step} to {last_step}{unfinished}: {digests} digest(s) of the state, {checkpoints} \
             checkpoint(s) and {snapshots} snapshot(s) agree; {stored_snapshots} of the snapshots were there to be read"
        );
    }
    Ok(())
}
