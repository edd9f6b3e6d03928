//! Halo catalogues as files: GADGET-4's HDF5 layout, and OpenGadget3's formats 1 and 2.
//!
//! The root has the tables. The members' IDs come to it from one rank at a time.

mod binary;
mod hdf5;

use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use orrery_space::comm::Comm;

pub use self::binary::write_binary;
pub use self::hdf5::{read_column, read_number, write_hdf5};
use crate::durable::{self, write_failure};
use crate::snapshot::{self, Header};

/// How the names of the HDF5 files, of the binary files and of their folders begin.
pub const BASES: [&str; 3] = ["fof_subhalo_tab", "sub", "groups"];

/// The values of a column, row after row.
pub enum Values {
    /// Stored in single precision in the binary formats, and in double in HDF5, where a luminosity or a position may need it.
    Reals(Vec<f64>),
    /// `u64::MAX` stands for -1.
    Integers(Vec<u64>),
}

/// A dataset, or a block.
pub struct Column {
    /// Its name, or its label of four bytes.
    pub name: String,
    /// The values in a row.
    pub width: usize,
    /// The values.
    pub values: Values,
}

impl Column {
    fn rows(&self) -> usize {
        let count = match &self.values {
            Values::Reals(values) => values.len(),
            Values::Integers(values) => values.len(),
        };
        count / self.width
    }

    /// Where the values of `part` are.
    fn span(&self, part: Part) -> Range<usize> {
        let rows = part.of(self.rows() as u64);
        rows.start as usize * self.width..rows.end as usize * self.width
    }
}

/// What a catalogue holds.
pub struct Contents<'a> {
    /// That of its snapshot.
    pub header: &'a Header,
    /// The numbers of groups, subhaloes and members.
    pub counts: [u64; 3],
    /// On the root: the groups, the subhaloes and, in the binary formats, the big groups.
    pub tables: Vec<Vec<Column>>,
    /// This rank's stretch of the members' IDs.
    pub ids: &'a [u64],
    /// The number of files of its snapshot.
    pub files: usize,
}

/// The HDF5 catalogue of snapshot `number` in `folder`.
pub fn path(folder: &Path, number: u32) -> PathBuf {
    folder.join(format!("{}_{number:03}.hdf5", BASES[0]))
}

/// One of the files of a catalogue. Each table is shared out on its own, and its numbers refer to the whole.
#[derive(Clone, Copy)]
struct Part {
    index: usize,
    files: usize,
}

impl Part {
    const WHOLE: Self = Self { index: 0, files: 1 };

    fn all(files: usize) -> impl Iterator<Item = Self> {
        (0..files).map(move |index| Self { index, files })
    }

    /// Its stretch of so many rows.
    fn of(self, rows: u64) -> Range<u64> {
        snapshot::share_of_file(rows, self.index, self.files)
    }

    /// The length of that.
    fn count(self, rows: u64) -> u64 {
        self.of(rows).end - self.of(rows).start
    }

    /// Its path without an extension, within `groups_NNN`.
    fn path(self, folder: &Path, base: &str, number: u32) -> PathBuf {
        let ending = if self.files > 1 { format!(".{}", self.index) } else { String::new() };
        folder.join(format!("{}_{number:03}/{base}_{number:03}{ending}", BASES[2]))
    }
}

/// Writes `part` at `path`. On the root, `lay_out` writes all but the IDs, and says where those go. Collective.
fn write(
    path: &Path,
    (ids, id_bytes, part): (&[u64], usize, Part),
    comm: &Comm,
    lay_out: impl FnOnce(&Path) -> Result<u64>,
) -> Result<()> {
    let (partial, mut opened) = (durable::partial_path(path), None);
    let failed = |error: std::io::Error| write_failure(path, &error);
    let mut outcome = comm.on_root(|| {
        fs::create_dir_all(durable::folder_of(path)).map_err(failed)?;
        let offset = lay_out(&partial).with_context(|| format!("cannot write {}", path.display()))?;
        opened = Some((File::options().write(true).open(&partial).map_err(failed)?, offset));
        Ok(())
    });
    let lengths = comm.all_gather(&[ids.len() as u64]).concat();
    let (wanted, mut end) = (part.of(lengths.iter().sum()), 0);
    for (rank, length) in lengths.into_iter().enumerate() {
        let first = end;
        end += length;
        let [from, to] = [wanted.start, wanted.end].map(|place| (place.clamp(first, end) - first) as usize);
        if from == to {
            continue;
        }
        let own = ids
            .get(from..to)
            .filter(|_| rank == comm.rank())
            .into_iter()
            .flatten()
            .flat_map(|id| id.to_le_bytes().into_iter().take(id_bytes));
        let bytes = comm.gather(own.collect()).concat();
        if let Some((file, offset)) = &mut opened {
            outcome = outcome.and_then(|()| file.write_all_at(&bytes, *offset).map_err(failed));
            *offset += bytes.len() as u64;
        }
    }
    let publish =
        |(file, _): (File, u64)| file.sync_all().map_err(failed).and_then(|()| durable::publish(path));
    comm.agree(outcome.and_then(|()| opened.map_or(Ok(()), publish))).inspect_err(|_| durable::discard(path))
}
