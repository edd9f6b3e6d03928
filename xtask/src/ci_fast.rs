//! `cargo xtask ci-fast`: what every change must pass.

use anyhow::Result;

use crate::process::{self, build};
use crate::stages::{Shard, Stages};
use crate::{setup, validate};

const BUDGET_MINUTES: f64 = 10.0;

/// Runs the tier into `target/ci-fast`, and compares its results with the revision after `--against`.
pub fn run(arguments: &[String]) -> Result<()> {
    let revision = process::only_option(arguments, "--against")?;
    let folder = process::target().join("ci-fast");
    let mut stages = Stages::start(&folder, Shard::WHOLE, BUDGET_MINUTES)?;
    stages.prepare("set-up", || setup::run(&[]))?;
    stages.prepare("build", || {
        validate::suite("validate")?;
        build(&["test", "--locked", "--workspace", "--no-run"])
    })?;
    stages.check("format", || build(&["fmt", "--all", "--check"]));
    stages.check("lint", || {
        build(&["clippy", "--locked", "--workspace", "--all-targets", "--", "--deny", "warnings"])
    });
    stages.check("tests", || build(&["test", "--locked", "--workspace", "--no-fail-fast"]));
    stages.check("validation", || {
        process::run(
            validate::suite("validate")?.args(["--backend", validate::BACKENDS, "--results"]).arg(&folder),
        )
    });
    if let Some(revision) = revision {
        stages.check("comparison", || {
            process::run(validate::suite("compare")?.arg("--results").arg(&folder).args(["--", revision]))
        });
    }
    stages.finish(|| validate::report_in(&folder))
}
