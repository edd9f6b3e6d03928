//! The validation suite. It knows the engine only through the `orrery` binary and the files that it writes.

pub mod results;
