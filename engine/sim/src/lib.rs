//! The step loop, which wires the modules together and knows no physics.

mod births;
pub mod compare;
mod diagnostics;
mod digest;
pub mod halos;
mod leapfrog;
mod modules;
mod observation;
mod origin;
pub mod run;
mod saved;
mod setup;
mod simulation;
mod soundness;

pub use self::modules::{matrix, registry};
pub use self::observation::Observation;
pub use self::origin::{Origin, recipe};
pub use self::saved::{Saved, Written};
pub use self::setup::Setup;
pub use self::simulation::{Clock, Simulation};
