//! Cosmological initial conditions: a lattice, displaced by a Gaussian random field.
//!
//! [`Settings::requested`] says whether the parameters ask for them, and [`generate`] makes each rank's share.

mod displacement;
mod lattice;
mod modes;
pub mod parameters;
mod spectrum;
#[cfg(test)]
mod tests;
mod transfer;

pub use lattice::{generate, header};
pub use parameters::{DECLARATIONS, Settings};
pub use spectrum::Spectrum;
