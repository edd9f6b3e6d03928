//! The particles of a snapshot that an analysis works on.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use orrery_io::snapshot::{Header, Snapshot};
use orrery_particles::field::KIND_NAMES;
use orrery_space::comm::Comm;

/// A snapshot and some of its particle types.
#[derive(clap::Args)]
pub struct Selection {
    /// The snapshot, in any format; the file number and `.hdf5` may be left out
    pub file: PathBuf,

    /// The particle types, by number or name (gas, halo, disk, bulge, stars, boundary) [default: all]
    #[arg(long, value_delimiter = ',', value_parser = parse_kind)]
    types: Vec<usize>,

    /// The side of the periodic box, in place of the one in the header
    #[arg(long, value_name = "LENGTH")]
    box_size: Option<f64>,
}

/// One rank's share of the selected particles.
pub struct Selected {
    /// The header, with the box size that the user gave.
    pub header: Header,
    /// The positions and masses.
    pub particles: Vec<([f64; 3], f64)>,
    /// The velocities, as the file has them.
    pub velocities: Vec<[f64; 3]>,
    /// Their number on all ranks.
    pub total: u64,
    /// The names of the selected types that have particles.
    pub types: String,
    /// The files of the snapshot.
    files: Vec<PathBuf>,
}

fn parse_kind(word: &str) -> Result<usize, String> {
    let by_number = word.parse().ok().filter(|&kind| kind < KIND_NAMES.len());
    let kind = by_number.or_else(|| KIND_NAMES.iter().position(|name| *name == word));
    kind.ok_or_else(|| format!("the types are 0 to 5, or {}", KIND_NAMES.join(", ")))
}

impl Selection {
    /// These `types` of the snapshot in `file`; all if there are none.
    pub fn new(file: PathBuf, types: Vec<usize>) -> Self {
        Self { file, types, box_size: None }
    }

    /// Reads the particles. Collective.
    pub fn read(&self, comm: &Comm) -> Result<Selected> {
        let snapshot = Snapshot::open(&self.file, comm)?;
        let mut header = snapshot.header.clone();
        if let Some(size) = self.box_size {
            ensure!(
                size > 0.0 && size.is_finite(),
                "--box-size is {size}; it must be a finite length above 0"
            );
            header.box_size = size;
        }
        let is_chosen = |kind: &usize| self.types.is_empty() || self.types.contains(kind);
        let present = || (0..KIND_NAMES.len()).filter(|&kind| snapshot.counts[kind] > 0);
        let named =
            |kinds: Vec<usize>| kinds.iter().map(|&kind| KIND_NAMES[kind]).collect::<Vec<_>>().join(", ");
        let total = present().filter(is_chosen).map(|kind| snapshot.counts[kind]).sum();
        ensure!(
            total > 0,
            "{} has no particles of the chosen types; it has {}",
            self.file.display(),
            named(present().collect())
        );
        let all = snapshot.read(&[], comm)?;
        let chosen = (0..all.kind.len()).filter(|&index| is_chosen(&all.kind[index].into()));
        let particles = chosen.clone().map(|index| (all.position[index], all.mass[index])).collect();
        let velocities = chosen.map(|index| all.velocity[index]).collect();
        let types = named(present().filter(is_chosen).collect());
        Ok(Selected { header, particles, velocities, total, types, files: snapshot.files })
    }
}

impl Selected {
    /// Whether the header has a box and the particles lie in it, give or take a margin for those that have
    /// not been wrapped. Collective.
    pub fn fit_their_box(&self, comm: &Comm) -> bool {
        let inside = -0.25 * self.header.box_size..1.25 * self.header.box_size;
        let is_outside = |(position, _): &([f64; 3], f64)| position.iter().any(|x| !inside.contains(x));
        !comm.any(self.particles.iter().any(is_outside))
    }

    /// Writes the result of the analysis to `path`, unless that is the snapshot itself.
    pub fn write_result(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        let is_input = path.canonicalize().is_ok_and(|path| {
            self.files.iter().any(|file| file.canonicalize().is_ok_and(|file| file == path))
        });
        ensure!(!is_input, "{} is the snapshot itself; give --output another name", path.display());
        orrery_io::durable::replace(path, bytes)
    }
}
