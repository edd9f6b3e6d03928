//! `orrery info`: what a snapshot holds.

use std::path::PathBuf;

use anyhow::Result;
use orrery_io::snapshot::{Encoding, Format, Header, Particles, Snapshot, check_unique_ids};
use orrery_math::exact_sum::ExactSum;
use orrery_particles::field::{KIND_NAMES, KINDS};
use orrery_space::comm::Comm;

/// Describe a snapshot or initial conditions, in any format
#[derive(clap::Args)]
pub struct Args {
    /// The file; the file number and `.hdf5` may be left out
    file: PathBuf,

    /// Also read every particle: check values and IDs, and print total masses and the extent
    #[arg(long)]
    particles: bool,
}

/// Prints the description.
pub fn run(args: Args, comm: &Comm) -> Result<()> {
    let snapshot = Snapshot::open(&args.file, comm)?;
    if comm.is_root() {
        print_files(&snapshot);
        print_header(&snapshot.header);
        print_counts(&snapshot);
    }
    if args.particles {
        let particles = snapshot.read(&[], comm)?;
        check_unique_ids(&particles.id, comm)?;
        print_particles(&particles, comm);
    }
    if comm.is_root() {
        snapshot.notes.iter().for_each(|note| line("Note", note));
        if let Some(provenance) = &snapshot.header.provenance {
            line("Written by", format!("Orrery, numerics version {}", provenance.numerics_version));
            provenance.parameters.lines().for_each(|text| println!("    {text}"));
        }
    }
    Ok(())
}

fn line(name: &str, value: impl std::fmt::Display) {
    println!("{name:<12}{value}");
}

fn print_files(snapshot: &Snapshot) {
    let Encoding { format, big_endian, float_bytes, id_bytes } = snapshot.encoding;
    let others = snapshot.files.len() - 1;
    let more = if others > 0 { format!(" and {others} more") } else { String::new() };
    line("File", format!("{}{more}", snapshot.files[0].display()));
    let order = match (format, big_endian) {
        (Format::Hdf5, _) => "",
        (_, true) => ", big-endian",
        (_, false) => ", little-endian",
    };
    line("Format", format!("{format}{order}, {}-bit floats, {}-bit IDs", 8 * float_bytes, 8 * id_bytes));
    line("Contents", snapshot.contents.join(" "));
}

fn print_header(header: &Header) {
    let Header { time, redshift, omega_matter, omega_lambda, hubble, flags, .. } = header;
    line("Time", if header.comoving { format!("a = {time}, z = {redshift}") } else { time.to_string() });
    line("BoxSize", header.box_size);
    let baryons = header.omega_baryon.map(|omega| format!(", OmegaBaryon = {omega}")).unwrap_or_default();
    line(
        "Cosmology",
        format!("Omega0 = {omega_matter}, OmegaLambda = {omega_lambda}{baryons}, h = {hubble}"),
    );
    let units = header
        .units
        .map(|units| format!("{:e} cm, {:e} g, {:e} cm/s", units.length, units.mass, units.velocity));
    line("Units", units.as_deref().unwrap_or("not recorded"));
    let named = [
        (flags.cooling, "cooling"),
        (flags.star_formation, "star formation"),
        (flags.feedback, "feedback"),
        (flags.stellar_age, "stellar ages"),
        (flags.metals, "metals"),
        (flags.entropy, "entropy in place of energy"),
    ];
    let set: Vec<&str> = named.into_iter().filter_map(|(is_set, name)| is_set.then_some(name)).collect();
    if !set.is_empty() {
        line("Flags", set.join(", "));
    }
}

fn print_counts(snapshot: &Snapshot) {
    line("Particles", snapshot.total());
    for kind in (0..KINDS).filter(|&kind| snapshot.counts[kind] > 0) {
        let mass = snapshot.mass_table[kind];
        let masses =
            if mass == 0.0 { "with individual masses".to_string() } else { format!("of mass {mass:.7e}") };
        line(&format!("  {kind} {}", KIND_NAMES[kind]), format!(" {} {masses}", snapshot.counts[kind]));
    }
}

fn print_particles(particles: &Particles, comm: &Comm) {
    let mut masses = [ExactSum::ZERO; KINDS];
    particles.kind.iter().zip(&particles.mass).for_each(|(&kind, &mass)| masses[usize::from(kind)].add(mass));
    comm.sum_exact(&mut masses);
    let span = |spans: &mut dyn Iterator<Item = [f64; 2]>| {
        spans.fold([f64::INFINITY, f64::NEG_INFINITY], |all, one| [all[0].min(one[0]), all[1].max(one[1])])
    };
    let extent = [0, 1, 2].map(|axis| {
        let own = span(&mut particles.position.iter().map(|position| [position[axis]; 2]));
        let [low, high] = span(&mut comm.all_gather(&[own]).into_iter().flatten());
        format!("{low:.6e} to {high:.6e}")
    });
    if comm.is_root() {
        let named = KIND_NAMES.iter().zip(masses.map(|mass| mass.value())).filter(|(_, mass)| *mass > 0.0);
        line(
            "Total mass",
            named.map(|(name, mass)| format!("{name} {mass:.7e}")).collect::<Vec<_>>().join(", "),
        );
        line("Extent", extent.join(", "));
        line("Checked", "all values are valid and all IDs are unique");
    }
}
