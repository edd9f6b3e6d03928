//! The output folder of a run: its lock, the names of its files, and requests from the user.

use std::fs::{self, File, TryLockError};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use orrery_space::comm::Comm;

use crate::durable::{self, PARTIAL_SUFFIX, write_failure};
use crate::{bundle, catalogue, checkpoint, logs, manifest};

/// The log of the parameters that the user gave.
pub const GIVEN_PARAMETERS: &str = "parameters-given.toml";
/// The log of all parameters.
pub const ALL_PARAMETERS: &str = "parameters-used.toml";
/// The log of the changes made at resumes.
pub const CHANGED_PARAMETERS: &str = "parameter-changes.txt";

const LOCK: &str = ".orrery-lock";
/// The ranks of a job that was just killed may take a moment to go.
const LOCK_PATIENCE: Duration = Duration::from_secs(if cfg!(test) { 0 } else { 2 });
/// Looking for a file is slow on a shared file system, and steps can be very short.
const REQUEST_INTERVAL: Duration = Duration::from_millis(if cfg!(test) { 0 } else { 100 });

/// What a fresh run is going to write, and what it must not touch.
#[derive(Clone, Debug)]
pub struct Claim<'a> {
    /// The start of the names of its snapshots.
    pub snapshot_base: &'a str,
    /// The numbers of its snapshots. Those with lower numbers may stay in the folder.
    pub snapshot_numbers: Range<u32>,
    /// The files that it reads.
    pub inputs: &'a [PathBuf],
    /// What becomes of the output of an earlier run.
    pub earlier: Earlier,
}

/// What a fresh run does about the output of an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Earlier {
    /// It is an error.
    Refuse,
    /// It is deleted.
    Delete,
    /// It is moved to the first of the folders `earlier-1`, `earlier-2`, ... that is free.
    SetAside,
}

/// What the user asks of a running simulation by creating a file in its folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// `stop`: write a checkpoint and end.
    Stop,
    /// `restart`: write a checkpoint and go on.
    Checkpoint,
}

/// A folder that no other run can use while this value lives. The system drops the lock if the process dies.
#[derive(Debug)]
pub struct OutputFolder {
    path: PathBuf,
    /// Held by the root.
    lock: Option<File>,
    warning: Option<String>,
    next_look: Instant,
}

impl OutputFolder {
    /// Creates and locks the folder of a fresh run. Files that are not a run's output may be there. Collective.
    pub fn create(path: &Path, claim: &Claim, comm: &Comm) -> Result<Self> {
        comm.on_root(|| fs::create_dir_all(path).map_err(|error| write_failure(path, &error)))?;
        let folder = Self::lock(path, comm)?;
        comm.on_root(|| clear(path, claim))?;
        Ok(folder)
    }

    /// Locks the folder of a run that is to be resumed, and removes half-written files. Collective.
    pub fn reopen(path: &Path, comm: &Comm) -> Result<Self> {
        comm.on_root(|| manifest::locate(path).map(drop))?;
        let folder = Self::lock(path, comm)?;
        comm.on_root(|| {
            files(path)?.iter().filter(|file| is_partial(file)).try_for_each(|file| remove(file))
        })?;
        Ok(folder)
    }

    fn lock(path: &Path, comm: &Comm) -> Result<Self> {
        let absolute = std::path::absolute(path).with_context(|| format!("cannot find {}", path.display()));
        let mut folder =
            Self { path: comm.agree(absolute)?, lock: None, warning: None, next_look: Instant::now() };
        comm.on_root(|| folder.take_lock())?;
        Ok(folder)
    }

    fn take_lock(&mut self) -> Result<()> {
        let (path, deadline) = (self.path.join(LOCK), Instant::now() + LOCK_PATIENCE);
        let file = File::create(&path).map_err(|error| write_failure(&path, &error))?;
        loop {
            match file.try_lock() {
                Ok(()) => break,
                Err(TryLockError::WouldBlock) if Instant::now() < deadline => {
                    std::thread::sleep(LOCK_PATIENCE / 40)
                }
                Err(TryLockError::WouldBlock) => bail!(
                    "another run is using {}; wait for it, stop it by creating the file `stop` there, \
                     or choose another folder with --output",
                    self.path.display()
                ),
                Err(TryLockError::Error(error)) => {
                    let folder = self.path.display();
                    self.warning =
                        Some(format!("cannot lock {folder} ({error}); make sure that no other run uses it"));
                    break;
                }
            }
        }
        self.lock = Some(file);
        Ok(())
    }

    /// The folder, as an absolute path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// On the root: what to tell the user if the file system has no locks.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// Replaces the file `name` by the root's `text`, atomically. Collective.
    pub fn replace(&self, name: &str, text: &str, comm: &Comm) -> Result<()> {
        comm.on_root(|| durable::replace(&self.path.join(name), text.as_bytes()))
    }

    /// Looks for the files `stop` and `restart`, at most ten times a second, and removes the one it
    /// reports. Only the root gets an answer, which it must pass on.
    pub fn take_request(&mut self) -> Option<Request> {
        if self.lock.is_none() || Instant::now() < self.next_look {
            return None;
        }
        self.next_look = Instant::now() + REQUEST_INTERVAL;
        let requests = [("stop", Request::Stop), ("restart", Request::Checkpoint)];
        requests
            .into_iter()
            .find_map(|(name, request)| fs::remove_file(self.path.join(name)).ok().map(|()| request))
    }
}

/// Makes sure that the folder holds no output of an earlier run.
fn clear(folder: &Path, claim: &Claim) -> Result<()> {
    let inputs: Vec<PathBuf> = claim.inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
    let mut earlier = Vec::new();
    for file in files(folder)? {
        let bases = [claim.snapshot_base, catalogue::BASES[0], catalogue::BASES[1]];
        let number = bases.into_iter().find_map(|base| snapshot_number(name_of(&file), base));
        let is_run_file = file.parent() == Some(folder) && is_run_file(name_of(&file));
        if file.canonicalize().is_ok_and(|file| inputs.contains(&file)) {
            ensure!(
                !is_run_file && !number.is_some_and(|number| claim.snapshot_numbers.contains(&number)),
                "the run would overwrite its input {}; rename that, or choose another folder with --output",
                file.display()
            );
        } else if is_partial(&file) {
            remove(&file)?;
        } else if is_run_file || number.is_some_and(|number| number >= claim.snapshot_numbers.start) {
            earlier.push(file);
        }
    }
    if let Some(example) = earlier.first().filter(|_| claim.earlier == Earlier::Refuse) {
        bail!(
            "{} holds the output of another run ({}); continue that with `orrery resume`, choose another \
             folder with --output, or replace it with --overwrite",
            folder.display(),
            name_of(example)
        );
    }
    // The manifest goes first, so that a half-cleared folder cannot be resumed.
    earlier.sort_by_key(|file| name_of(file) != manifest::FILE);
    if claim.earlier == Earlier::Delete {
        return earlier.iter().try_for_each(|file| remove(file));
    }
    let aside = (1..)
        .map(|number| folder.join(format!("earlier-{number}")))
        .find(|path| !path.exists())
        .unwrap_or_default();
    earlier.iter().try_for_each(|file| {
        let moved = aside.join(file.strip_prefix(folder)?);
        let outcome = fs::create_dir_all(durable::folder_of(&moved)).and_then(|()| fs::rename(file, &moved));
        outcome.map_err(|error| write_failure(&moved, &error))
    })
}

/// The files in `folder` and in its `snapdir_NNN` and `groups_NNN` folders, sorted.
fn files(folder: &Path) -> Result<Vec<PathBuf>> {
    let list = |folder: &Path| {
        let entries =
            fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        entries.with_context(|| format!("cannot list {}", folder.display()))
    };
    let mut files: Vec<PathBuf> = list(folder)?;
    for inner in files.clone().iter().filter(|path| {
        ["snapdir", catalogue::BASES[2]].iter().any(|base| snapshot_number(name_of(path), base).is_some())
            && path.is_dir()
    }) {
        files.extend(list(inner)?);
    }
    files.retain(|path| !path.is_dir());
    files.sort();
    Ok(files)
}

fn name_of(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

fn remove(file: &Path) -> Result<()> {
    fs::remove_file(file).with_context(|| format!("cannot remove {}", file.display()))
}

fn is_partial(file: &Path) -> bool {
    name_of(file).starts_with('.') && name_of(file).ends_with(PARTIAL_SUFFIX)
}

fn is_run_file(name: &str) -> bool {
    [manifest::FILE, manifest::CITATIONS, bundle::FILE, GIVEN_PARAMETERS, ALL_PARAMETERS, CHANGED_PARAMETERS]
        .contains(&name)
        || checkpoint::FILES.contains(&name)
        || logs::is_log(name)
}

/// The number in `base_NNN`, with or without a file number and `.hdf5`.
fn snapshot_number(name: &str, base: &str) -> Option<u32> {
    let numbers = name.strip_suffix(".hdf5").unwrap_or(name).strip_prefix(base)?.strip_prefix('_')?;
    let (number, file) = numbers.split_once('.').unwrap_or((numbers, "0"));
    file.parse::<u32>().and(number.parse()).ok().filter(|_| number.len() >= 3)
}

#[cfg(test)]
pub(crate) mod tests {
    use orrery_space::comm::run_in_process;

    use super::*;
    use crate::assert_refused;

    const CLAIM: Claim =
        Claim { snapshot_base: "snap", snapshot_numbers: 2..5, inputs: &[], earlier: Earlier::Refuse };

    /// Takes over a folder for a test, whatever it holds.
    pub fn open(path: &Path, comm: &Comm) -> OutputFolder {
        OutputFolder::lock(path, comm).unwrap()
    }

    fn fill(folder: &Path, names: &[&str]) {
        for path in names.iter().map(|name| folder.join(name)) {
            fs::create_dir_all(durable::folder_of(&path)).unwrap();
            fs::write(path, "").unwrap();
        }
    }

    #[test]
    fn two_runs_cannot_share_a_folder() {
        let scratch = tempfile::tempdir().unwrap();
        let path = scratch.path().join("new/output");
        let first = OutputFolder::create(&path, &CLAIM, &Comm::single()).unwrap();
        for outcome in run_in_process(2, |comm| OutputFolder::create(&path, &CLAIM, &comm)) {
            assert_refused(outcome, &["another run is using", "new/output"]);
        }
        drop(first);
        assert_refused(OutputFolder::reopen(&path, &Comm::single()), &["manifest.json"]);
        fill(&path, &["manifest.json", ".checkpoint.bin.partial"]);
        OutputFolder::reopen(&path, &Comm::single()).unwrap();
        assert!(!path.join(".checkpoint.bin.partial").exists());
    }

    #[test]
    fn earlier_output_is_replaced_only_on_request() {
        let others = [
            "ics.dat",
            "snap_001.hdf5",
            "snap_002.png",
            "snap_009",
            "snapdir_003/energy.txt",
            "snapshot_003",
        ];
        let outputs = ["manifest.json", "energy.txt", "cpu-3.txt", "snap_002.hdf5", "snapdir_007/snap_007.1"];
        let scratch = tempfile::tempdir().unwrap();
        let (path, comm) = (scratch.path(), &Comm::single());
        let claim = Claim { inputs: &[path.join("snap_009")], ..CLAIM };
        fill(path, &others);
        for output in outputs {
            fill(path, &[output]);
            assert_refused(
                OutputFolder::create(path, &claim, comm),
                &[name_of(output.as_ref()), "--overwrite"],
            );
            OutputFolder::create(path, &Claim { earlier: Earlier::Delete, ..claim.clone() }, comm).unwrap();
            assert!(!path.join(output).exists());
        }
        let reaching = Claim { snapshot_numbers: 2..10, earlier: Earlier::Delete, ..claim.clone() };
        assert_refused(OutputFolder::create(path, &reaching, comm), &["overwrite its input", "snap_009"]);
        assert!(others.iter().all(|name| path.join(name).exists()));
    }

    #[test]
    fn each_request_reaches_the_root_once() {
        let scratch = tempfile::tempdir().unwrap();
        fill(scratch.path(), &["restart", "stop"]);
        let answers = run_in_process(2, |comm| {
            let mut folder = open(scratch.path(), &comm);
            [(); 3].map(|()| folder.take_request())
        });
        assert_eq!(answers, [[Some(Request::Stop), Some(Request::Checkpoint), None], [None; 3]]);
    }
}
