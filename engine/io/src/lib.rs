//! Snapshots, checkpoints, logs and the manifest.

pub mod durable;
pub mod snapshot;
