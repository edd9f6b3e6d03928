//! Files that are either complete or absent, whenever the process dies.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

/// The end of the name of a file that is still being written.
pub const PARTIAL_SUFFIX: &str = ".partial";

/// The hidden name under which `path` is written.
pub fn partial_path(path: &Path) -> PathBuf {
    let mut name = OsString::from(".");
    name.push(path.file_name().unwrap_or_default());
    name.push(PARTIAL_SUFFIX);
    path.with_file_name(name)
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Gives the synced file at [`partial_path`] its final name.
pub fn publish(path: &Path) -> Result<()> {
    fs::rename(partial_path(path), path).map_err(|error| write_failure(path, &error))?;
    match File::open(folder_of(path)).and_then(|folder| folder.sync_all()) {
        // Some network file systems cannot sync a folder.
        Err(error) if !matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => {
            Err(write_failure(path, &error))
        }
        _ => Ok(()),
    }
}

/// Removes what a failed write of `path` left, to give its space back.
pub fn discard(path: &Path) {
    // The failure of the write is the one to report.
    let _ = fs::remove_file(partial_path(path));
}

/// Replaces the file at `path` by `bytes`, or leaves it as it was.
pub fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    File::create(partial_path(path))
        .and_then(|mut file| file.write_all(bytes).and_then(|()| file.sync_all()))
        .map_err(|error| write_failure(path, &error))
        .and_then(|()| publish(path))
        .inspect_err(|_| discard(path))
}

/// The error for a failed write, with its remedy.
pub fn write_failure(path: &Path, error: &io::Error) -> anyhow::Error {
    let remedy = match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
            "; the disk is full, so free some space and try again (earlier output is intact)"
        }
        ErrorKind::FileTooLarge => {
            "; raise the limit on the size of files (`ulimit -f`) and try again (earlier output is intact)"
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem | ErrorKind::NotFound => {
            "; choose an existing folder that you may write to"
        }
        _ => "",
    };
    anyhow!("cannot write {}: {error}{remedy}", path.display())
}
