//! `cargo xtask demo`: from a fresh machine to a finished simulation.

use anyhow::Result;

use crate::{process, setup};

/// Builds the release binary and runs its demo in the working folder, with `arguments`.
pub fn run(arguments: &[String]) -> Result<()> {
    setup::packages()?;
    process::run(
        process::cargo(&["run", "--release", "--locked", "--package", "orrery", "--", "demo"])
            .args(arguments),
    )
}
