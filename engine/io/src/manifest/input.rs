//! The files that a run reads, identified by their content.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use orrery_space::comm::Comm;
use serde::{Deserialize, Serialize};

use crate::durable::folder_of;
use crate::share_out;

/// An input file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Input {
    /// What it is to the run, such as the key of the parameter that names it.
    pub role: String,
    /// Where it was, as an absolute path.
    pub path: PathBuf,
    /// Its length.
    pub bytes: u64,
    /// Its BLAKE3 hash, as `b3sum` prints it.
    pub blake3: String,
}

impl Input {
    /// Hashes `files`, given with their roles, each on one rank. Collective.
    pub fn hash_all(files: &[(&str, PathBuf)], comm: &Comm) -> Result<Vec<Self>> {
        share_out(files, comm, |(role, path)| {
            let (bytes, blake3) = hash_file(path).with_context(|| format!("the input {role}"))?;
            Ok(Self { role: role.to_string(), path: std::path::absolute(path)?, bytes, blake3 })
        })
    }

    /// For each of `inputs`, a file with its content, or why there is none. It looks in `places`, which
    /// are folders or files of any name, and then where the input was. Collective.
    pub fn locate_all(
        inputs: &[&Self],
        places: &[PathBuf],
        comm: &Comm,
    ) -> Result<Vec<Result<PathBuf, String>>> {
        share_out(inputs, comm, |input| Ok(input.locate(places)))
    }

    /// Fails unless the file at `path`, which may be a copy elsewhere, has this content. Not collective.
    pub fn check(&self, path: &Path) -> Result<()> {
        let other = || format!("{} is not the file that the run read ({})", path.display(), self.role);
        let bytes = path.metadata().with_context(|| format!("cannot read {}", path.display()))?.len();
        ensure!(bytes == self.bytes, "{}: it has {bytes} bytes, not {}", other(), self.bytes);
        let (_, blake3) = hash_file(path)?;
        ensure!(blake3 == self.blake3, "{}: its BLAKE3 hash is {blake3}, not {}", other(), self.blake3);
        Ok(())
    }

    fn locate(&self, places: &[PathBuf]) -> Result<PathBuf, String> {
        let name = self.path.file_name().unwrap_or_default();
        // The files of a snapshot may have moved together with their `snapdir_NNN`.
        let inner = folder_of(&self.path).file_name().unwrap_or_default();
        let within = |place: &PathBuf| match place.is_dir() {
            true => [place.join(name), place.join(inner).join(name)],
            false => [place.clone(), place.with_file_name(name)],
        };
        let mut refusal = None;
        for path in places.iter().flat_map(within).chain([self.path.clone()]).filter(|path| path.is_file()) {
            match self.check(&path) {
                Ok(()) => return Ok(path),
                Err(error) if path.ends_with(name) => refusal = refusal.or(Some(format!("{error:#}"))),
                Err(_) => {}
            }
        }
        Err(refusal.unwrap_or_else(|| {
            format!(
                "the input {} ({}, BLAKE3 hash {}) is missing",
                self.path.display(),
                self.role,
                self.blake3
            )
        }))
    }
}

/// The length and the BLAKE3 hash of a file.
pub(crate) fn hash_file(path: &Path) -> Result<(u64, String)> {
    let mut hasher = blake3::Hasher::new();
    File::open(path)
        .and_then(|file| hasher.update_reader(file))
        .with_context(|| format!("cannot read {}", path.display()))?;
    Ok((hasher.count(), hasher.finalize().to_string()))
}
