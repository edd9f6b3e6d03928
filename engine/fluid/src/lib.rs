//! Hydrodynamics.

pub mod gas;
pub mod mfm;
pub mod sph;
