//! What a revision of the repository has stored.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};
use git2::{ErrorCode, Repository};

use crate::results::Reference;
use crate::runner::reference;

/// Where the engine declares its numerics version.
pub const VERSION_FILE: &str = "engine/math/src/lib.rs";

const FOLDER: &str = "reference";

/// By the name of the case.
type References = BTreeMap<String, Reference>;

pub struct Revision {
    pub commit: String,
    /// That of the engine. A stored digest that has outlived a rise has a lower one.
    pub numerics_version: u32,
    pub references: References,
}

impl Revision {
    pub fn read(root: &Path, revision: &str) -> Result<Self> {
        let repository = Repository::open(root).with_context(|| {
            format!("{} is not a git repository, so it has no `{revision}`", root.display())
        })?;
        let commit = repository.revparse_single(revision).and_then(|object| object.peel_to_commit());
        let commit = commit.with_context(|| {
            format!("there is no commit `{revision}`; in a shallow clone, fetch it first")
        })?;
        let tree = commit.tree()?;
        let text = |path: &str| {
            let blob = tree.get_path(Path::new(path))?.to_object(&repository)?.peel_to_blob()?;
            anyhow::Ok(String::from_utf8(blob.content().to_vec())?)
        };
        let failure = |path: &str| format!("cannot read {path} of `{revision}`");
        let numerics_version = text(VERSION_FILE)
            .and_then(|text| numerics_version(&text))
            .with_context(|| failure(VERSION_FILE))?;

        let mut references = References::new();
        match tree.get_path(Path::new(FOLDER)) {
            Err(error) if error.code() == ErrorCode::NotFound => {}
            folder => {
                for entry in &folder?.to_object(&repository)?.peel_to_tree()? {
                    let path = format!("{FOLDER}/{}", String::from_utf8_lossy(entry.name_bytes()));
                    if path.ends_with(".toml") {
                        references.extend(
                            text(&path)
                                .and_then(|text| reference::parse(&text))
                                .with_context(|| failure(&path))?,
                        );
                    }
                }
            }
        }
        Ok(Self { commit: commit.id().to_string(), numerics_version, references })
    }
}

/// What the working tree stores, committed or not.
pub fn working_references(root: &Path) -> Result<References> {
    let (folder, mut references) = (root.join(FOLDER), References::new());
    if !folder.exists() {
        return Ok(references);
    }
    for entry in folder.read_dir().with_context(|| format!("cannot read {}", folder.display()))? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "toml") {
            let read = || reference::parse(&std::fs::read_to_string(&path)?);
            references.extend(read().with_context(|| format!("cannot read {}", path.display()))?);
        }
    }
    Ok(references)
}

fn numerics_version(source: &str) -> Result<u32> {
    let value = source
        .lines()
        .find_map(|line| line.strip_prefix("pub const NUMERICS_VERSION: u32 = ")?.split(';').next());
    value.and_then(|value| value.parse().ok()).context("it does not set NUMERICS_VERSION to a number")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_version_is_read_from_the_source_of_the_engine() {
        let source = std::fs::read_to_string(Path::new("..").join(VERSION_FILE)).unwrap();
        assert_eq!(numerics_version(&source).unwrap(), orrery_math::NUMERICS_VERSION);
    }
}
