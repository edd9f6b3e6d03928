//! Checkpoints: the whole state of a run in one file, whose bytes do not depend on the ranks.
//!
//! A checkpoint holds a JSON value and named columns in two tables, one with a row for every particle
//! and one with a row for every gas particle. Rows are in the order of the ranks that wrote them.

mod layout;
mod read;
#[cfg(test)]
mod tests;
mod write;

pub use read::{Checkpoint, Recovery, recover};
pub use write::write;

/// The newest checkpoint in an output folder.
pub const NEWEST: &str = "checkpoint.bin";
/// The one before it.
pub const PREVIOUS: &str = "checkpoint-previous.bin";
/// One that a resume found damaged.
const DAMAGED: &str = "checkpoint-damaged.bin";

pub(crate) const FILES: [&str; 3] = [NEWEST, PREVIOUS, DAMAGED];

/// Whether the file at `path` begins like a checkpoint.
pub fn is_checkpoint(path: &std::path::Path) -> bool {
    crate::starts_with(path, layout::MAGIC)
}
