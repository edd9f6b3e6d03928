//! One file of a snapshot, seen without its format.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use orrery_particles::field::{Field, KINDS};
use serde::{Deserialize, Serialize};

use super::binary::BinaryFile;
use super::hdf5::Hdf5File;
use super::{Counts, Format, Header};

/// How a file stores its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Encoding {
    /// The format, as found from the content.
    pub format: Format,
    /// Whether a binary file has the most significant byte first.
    pub big_endian: bool,
    /// Bytes in a coordinate.
    pub float_bytes: usize,
    /// Bytes in an ID.
    pub id_bytes: usize,
}

/// All that a file says before its particles are read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Description {
    pub header: Header,
    pub encoding: Encoding,
    pub counts: Counts,
    /// The counts of the whole set, as claimed. Only their low 32 bits can be trusted.
    pub totals: Counts,
    pub mass_table: [f64; KINDS],
    /// The number of files in the set, as claimed.
    pub files: i64,
    /// The labels of the blocks, or the names of the datasets.
    pub contents: Vec<String>,
}

/// An open file. Ranges count the particles of one type in this file.
pub(super) trait Piece {
    fn description(&self) -> &Description;
    /// Whether the file holds `field` for `kind`; fails if it does, but not in the right size.
    fn has(&self, field: &Field, kind: u8) -> Result<bool>;
    /// The values per particle of `field`, or zero if the file lacks it.
    fn width(&self, field: &Field) -> Result<usize>;
    fn read_ids(&self, kind: u8, range: Range<u64>, ids: &mut Vec<u64>) -> Result<()>;
    fn read_values(&self, field: &Field, kind: u8, range: Range<u64>, values: &mut Vec<f64>) -> Result<()>;
}

/// Opens a file of any format, and checks its header against its content.
/// `extras` name the blocks that format 1 leaves unnamed.
pub(super) fn open(path: &Path, extras: &[Field]) -> Result<Box<dyn Piece>> {
    let open = || -> Result<Box<dyn Piece>> {
        let file = File::open(path)?;
        let piece: Box<dyn Piece> = if is_hdf5(&file) {
            Box::new(Hdf5File::open(path)?)
        } else {
            Box::new(BinaryFile::open(file, extras)?)
        };
        let description = piece.description();
        description.header.check_finite()?;
        for (kind, mass) in description.mass_table.iter().enumerate() {
            ensure!(
                mass.is_finite() && *mass >= 0.0,
                "the mass table has {mass} for type {kind}; it must be positive, or 0 for individual masses"
            );
        }
        Ok(piece)
    };
    open().with_context(|| cannot_read(path))
}

/// The context of every error in reading `path`.
pub(super) fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", path.display())
}

/// The signature is at the start, or after a user block of 512 bytes times a power of two.
fn is_hdf5(file: &File) -> bool {
    let read = |offset: u64| {
        let mut bytes = [0; 8];
        file.read_exact_at(&mut bytes, offset).ok().map(|()| bytes)
    };
    let offsets = std::iter::once(0).chain((9..40).map(|power| 1 << power));
    offsets.map_while(read).any(|bytes| &bytes == b"\x89HDF\r\n\x1a\n")
}
