//! Thermal conduction.
