//! Cosmological initial conditions.
