//! Hilbert order, trees, neighbour loops, the communicator, domains and the FFT.

pub mod comm;
