//! Packages from PyPI, which go into folders under `target/`.

use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::process::{self, answer, command};
use crate::setup;

/// Makes a virtual environment in `folder`, unless there is one, and returns its `pip install`.
pub fn installer(folder: &Path) -> Result<Command> {
    let pip = folder.join("bin/pip");
    if answer(Command::new(&pip).arg("--version")).is_none() {
        let create = || process::run(command(&["python3", "-m", "venv", "--clear"]).arg(folder));
        create().or_else(|_| setup::extra("python").and_then(|()| create()))?;
    }
    let mut install = Command::new(pip);
    install.args(["install", "--quiet", "--disable-pip-version-check"]);
    Ok(install)
}
