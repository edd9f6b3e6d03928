//! `cargo xtask ci-fast`: what every change must pass.

use anyhow::{Result, ensure};

use crate::{process, setup, validate};

const STEPS: [&[&str]; 3] = [
    &["fmt", "--all", "--check"],
    &["clippy", "--locked", "--workspace", "--all-targets", "--", "--deny", "warnings"],
    &["test", "--locked", "--workspace", "--no-fail-fast"],
];

/// Sets up, then runs the steps and the fast tier of the validation suite until one fails.
pub fn run(arguments: &[String]) -> Result<()> {
    ensure!(arguments.is_empty(), "ci-fast takes no arguments, but got {arguments:?}");
    setup::packages()?;
    setup::components()?;
    STEPS.iter().try_for_each(|step| process::run(process::cargo(step).current_dir(process::root())))?;
    validate::run(&[])
}
