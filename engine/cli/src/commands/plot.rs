//! `orrery plot`: a picture of a snapshot.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use orrery_analysis::projection::{View, project};
use orrery_space::comm::Comm;

use super::charts;
use super::selection::Selection;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Axis {
    X,
    Y,
    Z,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Chart {
    /// The star-formation history, from an sfr.txt or an output folder
    Sfr,
    /// The gas of a snapshot by density and temperature
    Phase,
    /// The mass function of the groups in a catalogue
    MassFunction,
}

/// Draw the projected density of a snapshot as a PNG, or a chart as an SVG
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    selection: Selection,

    /// The picture [default: the name of the snapshot with .png, or of the chart with .svg, in the working folder]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Draw this chart of the file
    #[arg(long, value_enum, conflicts_with_all = ["types", "box_size", "axis", "pixels", "centre", "width", "depth", "neighbours", "range", "open"])]
    chart: Option<Chart>,

    /// The line of sight
    #[arg(long, value_enum, default_value = "z")]
    axis: Axis,

    /// The number of pixels along a side [default: 1024]
    #[arg(long, value_name = "N")]
    pixels: Option<usize>,

    /// The centre of the view [default: that of the box, or of the particles]
    #[arg(long, num_args = 3, value_names = ["X", "Y", "Z"], allow_negative_numbers = true, action = clap::ArgAction::Set)]
    centre: Option<Vec<f64>>,

    /// The side of the view [default: the box, or the bulk of the particles]
    #[arg(long, value_name = "LENGTH")]
    width: Option<f64>,

    /// Show only a slice of this thickness around the centre
    #[arg(long, value_name = "LENGTH")]
    depth: Option<f64>,

    /// About how many particles are smoothed together; 0 for no smoothing [default: 24]
    #[arg(long, value_name = "N")]
    neighbours: Option<f64>,

    /// The surface densities at the ends of the logarithmic colour scale [default: from the picture]
    #[arg(long, num_args = 2, value_names = ["LOW", "HIGH"], action = clap::ArgAction::Set)]
    range: Option<Vec<f64>>,

    /// Draw an isolated system, although the header has a box
    #[arg(long, conflicts_with = "box_size")]
    open: bool,
}

/// Writes the picture, and prints what it shows.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    if let Some(chart) = args.chart {
        return draw_chart(chart, args, comm);
    }
    let selected = args.selection.read(comm)?;
    let (particles, axis) = (&selected.particles, args.axis as usize);
    let whole = if !args.open && selected.fit_their_box(comm) {
        View::of_box(selected.header.box_size)
    } else {
        View::around(axis, particles.len(), |index| particles[index].0, comm)
    };
    let view = View {
        axis,
        centre: args.centre.map_or(whole.centre, |centre| [centre[0], centre[1], centre[2]]),
        width: args.width.unwrap_or(whole.width),
        depth: args.depth.unwrap_or(whole.depth),
        pixels: args.pixels.unwrap_or(whole.pixels),
        neighbours: args.neighbours.unwrap_or(whole.neighbours),
        ..whole
    };
    let image = project(&view, particles.len(), |index| particles[index], comm)?;
    let path = args.output.unwrap_or_else(|| {
        let name = args.selection.file.file_name().unwrap_or_default().to_string_lossy();
        format!("{}.png", name.trim_end_matches(".hdf5")).into()
    });
    comm.agree(image.map_or(Ok(()), |image| {
        let [low, high] = args.range.map_or_else(|| image.colour_range(), |range| [range[0], range[1]]);
        selected.write_result(&path, &image.to_png([low, high])?)?;
        let [right, up] = [1, 2].map(|step| ['x', 'y', 'z'][(axis + step) % 3]);
        let [x, y, z] = view.centre;
        println!("wrote {}: {}, with {right} to the right and {up} up", path.display(), selected.types);
        println!("--centre {x:.6e} {y:.6e} {z:.6e} --width {:.6e} --range {low:.4e} {high:.4e}", view.width);
        Ok(())
    }))
}

fn draw_chart(
    chart: Chart,
    Args { selection: Selection { file, .. }, output, .. }: Args,
    comm: &Comm,
) -> Result<()> {
    let (name, text) = match chart {
        Chart::Sfr => ("sfr.svg", charts::formation_history(&file)),
        Chart::Phase => ("phase.svg", charts::phase_diagram(&file, comm)),
        Chart::MassFunction => ("mass-function.svg", charts::mass_function(&file)),
    };
    let (text, path) = (comm.agree(text)?, output.unwrap_or(name.into()));
    ensure!(
        path.extension().is_some_and(|ending| ending == "svg"),
        "a chart is an SVG; end --output in .svg"
    );
    comm.on_root(|| {
        orrery_io::durable::replace(&path, text.as_bytes()).inspect(|()| println!("wrote {}", path.display()))
    })
}
