//! Snapshots and initial conditions in GADGET's formats 1 and 2 and in HDF5.
//!
//! The *global order* of particles is by type, then by file, then as stored. [`Snapshot::read`] gives
//! each rank an even run of it, and [`write()`] takes any run of each type from each rank.

pub(crate) mod binary;
pub(crate) mod hdf5;
mod header;
mod names;
mod particles;
mod piece;
mod plan;
mod read;
mod rearrange;
#[cfg(test)]
mod tests;
mod write;

pub use header::{Flags, Format, Header, Provenance, Units};
pub use names::{find, numbered};
pub use particles::{Extra, Particles, check_unique_ids, rank_of_id};
pub use piece::Encoding;
pub(crate) use plan::share_of_file;
pub use read::Snapshot;
pub use rearrange::rearranged;
pub use write::{Source, WriteOptions, write};

/// A number of particles for each type.
pub type Counts = [u64; orrery_particles::field::KINDS];

/// Particles read or sent at a time, which bounds the buffers. Tests use few, to cover the seams.
const CHUNK: u64 = if cfg!(test) { 7 } else { 1 << 18 };

/// The particle types, in order.
fn kinds() -> std::ops::Range<u8> {
    0..orrery_particles::field::KINDS as u8
}
