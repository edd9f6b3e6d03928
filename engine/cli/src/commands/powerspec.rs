//! `orrery powerspec`: the power spectrum of a snapshot.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use orrery_analysis::power::{Band, power_spectrum};
use orrery_particles::frame::Frame;
use orrery_space::comm::Comm;

use super::selection::Selection;

/// Measure the power spectrum of the density in a periodic cube
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    selection: Selection,

    /// The number of mesh cells along a side, an even number [default: about two for each particle along a side]
    #[arg(long, value_name = "N")]
    cells: Option<usize>,

    /// Subtract the shot noise from the power. It does not apply to particles that are still near a lattice
    #[arg(long)]
    subtract_shot_noise: bool,

    /// The file for the table [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

/// Prints or writes the table.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    let selected = args.selection.read(comm)?;
    let (side, file) = (selected.header.box_size, args.selection.file.display());
    ensure!(side > 0.0, "the header of {file} has no box size; give --box-size");
    ensure!(
        selected.fit_their_box(comm),
        "the particles of {file} reach far beyond a cube of side {side} with a corner at the origin; check --box-size"
    );
    let usual_cells = || ((1.5 * libm::cbrt(selected.total as f64)) as usize).next_power_of_two().max(16);
    let cells = args.cells.unwrap_or_else(usual_cells);
    let frame = Frame::periodic([side; 3], 3);
    let particles: Vec<_> =
        selected.particles.iter().map(|&(position, mass)| (frame.position(position), mass)).collect();
    let bands = power_spectrum(cells, side, particles.len(), |index| particles[index], comm)?;

    let mut table = format!(
        "# Orrery power spectrum, format 1\n\
         # time {}, box {side}, {cells} cells a side, {} particles ({})\n\
         # k in 1/length and power in length^3, in the units of the snapshot; shot noise is {}\n\
         # {:>12} {:>14} {:>14} {:>10}\n",
        selected.header.time,
        selected.total,
        selected.types,
        if args.subtract_shot_noise { "subtracted" } else { "included" },
        "k",
        "power",
        "shot_noise",
        "modes"
    );
    for Band { wave_number, power, shot_noise, modes } in bands {
        let power = if args.subtract_shot_noise { power - shot_noise } else { power };
        table += &format!("{wave_number:14.7e} {power:14.7e} {shot_noise:14.7e} {modes:10}\n");
    }
    comm.on_root(|| match &args.output {
        Some(path) => selected.write_result(path, table.as_bytes()),
        None => {
            print!("{table}");
            Ok(())
        }
    })
}
