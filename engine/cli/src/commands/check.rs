//! `orrery check`: everything that can be checked without reading a particle.

use anyhow::Result;
use orrery_sim::Origin;
use orrery_space::comm::Comm;

use crate::options::{MachineOptions, ParameterOptions};

/// Check the parameters and the headers of the initial conditions, and describe the run; run nothing
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub parameters: ParameterOptions,

    #[command(flatten)]
    pub machine: MachineOptions,
}

/// Prints the modules, the output, the memory and the citations of the run.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    args.machine.open(comm)?;
    let origin = Origin::open(args.parameters.load(comm)?, comm)?;
    if !comm.is_root() {
        return Ok(());
    }
    let (setup, output) = (&origin.setup, &origin.setup.settings.output);
    origin.notes().iter().chain(&setup.summary()).for_each(|line| println!("{line}"));
    println!("output: {} snapshot(s) in {}", output.snapshots.len(), output.directory.display());
    println!("memory: about {} MiB on all ranks together", setup.memory().div_ceil(1 << 20));
    println!("please cite:");
    setup.citations().iter().for_each(|(topic, citation)| println!("  {citation} ({topic})"));
    println!("the parameters are in order");
    Ok(())
}
