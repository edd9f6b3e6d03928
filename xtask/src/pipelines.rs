//! Checking the pipeline definitions against the schemas that GitLab and SchemaStore publish.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::process::{self, answer};
use crate::python;
use crate::stages::Skipped;

/// From PyPI. It carries both schemas.
const CHECKER: &str = "check-jsonschema==0.40.0";

const FILES: [(&str, &str); 3] = [
    ("vendor.gitlab-ci", ".gitlab-ci.yml"),
    ("vendor.gitlab-ci", "ci/gitlab.yml"),
    ("vendor.github-workflows", ".github/workflows/ci.yml"),
];

/// Checks every file, or is skipped if the checker cannot be installed.
pub fn check() -> Result<()> {
    let checker = checker().map_err(|error| Skipped(format!("cannot install {CHECKER}: {error:#}")))?;
    FILES.iter().try_for_each(|(schema, file)| {
        process::run(
            Command::new(&checker).args(["--builtin-schema", schema, file]).current_dir(process::root()),
        )
    })
}

fn checker() -> Result<PathBuf> {
    let folder = process::target().join(CHECKER.replace("==", "-"));
    let checker = folder.join("bin/check-jsonschema");
    if answer(Command::new(&checker).arg("--version")).is_none() {
        process::run(python::installer(&folder)?.arg(CHECKER))?;
    }
    Ok(checker)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_script_of_the_workflow_holds_an_expression() {
        let workflow = std::fs::read_to_string(process::root().join(FILES[2].1)).unwrap();
        let scripts: Vec<_> =
            workflow.lines().filter_map(|line| Some(line.split_once(" run: ")?.1)).collect();
        assert!(scripts.iter().any(|script| script.contains("ci-fast --against")));
        for script in scripts {
            assert!(
                !script.starts_with(['|', '>']),
                "keep scripts to one line, so that this test sees them whole"
            );
            assert!(!script.contains("${{"), "pass the value through `env`: {script}");
        }
    }
}
