//! `cargo xtask bench`: the release binary, timed alone and against other codes.

use std::process::Command;

use anyhow::Result;

use crate::{process, setup};

/// Builds `orrery` and the timing program beside it, and runs that in the working folder with `arguments`.
pub fn run(arguments: &[String]) -> Result<()> {
    setup::packages()?;
    // One command for both, or the engine is compiled twice, with different features.
    process::run(&mut process::cargo(&[
        "build",
        "--release",
        "--locked",
        "--package",
        "orrery",
        "--package",
        "orrery-bench",
    ]))?;
    process::run(Command::new(process::target().join("release/orrery-bench")).args(arguments))
}
