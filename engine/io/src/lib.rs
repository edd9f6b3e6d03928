//! Snapshots, checkpoints, logs and the manifest.
