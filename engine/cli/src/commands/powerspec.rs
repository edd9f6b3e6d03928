//! `orrery powerspec`: the power spectra and the correlation function of a snapshot.

use std::f64::consts::PI;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use orrery_analysis::correlation::{Shell, correlation_function};
use orrery_analysis::power::{Band, power_spectrum};
use orrery_analysis::velocity::velocity_spectrum;
use orrery_particles::frame::Frame;
use orrery_space::comm::Comm;

use super::selection::{Selected, Selection};

/// What is measured.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Statistic {
    /// The power spectrum of the density
    Density,
    /// The two-point correlation function
    Correlation,
    /// The power spectrum of the velocity
    Velocity,
}

/// Measure a power spectrum or the correlation function in a periodic cube
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub selection: Selection,

    /// What to measure
    #[arg(long, value_enum, default_value = "density")]
    pub statistic: Statistic,

    /// The number of mesh cells along a side, an even number [default: about two for each particle along a side; for velocities, a half]
    #[arg(long, value_name = "N")]
    pub cells: Option<usize>,

    /// Subtract the shot noise from the power of the density. It does not apply to particles that are still near a lattice
    #[arg(long)]
    pub subtract_shot_noise: bool,

    /// The file for the table [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

/// A table, without what all have in common.
struct Table {
    title: &'static str,
    units: String,
    columns: &'static [&'static str],
    /// The values, and then the count.
    rows: Vec<(Vec<f64>, u64)>,
}

fn measure(args: &Args, selected: &Selected, cells: usize, comm: &Comm) -> Result<Table> {
    let (header, count) = (&selected.header, selected.particles.len());
    let (side, frame) = (header.box_size, Frame::periodic([header.box_size; 3], 3));
    let particles =
        Vec::from_iter(selected.particles.iter().map(|&(position, mass)| (frame.position(position), mass)));
    Ok(match args.statistic {
        Statistic::Density => {
            let row = |Band { wave_number, power, shot_noise, modes }| {
                (
                    vec![
                        wave_number,
                        if args.subtract_shot_noise { power - shot_noise } else { power },
                        shot_noise,
                    ],
                    modes,
                )
            };
            let noise = if args.subtract_shot_noise { "subtracted" } else { "included" };
            Table {
                title: "power spectrum",
                units: format!(
                    "k in 1/length and power in length^3, in the units of the snapshot; shot noise is {noise}"
                ),
                columns: &["k", "power", "shot_noise", "modes"],
                rows: power_spectrum(cells, side, count, |index| particles[index], comm)?
                    .into_iter()
                    .map(row)
                    .collect(),
            }
        }
        Statistic::Correlation => {
            let row = |Shell { radius, correlation, separations }| (vec![radius, correlation], separations);
            Table {
                title: "correlation function",
                units: "r in the length of the snapshot".into(),
                columns: &["r", "xi", "separations"],
                rows: correlation_function(cells, side, count, |index| particles[index], comm)?
                    .into_iter()
                    .map(row)
                    .collect(),
            }
        }
        Statistic::Velocity => {
            let peculiar = if header.comoving { header.time.sqrt() } else { 1.0 };
            let particle = |index: usize| {
                (
                    particles[index].0,
                    particles[index].1,
                    selected.velocities[index].map(|part| peculiar * part),
                )
            };
            let (bands, empty) = velocity_spectrum(cells, side, count, particle, comm)?;
            let row = |Band { wave_number: k, power, modes, .. }| {
                (vec![k, power, k * k * power / (4.0 * PI * PI)], modes)
            };
            Table {
                title: "velocity spectrum",
                units: format!(
                    "k in 1/length, power in velocity^2 length^3 and energy in velocity^2 length; {:.1}% of the cells are empty",
                    100.0 * empty
                ),
                columns: &["k", "power", "energy", "modes"],
                rows: bands.into_iter().map(row).collect(),
            }
        }
    })
}

/// Prints or writes the table.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    ensure!(
        args.statistic == Statistic::Density || !args.subtract_shot_noise,
        "--subtract-shot-noise is only for the spectrum of the density"
    );
    let selected = args.selection.read(comm)?;
    let (side, file) = (selected.header.box_size, args.selection.file.display());
    ensure!(side > 0.0, "the header of {file} has no box size; give --box-size");
    ensure!(
        selected.fit_their_box(comm),
        "the particles of {file} reach far beyond a cube of side {side} with a corner at the origin; check --box-size"
    );
    let fineness = if args.statistic == Statistic::Velocity { 0.375 } else { 1.5 };
    let usual_cells =
        || ((fineness * libm::cbrt(selected.total as f64)) as usize).next_power_of_two().max(16);
    let cells = args.cells.unwrap_or_else(usual_cells);
    let Table { title, units, columns, rows } = measure(&args, &selected, cells, comm)?;

    let mut table = format!(
        "# Orrery {title}, format 1\n# time {}, box {side}, {cells} cells a side, {} particles ({})\n# {units}\n",
        selected.header.time, selected.total, selected.types
    );
    table += &format!("#{}\n", &String::from_iter(columns.iter().map(|name| format!(" {name:>14}")))[2..]);
    for (values, count) in rows {
        table += &format!(
            "{}{count:14}\n",
            String::from_iter(values.iter().map(|value| format!("{value:14.7e} ")))
        );
    }
    comm.on_root(|| match &args.output {
        Some(path) => selected.write_result(path, table.as_bytes()),
        None => {
            print!("{table}");
            Ok(())
        }
    })
}
