//! `cargo xtask validate`: builds the engine and the validation suite, and starts the suite.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::process;

/// Those that are not here are reported as skipped.
pub const BACKENDS: &str = "cpu,cuda,opencl";

/// Runs the cases that `arguments` select.
pub fn run(arguments: &[String]) -> Result<()> {
    launch("validate", arguments)
}

/// Starts a task of the suite. The weekly tier runs the release build, and checks the debug build against it.
pub fn launch(task: &str, arguments: &[String]) -> Result<()> {
    let (debug, mut suite) = (debug_folder()?, suite(task)?);
    suite.args(arguments);

    let words: Vec<&str> = arguments.iter().flat_map(|argument| argument.splitn(2, '=')).collect();
    let needs_no_build = ["--list", "--export", "--score", "--engine", "--other-engine", "--help", "-h"];
    if words.windows(2).any(|pair| pair == ["--tier", "weekly"])
        && !words.iter().any(|word| needs_no_build.contains(word))
    {
        process::build(&["build", "--locked", "--release", "--package", "orrery"])?;
        suite.arg("--engine").arg(debug.with_file_name("release").join("orrery"));
        suite.arg("--other-engine").arg(debug.join("orrery"));
    }
    process::run(&mut suite)
}

/// Builds the engine and the suite, and returns the start of the command for one of its tasks.
pub fn suite(task: &str) -> Result<Command> {
    process::build(&["build", "--locked", "--package", "orrery", "--package", "orrery-validation"])?;
    let mut suite = Command::new(debug_folder()?.join("orrery-validation"));
    suite.arg(task);
    Ok(suite)
}

/// Writes the report of the results in `folder` again, with what has been put beside them since.
pub fn report_in(folder: &Path) -> Result<()> {
    process::run(suite("report")?.arg(folder))
}

/// Where cargo puts debug builds, this program among them.
fn debug_folder() -> Result<PathBuf> {
    let mut folder = std::env::current_exe()?;
    folder.pop();
    Ok(folder)
}
