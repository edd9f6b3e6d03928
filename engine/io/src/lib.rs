//! Snapshots, checkpoints, logs and the manifest.

pub mod bundle;
pub mod catalogue;
pub mod checkpoint;
pub mod cooling_table;
pub mod durable;
pub mod folder;
pub mod logs;
pub mod manifest;
pub mod snapshot;
pub mod stored;

use std::io::Read;
use std::ops::Range;
use std::path::Path;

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

/// Does the `work` for each item on one rank, and gives all results or a failure to every rank. Collective.
fn share_out<T, U: serde::Serialize + serde::de::DeserializeOwned>(
    items: &[T],
    comm: &orrery_space::comm::Comm,
    work: impl Fn(&T) -> anyhow::Result<U>,
) -> anyhow::Result<Vec<U>> {
    let own = comm.share(items.len() as u64).map(|index| work(&items[index as usize]));
    let text = own.collect::<anyhow::Result<Vec<U>>>().and_then(|own| Ok(serde_json::to_vec(&own)?));
    let mut results = Vec::new();
    for text in comm.all_gather(&comm.agree(text)?) {
        results.extend(serde_json::from_slice::<Vec<U>>(&text)?);
    }
    Ok(results)
}

/// Whether `path` is a file that begins with `magic`.
fn starts_with(path: &Path, magic: &[u8]) -> bool {
    let mut start = vec![0; magic.len()];
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == magic
}

#[cfg(test)]
#[track_caller]
fn assert_refused<T>(outcome: anyhow::Result<T>, words: &[&str]) {
    let message = format!("{:#}", outcome.err().expect("a refusal"));
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}
