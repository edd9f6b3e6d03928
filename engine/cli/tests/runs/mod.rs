//! Whole runs: starting, stopping, resuming and proving them.

mod crashes;
mod devices;
mod galaxies;
#[cfg(feature = "mpi")]
mod mpi;
mod proofs;
mod reports;
mod starts;
mod stops;
mod support;
