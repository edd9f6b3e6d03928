//! The text logs of a run. They only grow, and a checkpoint records their lengths, so that a resumed
//! run leaves them as an uninterrupted one would.

pub mod digest;
mod file;
pub mod hashes;
pub mod lines;
#[cfg(test)]
mod tests;
pub mod timing;
mod versioned;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::Result;
use orrery_space::comm::Comm;

use crate::folder::OutputFolder;
use crate::from_root;
use file::LogFile;

/// Energies and masses; see [`lines::energy`].
pub const ENERGY: &str = "energy.txt";
/// The time of every step; see [`lines::info`].
pub const INFO: &str = "info.txt";
/// The rates and masses of star formation, in runs that have it.
pub const STAR_FORMATION: &str = "sfr.txt";
/// The budget of each element, in runs with stellar evolution.
pub const METALS: &str = "metals.txt";
/// In runs with black holes: their totals, the steps of each, and their mergers.
pub const BLACK_HOLES: [&str; 3] = ["blackholes.txt", "blackhole_details.txt", "blackhole_mergers.txt"];
/// Digests of the state; see [`digest`].
pub const DIGESTS: &str = "digests.txt";
/// Digests and hashes of the snapshots; see [`hashes`].
pub const HASHES: &str = "output-hashes.txt";
/// Time spent by region; see [`timing`].
pub const CPU: &str = "cpu.txt";
/// The shares of the regions in the time of steps; see [`timing`].
pub const BALANCE: &str = "balance.txt";

const STANDARD: [&str; 6] = [ENERGY, INFO, DIGESTS, HASHES, CPU, BALANCE];
/// How long lines may wait in memory, which keeps short steps free of system calls.
const FLUSH_INTERVAL: Duration = Duration::from_millis(500);

/// The length in bytes of each log, by name.
pub type Lengths = BTreeMap<String, u64>;

/// Whether a file in an output folder is the log of a run.
pub(crate) fn is_log(name: &str) -> bool {
    [&STANDARD[..], &[STAR_FORMATION, METALS], &BLACK_HOLES].concat().contains(&name)
        || timing::is_timing_file(name)
}

/// The logs of a run. Every rank has this value, and only the root's writes.
pub struct Logs {
    files: BTreeMap<String, LogFile>,
    warnings: Vec<String>,
    next_flush: Instant,
}

impl Logs {
    /// Opens the standard logs and those of the `modules`, cut back to `lengths`: those that
    /// [`Self::sync`] gave for the checkpoint, or none for a run from the beginning. Collective.
    pub fn open(folder: &OutputFolder, modules: &[&str], lengths: &Lengths, comm: &Comm) -> Result<Self> {
        let mut logs = Self { files: BTreeMap::new(), warnings: Vec::new(), next_flush: Instant::now() };
        comm.on_root(|| {
            for &name in STANDARD.iter().chain(modules) {
                let expected = lengths.get(name).copied().unwrap_or(0);
                let mut file = LogFile::open(&folder.path().join(name), expected)?;
                if file.length() < expected {
                    logs.warnings.push(format!(
                        "{name} is shorter than at the checkpoint, so it will lack some lines"
                    ));
                }
                match name {
                    DIGESTS if file.length() == 0 => file.append(&digest::FORMAT.first_line()),
                    HASHES if file.length() == 0 => file.append(&hashes::FORMAT.first_line()),
                    _ => {}
                }
                logs.files.insert(name.to_string(), file);
            }
            logs.flush()
        })?;
        Ok(logs)
    }

    /// On the root: what to tell the user about logs that had lost lines.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Adds whole lines to the log `name`, in memory. Does nothing on ranks other than the root.
    pub fn append(&mut self, name: &str, lines: &str) {
        if !self.files.is_empty() {
            self.files.get_mut(name).expect("a log is named when the logs are opened").append(lines);
        }
    }

    /// Writes out what was appended, at most twice a second; call it at every step. Not collective:
    /// only the root can fail, and must pass that on. A failed write can be tried again.
    pub fn flush_if_due(&mut self) -> Result<()> {
        if Instant::now() < self.next_flush { Ok(()) } else { self.flush() }
    }

    /// Puts everything on the disk, and returns the lengths to store in a checkpoint. Collective.
    pub fn sync(&mut self, comm: &Comm) -> Result<Lengths> {
        from_root(comm, || {
            self.files.iter_mut().map(|(name, file)| Ok((name.clone(), file.sync()?))).collect()
        })
    }

    fn flush(&mut self) -> Result<()> {
        self.next_flush = Instant::now() + FLUSH_INTERVAL;
        self.files.values_mut().try_for_each(LogFile::flush)
    }
}
