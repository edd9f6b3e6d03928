//! Tree and particle-mesh gravity.

pub mod parameters;
