//! Gathering the results of all shards.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::attachments::{self, Benchmarks, Coverage, Stage};
use super::text;
use crate::gate::Comparison;
use crate::results::{CaseResult, FORMAT_VERSION, Provenance, Results, Status};

/// Everything that a report shows.
#[derive(Default)]
pub struct Contents {
    /// One for each shard; never empty.
    pub runs: Vec<Provenance>,
    /// In the order of their names and back ends.
    pub entries: Vec<Entry>,
    pub coverage: Option<Coverage>,
    pub benchmarks: Vec<Benchmarks>,
    pub stages: Vec<Stage>,
    pub comparison: Option<Comparison>,
}

/// A case and its place in the site.
pub struct Entry {
    pub case: CaseResult,
    /// The index of its shard in [`Contents::runs`].
    pub run: usize,
    /// What the names of its files start with.
    stem: String,
}

impl Entry {
    pub fn page(&self) -> String {
        format!("{}.html", self.stem)
    }

    pub fn figure(&self, index: usize) -> String {
        format!("{}.{}.svg", self.stem, index + 1)
    }
}

impl Contents {
    pub fn read(folders: &[PathBuf]) -> Result<Self> {
        let first = folders.first().context("name at least one folder with results")?;
        let mut contents = Self { stages: attachments::stages(folders)?, ..Self::default() };
        let mut seen = BTreeSet::new();
        for (run, folder) in folders.iter().enumerate() {
            let Results { provenance, cases, .. } = Results::read(folder)?;
            contents.runs.push(provenance);
            let [expected, found] = [0, run].map(|run| text::engine(&contents.runs[run]));
            ensure!(
                expected == found,
                "{} is from {expected}, but {} is from {found}; report them apart",
                first.display(),
                folder.display()
            );
            for case in cases {
                ensure!(
                    seen.insert((case.name(), case.backend.clone())),
                    "{} repeats {} on {}; name each shard once",
                    folder.display(),
                    case.name(),
                    case.backend
                );
                contents.entries.push(Entry { case, run, stem: String::new() });
            }
            contents.benchmarks.extend(Benchmarks::read(folder)?);
            contents.coverage = contents.coverage.or(Coverage::read(folder)?);
            contents.comparison = contents.comparison.or(Comparison::read(folder, &contents.runs[run])?);
        }
        contents.entries.sort_by_cached_key(|Entry { case, .. }| {
            [&case.family, &case.variant, &case.solver, &case.backend].map(String::clone)
        });
        let mut stems = BTreeSet::new();
        for entry in &mut contents.entries {
            let stem = text::file_stem(&format!("{}/{}", entry.case.name(), entry.case.backend));
            let numbered = (2..).map(|number| format!("{stem}-{number}"));
            entry
                .stem
                .extend([stem.clone()].into_iter().chain(numbered).find(|stem| stems.insert(stem.clone())));
        }
        Ok(contents)
    }

    pub fn cases(&self) -> impl Iterator<Item = &CaseResult> {
        self.entries.iter().map(|entry| &entry.case)
    }

    /// The worst outcome of all. A report without a case has checked nothing.
    pub fn status(&self) -> Status {
        let cases = self.cases().map(CaseResult::status).max().unwrap_or(Status::Skipped);
        let others = self.stages.iter().map(|stage| stage.status);
        others.chain(self.comparison.iter().map(Comparison::status)).fold(cases, Status::max)
    }

    /// That outcome in words.
    pub fn headline(&self) -> &'static str {
        match self.status() {
            Status::Passed => "passed",
            Status::Skipped => "no failures, but not all was checked",
            Status::Failed => "failed",
        }
    }

    /// Such as `12 passed, 1 skipped, 0 failed`.
    pub fn tally(&self) -> String {
        let count =
            |status| format!("{} {status}", self.cases().filter(|case| case.status() == status).count());
        [Status::Passed, Status::Skipped, Status::Failed].map(count).join(", ")
    }

    /// All shards as one run, which took the sum of their times on the machine of the first.
    pub fn merged(&self) -> Results {
        let provenance = Provenance {
            command: self.runs.iter().map(|run| run.command.as_str()).collect::<Vec<_>>().join("; "),
            started: self.runs.iter().map(|run| run.started).min().unwrap_or_default(),
            wall_seconds: self.runs.iter().map(|run| run.wall_seconds).sum(),
            ..self.runs[0].clone()
        };
        Results { format_version: FORMAT_VERSION, provenance, cases: self.cases().cloned().collect() }
    }
}
