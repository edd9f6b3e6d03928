//! Hydrodynamics.
