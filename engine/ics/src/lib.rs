//! Initial conditions: a lattice that is displaced by a Gaussian random field, or uniform gas.
//!
//! [`Recipe::requested`] says whether the parameters ask for them, and [`Recipe::generate`] makes each rank's share.

mod arrangement;
mod displacement;
mod glass;
mod lattice;
mod modes;
pub mod parameters;
mod recipe;
mod spectrum;
#[cfg(test)]
mod tests;
mod transfer;
mod uniform;

pub use arrangement::{Arrangement, Filling};
pub use parameters::{DECLARATIONS, Settings};
pub use recipe::Recipe;
pub use spectrum::Spectrum;
pub use uniform::UniformGas;
