//! Unpacking a bundle, which may come from anyone.
//!
//! Only plain files with the names that a bundle has are written, all in a new temporary folder, and no
//! size in the archive decides how much memory is taken.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use flate2::read::GzDecoder;
use tar::{Archive, EntryType};
use tempfile::TempDir;

use super::{FORMAT_VERSION, INDEX, INPUTS, Index, RECORDS, TOP, is_bundle};
use crate::durable::{folder_of, write_failure};

/// The most that may lie between two members, or after the last: headers, a long name, and padding.
const LONGEST_GAP: u64 = 1 << 16;
/// Records are read into memory.
const LONGEST_RECORD: u64 = 1 << 30;
/// The most that deflate can shrink data by.
const GREATEST_RATIO: u64 = 1032;
const MOST_MEMBERS: usize = 1 << 20;

/// A reader that fails when more is asked of it than has been allowed.
struct Rationed<'a, R> {
    inner: R,
    allowed: &'a Cell<u64>,
}

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        let left = self.allowed.get().checked_sub(length as u64);
        self.allowed.set(left.ok_or_else(|| io::Error::other("it has too much data outside its members"))?);
        Ok(length)
    }
}

/// Unpacks the bundle at `path` into a temporary folder.
pub fn unpack(path: &Path) -> Result<TempDir> {
    ensure!(is_bundle(path), "{} is neither the output folder of a run nor a bundle", path.display());
    let folder = TempDir::with_prefix("orrery-").context("cannot make a temporary folder; set TMPDIR")?;
    unpack_into(path, folder.path())
        .with_context(|| format!("cannot unpack the bundle {}", path.display()))?;
    Ok(folder)
}

fn unpack_into(path: &Path, folder: &Path) -> Result<()> {
    const DAMAGED: &str = "it is damaged or cut short; get a new copy";
    let (file, allowed) = (File::open(path)?, Cell::new(LONGEST_GAP));
    let possible = file.metadata()?.len().saturating_mul(GREATEST_RATIO);
    let mut archive = Archive::new(Rationed { inner: GzDecoder::new(file), allowed: &allowed });
    for (number, member) in archive.entries()?.enumerate() {
        let mut member = member.context(DAMAGED)?;
        let (stored_name, bytes) = (member.path()?.into_owned(), member.size());
        let is_file = member.header().entry_type() == EntryType::Regular;
        ensure!(
            number > 0 || is_file && stored_name == Path::new(TOP).join(INDEX),
            "it is some other archive: its first member is not {TOP}/{INDEX}"
        );
        let Some((name, longest)) = place_of(&stored_name).filter(|_| is_file && number < MOST_MEMBERS)
        else {
            bail!("it holds {stored_name:?}, which does not belong in a bundle");
        };
        ensure!(bytes <= longest.min(possible), "it claims an impossible {bytes} bytes for {stored_name:?}");

        allowed.set(bytes + LONGEST_GAP);
        let target = folder.join(name);
        let created = fs::create_dir_all(folder_of(&target)).and_then(|()| File::create_new(&target));
        let mut copy = created.map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => anyhow::anyhow!("it holds {stored_name:?} twice"),
            _ => write_failure(&target, &error),
        })?;
        match io::copy(&mut member, &mut copy) {
            Err(error) if is_lack_of_space(&error) => return Err(write_failure(&target, &error)),
            copied => ensure!(copied.context(DAMAGED)? == bytes, DAMAGED),
        }
        if number == 0 {
            let Index { format_version } = serde_json::from_slice(&fs::read(&target)?).context(DAMAGED)?;
            ensure!(
                format_version == FORMAT_VERSION,
                "it has format version {format_version}, and this program reads version {FORMAT_VERSION}; \
                 use a newer Orrery"
            );
        }
    }
    // The checksum of gzip comes last.
    io::copy(&mut archive.into_inner(), &mut io::sink()).context(DAMAGED)?;
    Ok(())
}

fn is_lack_of_space(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge)
}

/// Where the member called `name` goes, and how long it may be; none if no bundle has such a member.
fn place_of(name: &Path) -> Option<(PathBuf, u64)> {
    let word = |part| if let Component::Normal(word) = part { word.to_str() } else { None };
    match name.components().map(word).collect::<Option<Vec<_>>>()?[..] {
        [TOP, INDEX] => Some((INDEX.into(), LONGEST_GAP)),
        [TOP, record] if RECORDS.contains(&record) => Some((record.into(), LONGEST_RECORD)),
        [TOP, folder, input] if folder.starts_with(INPUTS) => Some((Path::new(folder).join(input), u64::MAX)),
        _ => None,
    }
}
