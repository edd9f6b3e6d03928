//! Hydrodynamics.

pub mod conduction;
pub mod dust;
pub mod gas;
#[cfg(test)]
mod kernel_tests;
pub mod mfm;
pub mod mhd;
pub mod shocks;
pub mod sph;
pub mod viscosity;
