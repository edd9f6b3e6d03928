//! Initial conditions: a lattice that is displaced by a Gaussian random field, a zoom into one, uniform gas, or a halo.
//!
//! [`Recipe::is_requested`] says whether the parameters ask for them, and [`Recipe::generate`] makes each rank's share.

mod arrangement;
mod displacement;
mod glass;
mod halo;
mod lattice;
mod modes;
mod neutrinos;
pub mod parameters;
mod recipe;
mod spectrum;
#[cfg(test)]
mod tests;
mod transfer;
mod uniform;
mod zoom;

pub use arrangement::{Arrangement, Filling};
pub use halo::Halo;
pub use neutrinos::Neutrinos;
pub use parameters::{DECLARATIONS, Settings};
pub use recipe::Recipe;
pub use spectrum::Spectrum;
pub use uniform::UniformGas;
pub use zoom::Zoom;
