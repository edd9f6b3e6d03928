//! Physics below the resolution: radiative cooling, star formation and galactic winds.

mod cooling;
mod module;
mod stars;

pub use self::module::PROVIDER;
