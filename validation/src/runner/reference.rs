//! The verdict on regression, and the files of `reference/`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::case::{Case, Catalogue};
use crate::results::{Reference, Results, Verdict};
use crate::testcases::FAMILIES;

const FORMAT_VERSION: u32 = 1;

/// The file of one family.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format_version: u32,
    /// By the name of the case.
    cases: BTreeMap<String, Reference>,
}

/// The references in the text of one file, by the names of their cases.
pub fn parse(text: &str) -> Result<BTreeMap<String, Reference>> {
    let file: File = toml::from_str(text)?;
    ensure!(file.format_version == FORMAT_VERSION, "its format version is not {FORMAT_VERSION}");
    Ok(file.cases)
}

/// The stored digests of every family.
#[derive(Debug)]
pub struct References {
    folder: PathBuf,
    families: BTreeMap<&'static str, File>,
}

impl References {
    /// Reads the files that exist in `folder`.
    pub fn read(folder: &Path) -> Result<Self> {
        let mut references = Self { folder: folder.into(), families: BTreeMap::new() };
        for family in FAMILIES {
            let path = references.path(family.name);
            let read = || {
                if !path.exists() {
                    return Ok(File { format_version: FORMAT_VERSION, cases: BTreeMap::new() });
                }
                parse(&std::fs::read_to_string(&path)?)
                    .map(|cases| File { format_version: FORMAT_VERSION, cases })
            };
            let file = read().with_context(|| {
                format!("cannot read {}; restore it, or delete it and bless", path.display())
            })?;
            references.families.insert(family.name, file);
        }
        Ok(references)
    }

    fn path(&self, family: &str) -> PathBuf {
        self.folder.join(format!("{family}.toml"))
    }

    /// The stored digest of a case.
    pub fn of(&self, case: &Case) -> Option<&Reference> {
        self.families.get(case.family.name)?.cases.get(&case.name())
    }

    /// Stores the references of `results`, and drops those of their families' cases that no longer exist.
    pub fn update(&mut self, results: &Results, catalogue: &Catalogue) -> Result<()> {
        for cases in results.cases.chunk_by(|a, b| a.family == b.family) {
            let path = self.path(&cases[0].family);
            let file = self.families.get_mut(cases[0].family.as_str()).context("the family is unknown")?;
            file.cases.extend(cases.iter().filter_map(|case| Some((case.name(), case.reference.clone()?))));
            file.cases.retain(|name, _| catalogue.cases.iter().any(|case| case.name() == *name));
            let text = format!(
                "# Digests of the final states. `cargo xtask bless` writes this file.\n{}",
                toml::to_string(file)?
            );
            std::fs::create_dir_all(&self.folder)
                .and_then(|()| std::fs::write(&path, text))
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}

/// Whether the digest that was found is the stored one, and if not, what to do.
pub fn verdict(stored: Option<&Reference>, found: &Reference, name: &str) -> Verdict {
    let remedy = format!("run `cargo xtask bless {name}`");
    let Some(stored) = stored else { return Verdict::failed(format!("no digest is stored; {remedy}")) };
    let (old, new) = (stored.numerics_version, found.numerics_version);
    Verdict::failed(if stored.digest == found.digest {
        return Verdict::passed(format!("the digest is the one stored with numerics version {old}"));
    } else if stored.inputs != found.inputs {
        format!("the parameters or initial conditions of the case have changed; if that is meant, {remedy}")
    } else if old != new {
        format!("the stored digest is of numerics version {old}, and the engine has {new}; {remedy}")
    } else {
        format!(
            "the bits changed within numerics version {new}: the digest is {} in place of {}; if that is meant, \
             raise NUMERICS_VERSION and {remedy}",
            found.digest, stored.digest
        )
    })
}

/// Replaces the stored digest, unless it still holds.
pub fn bless(stored: &mut Option<Reference>, found: Reference) -> Verdict {
    let message = match stored.as_mut().filter(|stored| stored.inputs == found.inputs) {
        Some(stored) if stored.digest == found.digest => {
            stored.measures = found.measures;
            return Verdict::passed("the stored digest still holds");
        }
        Some(stored) if stored.numerics_version == found.numerics_version => {
            println!("warning: new bits without a new NUMERICS_VERSION, in `{}`", found.made_by);
            "blessed, without a new numerics version"
        }
        _ => "blessed",
    };
    *stored = Some(found);
    Verdict::passed(message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_digest_is_traced_to_the_case_or_the_engine() {
        let reference = |digest: &str, numerics_version, inputs: &str| Reference {
            digest: digest.into(),
            numerics_version,
            inputs: inputs.into(),
            made_by: String::new(),
            measures: BTreeMap::new(),
        };
        let stored = reference("aa", 1, "x");
        let lines = [
            (None, "aa", 1, "x"),
            (Some(&stored), "aa", 2, "x"),
            (Some(&stored), "bb", 1, "y"),
            (Some(&stored), "bb", 2, "x"),
            (Some(&stored), "bb", 1, "x"),
        ]
        .map(|(stored, digest, version, inputs)| verdict(stored, &reference(digest, version, inputs), "sod"))
        .map(|verdict| format!("{}: {}", verdict.status, verdict.message));
        insta::assert_snapshot!(lines.join("\n"), @r"
        failed: no digest is stored; run `cargo xtask bless sod`
        passed: the digest is the one stored with numerics version 1
        failed: the parameters or initial conditions of the case have changed; if that is meant, run `cargo xtask bless sod`
        failed: the stored digest is of numerics version 1, and the engine has 2; run `cargo xtask bless sod`
        failed: the bits changed within numerics version 1: the digest is bb in place of aa; if that is meant, raise NUMERICS_VERSION and run `cargo xtask bless sod`
        ");
    }
}
