//! How much was done where.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The work of one kind of loop. A pair is a target and one source or candidate of its group, however often the loop
/// visits it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// The pairs that the device took.
    pub device_pairs: u64,
    /// The pairs of the steps that were too small for it.
    pub cpu_pairs: u64,
    /// The launches of kernels.
    pub launches: u64,
    /// The bytes copied to the device.
    pub bytes_sent: u64,
    /// The bytes that it had already.
    pub bytes_kept: u64,
    /// The bytes copied from it.
    pub bytes_received: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.device_pairs += other.device_pairs;
        self.cpu_pairs += other.cpu_pairs;
        self.launches += other.launches;
        self.bytes_sent += other.bytes_sent;
        self.bytes_kept += other.bytes_kept;
        self.bytes_received += other.bytes_received;
    }
}

/// The work of each loop that has a kernel, by its name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Work(pub BTreeMap<String, Tally>);

impl Work {
    /// Books `tally` for the loop `name`.
    pub fn add(&mut self, name: &str, tally: Tally) {
        *self.0.entry(name.into()).or_default() += tally;
    }

    /// The work of all loops.
    pub fn total(&self) -> Tally {
        let mut total = Tally::default();
        self.0.values().for_each(|&tally| total += tally);
        total
    }
}

impl std::fmt::Display for Work {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Tally { device_pairs, cpu_pairs, launches, bytes_sent, bytes_received, .. } = self.total();
        let (pairs, mebibytes) =
            ((device_pairs + cpu_pairs) as f64, |bytes: u64| bytes as f64 / f64::from(1 << 20));
        write!(
            formatter,
            "the device took {:.1}% of the {pairs:.3e} pairs in loops that have kernels, in {launches} launches; \
             {:.1} MiB were sent and {:.1} MiB received",
            100.0 * device_pairs as f64 / pairs.max(1.0),
            mebibytes(bytes_sent),
            mebibytes(bytes_received)
        )
    }
}
