//! Tree and particle-mesh gravity.

pub mod mesh;
pub mod parameters;
