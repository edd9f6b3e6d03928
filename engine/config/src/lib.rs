//! Parameter declarations and readers, units and the cosmological background.
