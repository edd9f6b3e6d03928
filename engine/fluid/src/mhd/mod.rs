//! Magnetohydrodynamics.

pub mod parameters;
