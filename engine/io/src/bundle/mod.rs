//! Bundles: the records of a run in one archive, to publish with a paper.
//!
//! A bundle is a tar file under gzip. All its members are plain files in the folder [`TOP`]: first
//! [`INDEX`], then [`RECORDS`] as in the output folder, then inputs. Unpacked, it is an output folder
//! without snapshots and checkpoints.

mod read;
#[cfg(test)]
mod tests;
mod write;

use std::path::Path;

use serde::{Deserialize, Serialize};

pub(crate) use read::unpack;
pub use write::write;

use crate::{folder, logs, manifest};

/// The name of a bundle in the output folder, unless the user chooses another.
pub const FILE: &str = "bundle.tar.gz";

const TOP: &str = "orrery-bundle";
const INDEX: &str = "bundle.json";
const FORMAT_VERSION: u32 = 1;
const INPUTS: &str = "inputs";

/// The files of the output folder that go into a bundle, if they exist.
const RECORDS: [&str; 8] = [
    manifest::FILE,
    manifest::CITATIONS,
    folder::GIVEN_PARAMETERS,
    folder::ALL_PARAMETERS,
    folder::CHANGED_PARAMETERS,
    logs::DIGESTS,
    logs::HASHES,
    logs::ENERGY,
];

#[derive(Serialize, Deserialize)]
struct Index {
    format_version: u32,
}

/// Whether the file at `path` begins as a bundle does, which is with gzip's signature.
pub fn is_bundle(path: &Path) -> bool {
    crate::starts_with(path, &[0x1f, 0x8b, 0x08])
}

/// The folder for an input whose name `number` earlier ones have too.
pub(crate) fn input_folder(number: usize) -> String {
    if number == 0 { INPUTS.into() } else { format!("{INPUTS}-{}", number + 1) }
}
