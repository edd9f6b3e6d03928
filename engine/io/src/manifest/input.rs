//! The files that a run reads, identified by their content.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use orrery_space::comm::Comm;
use serde::{Deserialize, Serialize};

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
        let own =
            files.iter().skip(comm.rank()).step_by(comm.size()).map(|(role, path)| Self::hash(role, path));
        let text =
            comm.agree(own.collect::<Result<Vec<_>>>().and_then(|own| Ok(serde_json::to_vec(&own)?)))?;
        let by_rank = comm.all_gather(&text);
        let by_rank =
            by_rank.iter().map(|text| serde_json::from_slice(text)).collect::<Result<Vec<Vec<Self>>, _>>()?;
        Ok((0..files.len()).map(|index| by_rank[index % comm.size()][index / comm.size()].clone()).collect())
    }

    /// Fails unless the file at `path`, which may be a copy elsewhere, has this content. Not collective.
    pub fn check(&self, path: &Path) -> Result<()> {
        let found = Self::hash(&self.role, path)?;
        ensure!(
            found.blake3 == self.blake3,
            "{} is not the file that the run read ({}): its BLAKE3 hash is {}, not {}; restore the original",
            path.display(),
            self.role,
            found.blake3,
            self.blake3
        );
        Ok(())
    }

    fn hash(role: &str, path: &Path) -> Result<Self> {
        let hash = || {
            let mut hasher = blake3::Hasher::new();
            hasher.update_reader(File::open(path)?)?;
            let (bytes, blake3) = (hasher.count(), hasher.finalize().to_string());
            std::io::Result::Ok(Self {
                role: role.to_string(),
                path: std::path::absolute(path)?,
                bytes,
                blake3,
            })
        };
        hash().with_context(|| format!("cannot read {} ({role})", path.display()))
    }
}
