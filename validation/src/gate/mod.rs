//! Gating: what a change did to bits and errors, against what another revision stored in `reference/`.
//!
//! That revision is not built. Its own pipeline has shown that it gives the digests that it stores.

mod revision;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use self::revision::Revision;
use crate::report::{attachments, text};
use crate::results::{Provenance, Reference, Results, Status};

const FORMAT_VERSION: u32 = 1;
const FILE_NAME: &str = "comparison.json";

/// The results of a run against another revision.
#[derive(Debug, Serialize, Deserialize)]
pub struct Comparison {
    format_version: u32,
    /// The start of the run, which tells this comparison from one of earlier results in the same folder.
    started: u64,
    revision: String,
    commit: String,
    /// At the revision, and now.
    numerics_versions: [u32; 2],
    cases: Vec<Difference>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Difference {
    name: String,
    change: Change,
    moves: Vec<Move>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Change {
    None,
    Bits,
    /// The parameters or initial conditions differ, so other bits say nothing of the engine.
    Inputs,
    Added,
    Removed,
    /// The run failed before it had a digest.
    Unfinished,
}

/// A measure whose value has changed.
#[derive(Debug, Serialize, Deserialize)]
struct Move {
    measure: String,
    before: f64,
    after: Option<f64>,
}

/// What is known of a case now.
struct Found<'a> {
    digest: Option<&'a str>,
    inputs: Option<&'a str>,
    measures: BTreeMap<&'a str, Option<f64>>,
}

impl Comparison {
    /// Compares `results`, from the repository at `root`, with `revision`. For the cases that were not run, the
    /// files in `reference/` stand in, so that new bits cannot be blessed unseen in the weekly tier.
    pub fn new(results: &Results, root: &Path, revision: &str) -> Result<Self> {
        let old = Revision::read(root, revision)?;
        let stored = revision::working_references(root)?;
        let mut cases = Vec::new();
        for case in results.cases.iter().filter(|case| case.skipped.is_none()) {
            let found = Found {
                digest: case.digest.as_deref(),
                inputs: case.inputs.as_deref(),
                measures: case
                    .measures
                    .iter()
                    .map(|measure| (measure.name.as_str(), measure.value))
                    .collect(),
            };
            let name = format!("{} on {}", case.name(), case.backend);
            cases.push(Difference::new(name, old.references.get(&case.name()), &found));
        }
        let was_run =
            |name: &str| results.cases.iter().any(|case| case.skipped.is_none() && case.name() == name);
        for (name, reference) in stored.iter().filter(|(name, _)| !was_run(name)) {
            let found = Found {
                digest: Some(&reference.digest),
                inputs: Some(&reference.inputs),
                measures: reference
                    .measures
                    .iter()
                    .map(|(name, &value)| (name.as_str(), Some(value)))
                    .collect(),
            };
            cases.push(Difference::new(format!("{name} as stored"), old.references.get(name), &found));
        }
        let removed = old.references.keys().filter(|name| !stored.contains_key(*name) && !was_run(name));
        cases.extend(removed.map(|name| Difference {
            name: name.clone(),
            change: Change::Removed,
            moves: Vec::new(),
        }));
        Ok(Self {
            format_version: FORMAT_VERSION,
            started: results.provenance.started,
            revision: revision.into(),
            commit: old.commit,
            numerics_versions: [old.numerics_version, results.provenance.numerics_version],
            cases,
        })
    }

    /// Failed if bits changed without a higher numerics version, or a run left none to compare.
    pub fn status(&self) -> Status {
        if self.fault().is_some() { Status::Failed } else { Status::Passed }
    }

    /// Why the change may not be merged, with the remedy.
    pub fn fault(&self) -> Option<String> {
        let [old, new] = self.numerics_versions;
        let [changed, unfinished] = [Change::Bits, Change::Unfinished].map(|change| self.count(change));
        if changed > 0 && new <= old {
            Some(format!(
                "the bits of {changed} case(s) changed without a higher numerics version; if that is meant, set \
                 NUMERICS_VERSION in {} to {} and run `cargo xtask bless --tier weekly`",
                revision::VERSION_FILE,
                old.saturating_add(1)
            ))
        } else if new < old {
            Some(format!("the numerics version fell from {old} to {new}; rebase onto {}", self.revision))
        } else {
            (unfinished > 0)
                .then(|| format!("{unfinished} case(s) did not run to the end, and cannot be compared"))
        }
    }

    fn count(&self, change: Change) -> usize {
        self.cases.iter().filter(|case| case.change == change).count()
    }

    /// Writes `comparison.json` beside the results, for the report.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let path = folder.join(FILE_NAME);
        std::fs::write(&path, serde_json::to_string(self)? + "\n")
            .with_context(|| format!("cannot write {}", path.display()))
    }

    /// The comparison of `run`, if `folder` has one.
    pub(crate) fn read(folder: &Path, run: &Provenance) -> Result<Option<Self>> {
        let comparison = attachments::versioned::<Self>(&folder.join(FILE_NAME), FORMAT_VERSION)?;
        Ok(comparison.filter(|comparison| comparison.started == run.started))
    }
}

impl Difference {
    fn new(name: String, old: Option<&Reference>, found: &Found) -> Self {
        let Some(old) = old else { return Self { name, change: Change::Added, moves: Vec::new() } };
        let change = match found.digest {
            None => Change::Unfinished,
            Some(digest) if digest == old.digest => Change::None,
            Some(_) if found.inputs.is_some_and(|inputs| inputs != old.inputs) => Change::Inputs,
            Some(_) => Change::Bits,
        };
        let moved = |(measure, &before): (&String, &f64)| {
            let after = *found.measures.get(measure.as_str())?;
            (after != Some(before)).then(|| Move { measure: measure.clone(), before, after })
        };
        Self { name, change, moves: old.measures.iter().filter_map(moved).collect() }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [old, new] = self.numerics_versions;
        writeln!(
            out,
            "Against {} (commit {}): numerics version {old} there, {new} here.",
            self.revision,
            text::short(&self.commit)
        )?;
        for case in &self.cases {
            let change = match case.change {
                Change::None if case.moves.is_empty() => continue,
                Change::None => "the same bits, measured differently",
                Change::Bits => "the bits changed",
                Change::Inputs => "other parameters or initial conditions",
                Change::Added => "new",
                Change::Removed => "removed",
                Change::Unfinished => "did not run to the end",
            };
            writeln!(out, "{}: {change}", case.name)?;
            for Move { measure, before, after } in &case.moves {
                let percent = after
                    .map(|after| 100.0 * (after - before) / before.abs())
                    .filter(|share| share.is_finite());
                let percent = percent.map(|share| {
                    format!(" ({}{}%)", if share > 0.0 { "+" } else { "" }, text::number(share))
                });
                let (before, after) = (text::number(*before), text::value(*after));
                writeln!(out, "    {measure:<24} {before} → {after}{}", percent.unwrap_or_default())?;
            }
        }
        write!(out, "{} of {} cases have the same bits.", self.count(Change::None), self.cases.len())?;
        self.fault().map_or(Ok(()), |fault| write!(out, "\nFailed: {fault}."))
    }
}
