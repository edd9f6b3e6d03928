//! Hilbert order, trees, neighbour loops, the communicator, domains and the FFT.

pub mod backend;
pub mod comm;
pub mod domain;
pub mod fft;
pub mod hilbert;
pub mod neighbours;
pub mod points;
pub mod timers;
pub mod tree;
