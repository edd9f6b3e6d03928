//! Hydrodynamics.

pub mod conduction;
pub mod gas;
pub mod mfm;
pub mod mhd;
pub mod shocks;
pub mod sph;
pub mod viscosity;
