//! `cargo xtask validate`: builds the engine and the validation suite, and starts the suite.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::process;

/// Runs the cases that `arguments` select.
pub fn run(arguments: &[String]) -> Result<()> {
    launch("validate", arguments)
}

/// Starts a task of the suite. The weekly tier runs the release build, and checks the debug build against it.
pub fn launch(task: &str, arguments: &[String]) -> Result<()> {
    let build = |options: &[&str]| {
        process::run(process::cargo(&["build", "--locked"]).args(options).current_dir(process::root()))
    };
    build(&["--package", "orrery", "--package", "orrery-validation"])?;
    let debug = debug_folder()?;
    let mut suite = Command::new(debug.join("orrery-validation"));
    suite.arg(task).args(arguments);

    let words: Vec<&str> = arguments.iter().flat_map(|argument| argument.splitn(2, '=')).collect();
    let needs_no_build = ["--list", "--export", "--score", "--engine", "--other-engine", "--help", "-h"];
    if words.windows(2).any(|pair| pair == ["--tier", "weekly"])
        && !words.iter().any(|word| needs_no_build.contains(word))
    {
        build(&["--release", "--package", "orrery"])?;
        suite.arg("--engine").arg(debug.with_file_name("release").join("orrery"));
        suite.arg("--other-engine").arg(debug.join("orrery"));
    }
    process::run(&mut suite)
}

/// Where cargo puts debug builds, this program among them.
fn debug_folder() -> Result<PathBuf> {
    let mut folder = std::env::current_exe()?;
    folder.pop();
    Ok(folder)
}
