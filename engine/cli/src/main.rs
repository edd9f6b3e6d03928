//! Cosmological N-body and hydrodynamics simulations with the same bits on any hardware layout.

fn main() {}
