//! The format of a checkpoint file.
//!
//! It starts with [`MAGIC`], the length of the index (u64, little-endian), the BLAKE3 hash of the
//! index, and the index as JSON. This much is the same in every version. Then come the columns, each
//! cut into chunks, and each chunk followed by its seal.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result, ensure};
use orrery_particles::column::Carrier;
use serde::{Deserialize, Serialize};

pub const MAGIC: &[u8; 16] = b"OrreryCheckpoint";
const PREAMBLE_BYTES: u64 = 16 + 8 + 32;
pub const VERSION: u64 = 1;
/// Tests use short chunks, so that rows and ranks straddle them.
pub const CHUNK_BYTES: u64 = if cfg!(test) { 100 } else { 1 << 20 };
pub const SEAL_BYTES: u64 = blake3::OUT_LEN as u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Table {
    Particles,
    Gas,
    Holes,
}

impl From<Carrier> for Table {
    fn from(carrier: Carrier) -> Self {
        match carrier {
            Carrier::All => Self::Particles,
            Carrier::Gas => Self::Gas,
            Carrier::Holes => Self::Holes,
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Entry {
    pub name: String,
    pub table: Table,
    pub element_bytes: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Index {
    pub format_version: u64,
    pub numerics_version: u32,
    /// The rows of each [`Table`].
    pub rows: [u64; 3],
    pub columns: Vec<Entry>,
    pub state: serde_json::Value,
}

/// The start of a file with the index `text`.
pub fn head(text: &str) -> Vec<u8> {
    [MAGIC, &(text.len() as u64).to_le_bytes()[..], blake3::hash(text.as_bytes()).as_bytes(), text.as_bytes()]
        .concat()
}

/// The index of `file`, checked against its hash.
pub fn read_index(file: &File) -> Result<String> {
    let mut preamble = [0; PREAMBLE_BYTES as usize];
    file.read_exact_at(&mut preamble, 0).context("it is truncated")?;
    ensure!(preamble.starts_with(MAGIC), "it does not start like a checkpoint");
    let length = u64::from_le_bytes(preamble[16..24].try_into()?);
    ensure!(length <= (file.metadata()?.len() - PREAMBLE_BYTES).min(1 << 30), "its index is cut off");
    let mut text = vec![0; length as usize];
    file.read_exact_at(&mut text, PREAMBLE_BYTES)?;
    ensure!(blake3::hash(&text) == preamble[24..], "its index does not match its checksum");
    Ok(String::from_utf8(text)?)
}

/// Where one column lies.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    start: u64,
    /// Its bytes, without the seals.
    pub length: u64,
}

impl Extent {
    pub fn chunks(self) -> u64 {
        self.length.div_ceil(CHUNK_BYTES)
    }

    /// The bytes of the column that are in `chunk`.
    pub fn bytes_of(self, chunk: u64) -> Range<u64> {
        chunk * CHUNK_BYTES..self.length.min((chunk + 1) * CHUNK_BYTES)
    }

    /// Where `chunk` starts in the file.
    pub fn offset_of(self, chunk: u64) -> u64 {
        self.start + chunk * (CHUNK_BYTES + SEAL_BYTES)
    }
}

/// An index, and what follows from it.
#[derive(Debug)]
pub struct Layout {
    pub index: Index,
    pub extents: Vec<Extent>,
    pub file_bytes: u64,
    key: blake3::Hash,
}

impl Layout {
    pub fn new(text: &str) -> Result<Self> {
        let index: Index = serde_json::from_str(text)?;
        let mut end = PREAMBLE_BYTES + text.len() as u64;
        let mut extents = Vec::new();
        for column in &index.columns {
            let length = index.rows[column.table as usize].saturating_mul(column.element_bytes);
            ensure!(length.saturating_add(end) < 1 << 60, "its column {} is impossibly long", column.name);
            let extent = Extent { start: end, length };
            end += length + extent.chunks() * SEAL_BYTES;
            extents.push(extent);
        }
        Ok(Self { index, extents, file_bytes: end, key: blake3::hash(text.as_bytes()) })
    }

    /// The checksum of a chunk. It covers the index and the offset, so it fails for a chunk that
    /// comes from another place or another checkpoint.
    pub fn seal(&self, offset: u64, bytes: &[u8]) -> blake3::Hash {
        blake3::Hasher::new_keyed(self.key.as_bytes()).update(bytes).update(&offset.to_le_bytes()).finalize()
    }
}
