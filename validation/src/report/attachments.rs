//! The files that `cargo xtask coverage`, `bench` and the tiers leave beside a `results.json`.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::results::Status;

pub const COVERAGE: &str = "coverage.lcov";

/// What `parse` makes of a file, if that is there.
fn optional<T>(path: &Path, parse: impl FnOnce(String) -> Result<T>) -> Result<Option<T>> {
    match std::fs::read_to_string(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        text => text.map_err(Into::into).and_then(parse).map(Some),
    }
    .with_context(|| format!("cannot read {}", path.display()))
}

/// A JSON file whose `format_version` must be `version`, if it is there.
pub fn versioned<T: DeserializeOwned>(path: &Path, version: u32) -> Result<Option<T>> {
    optional(path, |text| {
        let value: serde_json::Value = serde_json::from_str(&text)?;
        let found = &value["format_version"];
        ensure!(*found == version, "it has format version {found}, and this program reads {version}");
        Ok(serde_json::from_value(value)?)
    })
}

/// Counts of lines with code.
#[derive(Clone, Copy, Default)]
pub struct Lines {
    pub covered: usize,
    pub all: usize,
}

impl Lines {
    pub fn share(self) -> f64 {
        self.covered as f64 / self.all as f64
    }

    /// Rounded down, so that a figure below a floor never reads as the floor.
    pub fn percent(self) -> String {
        format!("{:.1}%", (self.covered * 1000 / self.all) as f64 / 10.0)
    }
}

/// The line coverage of the engine.
pub struct Coverage {
    pub lcov: String,
    /// Each has at least one line, and there is at least one.
    pub files: BTreeMap<String, Lines>,
}

impl Coverage {
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        optional(&folder.join(COVERAGE), |lcov| {
            let (mut files, mut file) = (BTreeMap::<String, Lines>::new(), None);
            for (index, line) in lcov.lines().enumerate() {
                file = line.strip_prefix("SF:").or(file);
                if let Some(fields) = line.strip_prefix("DA:") {
                    let count = fields.split(',').nth(1).and_then(|count| count.parse::<u64>().ok());
                    let mistake =
                        || format!("line {}, `{line}`, is not the count of a line in a file", index + 1);
                    let (file, count) = file.zip(count).with_context(mistake)?;
                    let lines = files.entry(file.into()).or_default();
                    lines.all += 1;
                    lines.covered += usize::from(count > 0);
                }
            }
            ensure!(!files.is_empty(), "it counts no lines; `cargo xtask coverage` writes it");
            Ok(Self { lcov, files })
        })
    }

    pub fn total(&self) -> Lines {
        self.folders(0)[""]
    }

    /// The sums over the folders that lie `depth` levels below the root.
    pub fn folders(&self, depth: usize) -> BTreeMap<String, Lines> {
        let mut folders = BTreeMap::<String, Lines>::new();
        for (file, lines) in &self.files {
            let sum = folders.entry(file.split('/').take(depth).collect::<Vec<_>>().join("/")).or_default();
            sum.covered += lines.covered;
            sum.all += lines.all;
        }
        folders
    }
}

/// The content of `bench.json`.
#[derive(Deserialize)]
pub struct Benchmarks {
    pub machine: String,
    pub rows: Vec<Timing>,
}

/// One code on one case.
#[derive(Deserialize)]
pub struct Timing {
    pub case: String,
    pub code: String,
    pub threads: usize,
    pub wall_seconds: f64,
    /// The range of the repeated times, as a fraction of their median.
    pub spread: f64,
    pub updates_per_core_second: Option<f64>,
    pub peak_bytes: u64,
    pub accuracy: String,
}

impl Benchmarks {
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        versioned(&folder.join("bench.json"), 1)
    }
}

/// A step of a tier.
#[derive(Deserialize)]
pub struct Stage {
    pub name: String,
    pub status: Status,
    pub wall_seconds: f64,
    /// Why it failed or was skipped.
    pub message: String,
}

/// The stages in every `stages.json`, and a skipped one for the shards that are missing.
pub fn stages(folders: &[PathBuf]) -> Result<Vec<Stage>> {
    #[derive(Deserialize)]
    struct File {
        shard: u8,
        shards: u8,
        stages: Vec<Stage>,
    }
    let (mut stages, mut present, mut count) = (Vec::new(), BTreeSet::new(), 0);
    for folder in folders {
        let Some(file) = versioned::<File>(&folder.join("stages.json"), 1)? else { continue };
        let suffix =
            if file.shards > 1 { format!(" ({}/{})", file.shard, file.shards) } else { String::new() };
        stages.extend(file.stages.into_iter().map(|stage| Stage { name: stage.name + &suffix, ..stage }));
        present.insert(file.shard);
        count = count.max(file.shards);
    }
    stages.extend((1..=count).filter(|shard| !present.contains(shard)).map(|shard| Stage {
        name: format!("shard {shard}/{count}"),
        status: Status::Skipped,
        wall_seconds: 0.0,
        message: "its results are not in this report".into(),
    }));
    Ok(stages)
}
