//! Running other programs.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

/// The root of the repository.
pub fn root() -> PathBuf {
    // Cargo's value at run time stays right when the repository has moved since the build.
    let package = std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or(env!("CARGO_MANIFEST_DIR").into());
    PathBuf::from(package).parent().map(PathBuf::from).unwrap_or_default()
}

/// The folder that cargo builds in.
pub fn target() -> PathBuf {
    let chosen = std::env::var_os("CARGO_TARGET_DIR").and_then(|path| std::path::absolute(path).ok());
    chosen.unwrap_or_else(|| root().join("target"))
}

/// Leaves an empty folder at `path`.
pub fn empty(path: &Path) -> Result<()> {
    let removed = if path.exists() { std::fs::remove_dir_all(path) } else { Ok(()) };
    removed
        .and_then(|()| std::fs::create_dir_all(path))
        .with_context(|| format!("cannot empty {}", path.display()))
}

/// A command from its words.
pub fn command(words: &[impl AsRef<str>]) -> Command {
    let mut words = words.iter().map(AsRef::as_ref);
    let mut command = Command::new(words.next().unwrap_or_default());
    command.args(words);
    command
}

/// The cargo that started this program, with `arguments`.
pub fn cargo(arguments: &[&str]) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.args(arguments);
    command
}

/// Runs cargo at the root of the repository.
pub fn build(arguments: &[&str]) -> Result<()> {
    run(cargo(arguments).current_dir(root()))
}

/// The value of the one option that a task takes, if it is given.
pub fn only_option<'a>(arguments: &'a [String], option: &str) -> Result<Option<&'a str>> {
    let value = match arguments {
        [] => return Ok(None),
        [word] => word.strip_prefix(option).and_then(|rest| rest.strip_prefix('=')),
        [word, value] if word == option => Some(value.as_str()),
        _ => None,
    };
    let value = value.filter(|value| !value.is_empty());
    value
        .map(Some)
        .with_context(|| format!("this task takes only {option} and its value, but got {arguments:?}"))
}

/// Shows and runs `command`, and fails if it does.
pub fn run(command: &mut Command) -> Result<()> {
    let program = PathBuf::from(command.get_program());
    let words = program.file_name().into_iter().chain(command.get_args());
    let line = words.map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ");
    eprintln!("$ {line}");
    let status = command.status().with_context(|| format!("cannot start `{line}`"))?;
    ensure!(status.success(), "`{line}` failed ({status})");
    Ok(())
}

/// What `command` prints, if it can be run and succeeds.
pub fn answer(command: &mut Command) -> Option<String> {
    let output = command.stdin(Stdio::null()).output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_string())
}
