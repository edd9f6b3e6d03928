//! The validation suite. It knows the engine only through the `orrery` binary and the files that it writes.

pub mod case;
pub mod exact;
pub mod gate;
pub mod norms;
pub mod report;
pub mod results;
pub mod runner;
#[path = "../../testcases/mod.rs"]
mod testcases;
