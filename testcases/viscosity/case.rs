//! Physical viscosity.
