//! A run as it lies in its output folder or in a bundle, opened for reading only.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use orrery_space::comm::Comm;
use tempfile::TempDir;

use crate::checkpoint::{self, Checkpoint};
use crate::durable::folder_of;
use crate::logs::digest::{self, Digests};
use crate::logs::{self, hashes};
use crate::manifest::{self, Manifest};
use crate::{bundle, from_root};

/// The records of a run, the same on every rank.
#[derive(Debug)]
pub struct StoredRun {
    /// The folder or the bundle, as it was named.
    pub name: PathBuf,
    /// The folder that holds its files; for a bundle, a temporary one.
    pub folder: PathBuf,
    /// The manifest.
    pub manifest: Manifest,
    /// The digest log, and the states from which the run was resumed, by step.
    pub digests: Vec<Digests>,
    /// The snapshots that it wrote, by step.
    pub snapshots: Vec<hashes::Entry>,
    /// On the root, keeps the folder of a bundle until this value is dropped.
    _unpacked: Option<TempDir>,
}

impl StoredRun {
    /// Reads the manifest and the logs of the output folder or bundle `name`. Collective.
    pub fn open(name: &Path, comm: &Comm) -> Result<Self> {
        let mut unpacked = None;
        let folder = from_root(comm, || {
            ensure!(
                name.exists(),
                "there is no {}; name the output folder of a run, or a bundle",
                name.display()
            );
            Ok(if name.is_dir() { name } else { unpacked.insert(bundle::unpack(name)?).path() }.to_path_buf())
        })?;
        let mut read = || {
            let manifest = Manifest::read(&folder, comm)?;
            ensure!(
                !comm.any(!folder.join(manifest::FILE).is_file()),
                "not all ranks can see {}; use a folder that all nodes share (for a bundle, set TMPDIR)",
                folder.display()
            );
            let mut digests = from_root(comm, || digest::read(&folder.join(logs::DIGESTS)))?;
            digests
                .extend(manifest.stages().iter().filter_map(|stage| stage.invocation.resumed_state.clone()));
            digests.sort_by_key(|digests| digests.step);
            let snapshots = from_root(comm, || hashes::read(&folder.join(logs::HASHES)))?;
            let (name, folder, _unpacked) = (name.to_path_buf(), folder.clone(), unpacked.take());
            Ok(Self { name, folder, manifest, digests, snapshots, _unpacked })
        };
        if folder == name { read() } else { read().with_context(|| format!("the bundle {}", name.display())) }
    }

    /// Opens and checks the checkpoints that the folder holds, the older first. Collective.
    pub fn checkpoints(&self, comm: &Comm) -> Result<Vec<Checkpoint>> {
        let paths = [checkpoint::PREVIOUS, checkpoint::NEWEST].map(|name| self.folder.join(name));
        let present = paths.iter().filter(|path| comm.any(comm.is_root() && path.exists()));
        present.map(|path| Checkpoint::open(path, comm)).collect()
    }

    /// Where inputs that travelled with the run may be: in the bundle, in the folder, or beside either.
    pub fn input_places(&self) -> Vec<PathBuf> {
        let bundled = (0..).map(|number| self.folder.join(bundle::input_folder(number)));
        let near = [self.folder.clone(), folder_of(&self.name).to_path_buf()];
        bundled.take_while(|folder| folder.is_dir()).chain(near).collect()
    }
}
