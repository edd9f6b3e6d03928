//! Snapshots, checkpoints, logs and the manifest.

pub mod checkpoint;
pub mod durable;
pub mod folder;
pub mod logs;
pub mod manifest;
pub mod snapshot;

use std::ops::Range;

/// The part that two ranges share, which may be empty.
fn overlap(a: &Range<u64>, b: &Range<u64>) -> Range<u64> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

/// Computes a value on the root, and gives it or the failure to every rank. Collective.
fn from_root<T: serde::Serialize + serde::de::DeserializeOwned>(
    comm: &orrery_space::comm::Comm,
    compute: impl FnOnce() -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let mut text = Vec::new();
    comm.on_root(|| Ok(serde_json::to_writer(&mut text, &compute()?)?))?;
    Ok(serde_json::from_slice(&comm.broadcast(&text))?)
}

#[cfg(test)]
#[track_caller]
fn assert_refused<T>(outcome: anyhow::Result<T>, words: &[&str]) {
    let message = format!("{:#}", outcome.err().expect("a refusal"));
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}
