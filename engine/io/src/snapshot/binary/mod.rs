//! GADGET's formats 1 and 2 (Springel 2005, MNRAS 364, 1105, and its user guide).

mod header;
mod read;
mod records;
mod write;

use serde::{Deserialize, Serialize};

pub(crate) use header::header_of_part;
pub(super) use read::BinaryFile;
pub(crate) use write::{RecordWriter, info_entry};
pub(super) use write::{check_size, lay_out};

use super::{Provenance, Units};

/// A record's length is 32 bits, and format 2 also stores it plus 8.
pub(crate) const LONGEST_RECORD: u64 = u32::MAX as u64 - 8;
/// An entry of the INFO block: label, type, values per particle and six presence flags.
const INFO_ENTRY_BYTES: usize = 40;
/// The start of the last record of Orrery's files, with the version of its content.
const TRAILER_START: &[u8] = b"Orrery 1\n";

/// What the header has no room for, as JSON in a last record that other codes never reach.
#[derive(Serialize, Deserialize)]
struct Trailer {
    comoving: bool,
    omega_baryon: Option<f64>,
    units: Option<Units>,
    provenance: Option<Provenance>,
    /// The label of each array in the file, which format 1 lacks.
    labels: Vec<String>,
}
