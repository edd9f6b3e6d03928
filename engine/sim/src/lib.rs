//! The step loop, which wires the modules together.
