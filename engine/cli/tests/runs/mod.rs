//! Whole runs: starting, stopping, resuming and proving them.

mod conversions;
mod crashes;
mod devices;
mod examples;
mod galaxies;
#[cfg(feature = "mpi")]
mod mpi;
mod mutations;
mod proofs;
mod reports;
mod starts;
mod stops;
mod support;
