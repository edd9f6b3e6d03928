//! `orrery devices`: what `--backend` can use here.

use anyhow::Result;
use orrery_gpu::{Accelerator, Api, Options};
use orrery_space::comm::Comm;

/// List the CUDA and OpenCL devices of this machine, and test each against the CPU
#[derive(clap::Args)]
pub struct Args {}

/// Prints a line for each device, or for each back end that has none.
pub fn run(_args: Args, comm: &Comm) -> Result<()> {
    for api in [Api::Cuda, Api::OpenCl].into_iter().filter(|_| comm.is_root()) {
        let devices = api.devices().inspect_err(|absence| println!("{}: {absence:#}", api.name()));
        for (number, device) in devices.unwrap_or_default().into_iter().enumerate() {
            let verdict =
                match Accelerator::open(api, &Options { devices: vec![number], ..Options::default() }) {
                    Ok(_) => "has the bits of the CPU".into(),
                    Err(error) => format!(
                        "refused: {}",
                        Vec::from_iter(error.chain().skip(1).map(ToString::to_string)).join(": ")
                    ),
                };
            let kind = if device.is_cpu { "CPU" } else { "GPU" };
            println!(
                "{} {number}: {} ({kind}, {} MiB): {verdict}",
                api.name(),
                device.name,
                device.memory >> 20
            );
        }
    }
    Ok(())
}
