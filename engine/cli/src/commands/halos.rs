//! `orrery halos`: the groups and subhaloes of a snapshot.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use orrery_config::Settings;
use orrery_config::settings::output::{DIRECTORY, SNAPSHOT_BASE};
use orrery_io::catalogue;
use orrery_io::snapshot::{self, Snapshot, WriteOptions};
use orrery_particles::field;
use orrery_sim::halos::Finder;
use orrery_space::comm::Comm;

use crate::options::ParameterOptions;

/// Find the groups of a snapshot, and with the flag SUBFIND their subhaloes
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub parameters: ParameterOptions,

    /// The snapshot, or its number in the output folder
    #[arg(long, value_name = "FILE|NUMBER")]
    pub snapshot: PathBuf,

    /// Replace an earlier catalogue of that number
    #[arg(long)]
    pub overwrite: bool,
}

/// Writes the catalogue, and a copy of the snapshot in the order that its offsets refer to.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    let mut config = args.parameters.load(comm)?;
    let (folder, base) = (config.get(&DIRECTORY), config.get(&SNAPSHOT_BASE));
    let stored = Snapshot::open(&super::run::snapshot_named(&config, &args.snapshot), comm)?;
    let number = super::run::number_of(&stored.files[0]).unwrap_or(0) as u32;
    let earlier = catalogue::path(&folder, number);
    ensure!(
        args.overwrite || !comm.any(earlier.exists()),
        "there is a {} already; choose another folder with --output, or replace it with --overwrite",
        earlier.display()
    );
    // The span of the run does not matter here, so long as it is one.
    config.adopt_header(stored.header.time.min(f64::MIN_POSITIVE.sqrt()), stored.header.box_size)?;
    let settings = comm.agree(Settings::new(&config))?;
    let finder = comm.agree(Finder::new(&config, &settings, &stored.counts))?;
    let (time, size) = (stored.header.time, stored.header.box_size);
    ensure!(
        !settings.time.comoving || time > 0.0,
        "the snapshot has the scale factor {time}; is it from a cosmological run?"
    );
    ensure!(
        !settings.region.periodic || size == 0.0 || (size / settings.region.size - 1.0).abs() < 1e-3,
        "the snapshot has BoxSize = {size}, and the parameters {}; name those of its run",
        settings.region.size
    );
    ensure!(!stored.header.flags.entropy, "the snapshot holds entropies; the finder needs thermal energies");

    let particles = stored.read(&field::OPTIONAL, comm)?;
    snapshot::check_unique_ids(&particles.id, comm)?;
    let extras: Vec<_> = particles.extras.iter().map(|extra| extra.field).collect();
    let found = finder.find(time, (&particles, &extras), comm)?;
    let header =
        snapshot::Header { flags: stored.header.flags, ..orrery_sim::run::header(&config, &settings, time) };
    let options =
        WriteOptions { double_precision: stored.encoding.float_bytes == 8, ..WriteOptions::default() };
    let ordered = snapshot::rearranged(&particles, &extras, &found.places, comm);
    let copy = snapshot::numbered(&folder, &format!("{base}-groupordered"), number, 1);
    let copy = snapshot::write(&copy, &header, &extras, &options, &ordered, comm)?;
    let (format, files) = (settings.output.format.into(), settings.output.files_per_snapshot);
    let path = found.write(&folder, number, (&header, &WriteOptions { format, files, ..options }), comm)?;
    let [groups, subhaloes, members] = found.counts;
    if comm.is_root() {
        println!(
            "{}: {groups} groups of {members} particles, with {subhaloes} subhaloes",
            finder.settings.description()
        );
        println!("wrote {}, and the particles in its order to {}", path.display(), copy.display());
    }
    Ok(())
}
