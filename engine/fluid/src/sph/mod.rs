//! Smoothed particle hydrodynamics.

pub mod parameters;
