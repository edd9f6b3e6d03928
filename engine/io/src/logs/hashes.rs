//! The log of the snapshots that a run wrote. After a first line with its version, each line is one
//! [`Entry`] as JSON.

use std::path::{Component, Path, PathBuf};

use anyhow::{Result, ensure};
use orrery_space::comm::Comm;
use serde::{Deserialize, Serialize};

use super::digest::Digests;
use super::versioned::Format;
use crate::manifest::hash_file;
use crate::share_out;

pub(super) const FORMAT: Format = Format { title: "output hashes", version: 1 };

/// One snapshot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Its time, or scale factor.
    pub time: f64,
    /// Its files, at least one.
    pub files: Vec<HashedFile>,
    /// Whether its values have 64 bits.
    pub double_precision: bool,
    /// The step after which it was written, and the digests of its values, which do not depend on the format.
    pub digests: Digests,
}

/// One file of a snapshot.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HashedFile {
    /// Its path within the output folder.
    pub name: PathBuf,
    /// Its BLAKE3 hash, as `b3sum` prints it.
    pub blake3: String,
}

impl HashedFile {
    /// Hashes the files with these `names` in `folder`, each on one rank. Collective.
    pub fn hash_all(folder: &Path, names: &[PathBuf], comm: &Comm) -> Result<Vec<Self>> {
        share_out(names, comm, |name| {
            Ok(Self { name: name.clone(), blake3: hash_file(&folder.join(name))?.1 })
        })
    }
}

impl Entry {
    /// The line to append to [`super::HASHES`].
    pub fn line(&self) -> Result<String> {
        Ok(serde_json::to_string(self)? + "\n")
    }

    /// The name of the first file.
    pub fn name(&self) -> &Path {
        &self.files[0].name
    }

    /// The first file, if `folder` still holds some of the snapshot. Collective.
    pub fn find(&self, folder: &Path, comm: &Comm) -> Option<PathBuf> {
        let is_kept = comm.is_root() && self.files.iter().any(|file| folder.join(&file.name).is_file());
        comm.any(is_kept).then(|| folder.join(self.name()))
    }

    /// A line for each file in `folder` whose bytes are no longer those that were written. Collective.
    pub fn alterations(&self, folder: &Path, comm: &Comm) -> Result<Vec<String>> {
        let names: Vec<PathBuf> = self.files.iter().map(|file| file.name.clone()).collect();
        let pairs = HashedFile::hash_all(folder, &names, comm)?.into_iter().zip(&self.files);
        let describe = |(found, written): (HashedFile, &HashedFile)| {
            format!(
                "{} has changed since it was written: its BLAKE3 hash is {}, not {}",
                folder.join(found.name).display(),
                found.blake3,
                written.blake3
            )
        };
        Ok(pairs.filter(|(found, written)| found != *written).map(describe).collect())
    }

    fn parse(line: &str) -> Result<Self> {
        let entry: Self = serde_json::from_str(line)?;
        let is_inside =
            |file: &HashedFile| file.name.components().all(|part| matches!(part, Component::Normal(_)));
        ensure!(
            !entry.files.is_empty() && entry.files.iter().all(is_inside),
            "it must name files within the output folder"
        );
        Ok(entry)
    }
}

/// Reads the log at `path`. A last line without its end is left out.
pub fn read(path: &Path) -> Result<Vec<Entry>> {
    FORMAT.read(path, Entry::parse, |entry| entry.digests.step)
}
