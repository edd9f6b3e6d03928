//! `orrery convert`: a snapshot into another format, or a parameter file into TOML.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use orrery_config::{Config, Record, Request, Source};
use orrery_io::durable;
use orrery_io::snapshot::{self, Format, Header, Snapshot, Units, WriteOptions};
use orrery_particles::field;
use orrery_space::comm::Comm;

use crate::options::ParameterOptions;

/// Convert a snapshot to another format, or a GADGET parameter file and its Config.sh to TOML
#[derive(clap::Args)]
pub struct Args {
    /// The snapshot, in any format, or the parameter file
    input: PathBuf,

    /// The new file. A name that ends in .toml converts parameters
    output: PathBuf,

    /// Replace it if it exists
    #[arg(long)]
    overwrite: bool,

    /// For parameters: a Config.sh, or the Makefile of GADGET-2
    #[arg(long, value_name = "FILE", conflicts_with = "Layout")]
    config: Option<PathBuf>,

    /// For parameters: set a parameter or flag
    #[arg(long, value_name = "NAME=VALUE", conflicts_with = "Layout")]
    set: Vec<String>,

    #[command(flatten)]
    layout: Layout,
}

#[derive(Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Snapshots")]
struct Layout {
    /// 1, 2 or 3, which is HDF5 [default: 3]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,

    /// The number of files [default: 1]
    #[arg(long, value_name = "N")]
    files: Option<usize>,

    /// The bits of a floating-point number [default: those of the input]
    #[arg(long, value_parser = ["32", "64"])]
    bits: Option<String>,

    /// Compress HDF5 without loss, at a level from 1 to 9
    #[arg(long, value_name = "LEVEL")]
    compression: Option<u8>,

    /// The units in cgs, for an input that does not record them [default: kpc, 1e10 solar masses, km/s]
    #[arg(long, num_args = 3, value_names = ["LENGTH", "MASS", "VELOCITY"])]
    units: Vec<f64>,
}

fn parse_format(word: &str) -> Result<Format, &'static str> {
    match word {
        "1" | "binary1" => Ok(Format::Plain),
        "2" | "binary2" => Ok(Format::Labelled),
        "3" | "hdf5" => Ok(Format::Hdf5),
        _ => Err("the formats are 1, 2 and 3, or binary1, binary2 and hdf5"),
    }
}

/// Writes the new file.
pub fn run(Args { input, output, overwrite, config, set, layout }: Args, comm: &Comm) -> Result<()> {
    let has_ending = |ending: &str| output.extension().is_some_and(|own| own == ending);
    if has_ending("toml") {
        ensure!(
            layout == Layout::default(),
            "the options for snapshots do not apply to {}",
            output.display()
        );
        let mut options = ParameterOptions { params: input.clone(), config, set, output: None };
        // Tables with default names must be found from the new file too.
        let is_found = |own: &Record| {
            own.source == Source::Default && own.value.starts_with('/') && Path::new(&own.value).is_file()
        };
        let found = options.load(comm)?.records().into_iter().filter(is_found);
        options.set.extend(found.map(|Record { key, value, .. }| format!("{key}={value}")));
        let loaded = options.load(comm)?;
        return comm.on_root(|| {
            check_free(std::slice::from_ref(&output), &[input], overwrite)?;
            write_parameters(&loaded, &output)
        });
    }
    ensure!(
        config.is_none() && set.is_empty(),
        "to convert parameters, give an output whose name ends in .toml"
    );
    let (stored, format) = (Snapshot::open(&input, comm)?, layout.format.unwrap_or_default());
    ensure!(format == Format::Hdf5 || !has_ending("hdf5"), "{} is no name for {format}", output.display());
    let units = <[f64; 3]>::try_from(layout.units).ok().map(|[length, mass, velocity]| Units {
        length,
        mass,
        velocity,
    });
    ensure!(
        units.is_none_or(|own| own.length.min(own.mass).min(own.velocity) > 0.0),
        "--units must be above 0"
    );
    ensure!(
        units.zip(stored.header.units).is_none_or(|(given, recorded)| given == recorded),
        "{} records its units, and --units does not rescale it",
        input.display()
    );
    let options = WriteOptions {
        format,
        double_precision: layout.bits.map_or(stored.encoding.float_bytes == 8, |bits| bits == "64"),
        long_ids: stored.encoding.id_bytes == 8,
        files: layout.files.unwrap_or(1),
        compression: layout.compression.unwrap_or(0),
        ..WriteOptions::default()
    };
    let base = if has_ending("hdf5") { output.with_extension("") } else { output.clone() };
    write_snapshot(&stored, units, (&base, &options), overwrite, comm)
}

/// Fails if one of `outputs` is one of the `inputs`, or exists and may not be replaced.
fn check_free(outputs: &[PathBuf], inputs: &[PathBuf], overwrite: bool) -> Result<()> {
    let inputs = Vec::from_iter(inputs.iter().filter_map(|input| input.canonicalize().ok()));
    for (output, resolved) in
        outputs.iter().filter_map(|output| Some((output.display(), output.canonicalize().ok()?)))
    {
        ensure!(!inputs.contains(&resolved), "{output} is the input itself; choose another name");
        ensure!(overwrite, "{output} exists; add --overwrite, or choose another name");
    }
    Ok(())
}

/// Writes the values that were given, and checks that they read back to the same run.
fn write_parameters(config: &Config, path: &Path) -> Result<()> {
    let notes = String::from_iter(
        config.notes().iter().map(|note| format!("# {}\n", note.replace(char::is_control, " "))),
    );
    let draft = tempfile::Builder::new().prefix(".").suffix(".toml").tempfile_in(durable::folder_of(path));
    let (draft, text) =
        (draft.map_err(|error| durable::write_failure(path, &error))?, notes + &config.given_log());
    std::fs::write(&draft, &text).map_err(|error| durable::write_failure(path, &error))?;
    let request = Request { parameter_file: Some(draft.path().into()), ..Request::default() };
    let again = Config::load(&orrery_sim::registry(), &request)
        .context("the converted parameters do not read back")?;
    let values = again.result_values();
    let changed = Vec::from_iter(
        config.result_values().into_iter().filter(|value| !values.contains(value)).map(|(key, _)| key),
    );
    ensure!(
        changed.is_empty(),
        "these parameters would change, which is a fault in Orrery: {}",
        changed.join(", ")
    );
    durable::replace(path, text.as_bytes())?;
    println!("wrote {}", path.display());
    Ok(())
}

/// Copies the snapshot to `base`, with these `units` if it records none, and says what it leaves out. Collective.
pub fn write_snapshot(
    stored: &Snapshot,
    units: Option<Units>,
    (base, options): (&Path, &WriteOptions),
    overwrite: bool,
    comm: &Comm,
) -> Result<()> {
    ensure!(
        (1..=1 << 16).contains(&options.files),
        "a snapshot has 1 to 65536 files, and not {}",
        options.files
    );
    comm.on_root(|| check_free(&options.paths(base), &stored.files, overwrite))?;
    // What follows the first two gas blocks depends on the flags of the code that wrote it.
    let is_unlabelled = stored.encoding.format == Format::Plain && stored.header.provenance.is_none();
    let known = [field::DENSITY, field::SMOOTHING_LENGTH];
    let particles = stored.read(if is_unlabelled { &known } else { &field::OPTIONAL }, comm)?;
    let extras = Vec::from_iter(particles.extras.iter().map(|extra| extra.field));
    let header = Header { units: stored.header.units.or(units), ..stored.header.clone() };
    // Rounding must not put a particle on the far edge. Values that keep their bits stay where they are.
    let is_rounded = !options.double_precision && stored.encoding.float_bytes == 8 && header.box_size > 0.0;
    let options =
        WriteOptions { periodic_box: is_rounded.then_some([header.box_size; 3]), ..options.clone() };
    let path = snapshot::write(base, &header, &extras, &options, &particles, comm)?;
    if !comm.is_root() {
        return Ok(());
    }
    stored.notes.iter().for_each(|note| println!("note: {note}"));
    let is_kept = |name: &str| {
        let names = |own: &field::Field| own.name == name || own.label.trim_ascii_end() == name.as_bytes();
        field::REQUIRED.iter().chain(&extras).any(names)
            || ["HEAD", "INFO", "ORRY", "Velocity", "Mass"].contains(&name)
    };
    let left_out =
        Vec::from_iter(stored.contents.iter().map(|name| name.trim()).filter(|name| !is_kept(name)));
    if !left_out.is_empty() {
        println!("note: these blocks are unknown to Orrery, and are left out: {}", left_out.join(", "));
    }
    if header.units.is_none() && options.format == Format::Hdf5 {
        println!(
            "note: the input records no units, so kpc, 1e10 solar masses and km/s are written; see --units"
        );
    }
    println!("wrote {}", path.display());
    Ok(())
}
