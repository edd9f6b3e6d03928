//! Spectra, correlation functions and images of particle sets.
//!
//! Particles are given as a count and a function of the index, so they may come from a file or a running
//! simulation. Results depend on neither their order nor the ranks and threads.

pub mod chart;
pub mod correlation;
pub mod power;
pub mod projection;
pub mod velocity;
