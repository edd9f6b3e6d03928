//! Cosmological N-body and hydrodynamics simulations with the same bits on any hardware layout.

// First, so that its macros replace the standard ones in the other modules.
#[macro_use]
mod console;

mod backend;
mod commands;
mod launch;
mod memory;
mod options;
mod progress;
mod threads;
mod version;

fn main() -> std::process::ExitCode {
    memory::tune_allocator();
    launch::launch()
}
