//! Hydrodynamics.

pub mod sph;
