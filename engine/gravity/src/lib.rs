//! Tree and particle-mesh gravity.
