//! Hydrodynamics.

pub mod gas;
pub mod mfm;
pub mod shocks;
pub mod sph;
