//! Whole simulations against direct sums and exact solutions, and their bits on every layout.

mod bits;
mod conduction;
mod cosmology;
mod devices;
mod dust;
mod forces;
mod gas;
mod holes;
mod meshes;
mod mfm;
mod mhd;
mod potentials;
mod precision;
mod refusals;
mod schemes;
mod shocks;
mod sidm;
mod stars;
mod support;
mod viscosity;
