//! What a run of the suite found, as plain data: the content of `results.json`.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

/// The version of the format of `results.json`.
pub const FORMAT_VERSION: u32 = 1;

/// The name of the file in a results folder.
pub const FILE_NAME: &str = "results.json";

/// Begins the reason for skipping a case whose CUDA kernels compiled, but had no device.
pub const COMPILED_ONLY: &str = "compiled, not run";

/// One run of the suite, or one shard of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    /// [`FORMAT_VERSION`] of the program that wrote this.
    pub format_version: u32,
    /// What ran, where and when.
    pub provenance: Provenance,
    /// The cases, family by family.
    pub cases: Vec<CaseResult>,
}

/// What ran, where and when.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    /// The version of the engine.
    pub version: String,
    /// The commit that the engine was built from, if known.
    pub git_commit: Option<String>,
    /// Whether the sources differed from that commit.
    pub git_dirty: bool,
    /// The numerics version of the engine.
    pub numerics_version: u32,
    /// The command that runs this selection of cases again.
    pub command: String,
    /// The start, in seconds since 1970 (UTC).
    pub started: u64,
    /// The wall-clock time of the whole run.
    pub wall_seconds: f64,
    /// The operating system and architecture.
    pub platform: String,
    /// The model of the processor.
    pub processor: String,
    /// The cores that the suite could use.
    pub cores: usize,
    /// The SIMD level of the main runs.
    pub simd: String,
}

/// How often a case runs. The weekly tier runs the fast cases too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Tier {
    /// Small sizes, for every change.
    #[default]
    Fast,
    /// Full resolution and convergence.
    Weekly,
}

/// The outcome of a verdict or of a case. The greater of two is the one that a summary shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// It was checked, and holds.
    Passed,
    /// It could not be checked here, or not in full.
    Skipped,
    /// It was checked, and does not hold.
    Failed,
}

/// One of the three judgements of a case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    /// The outcome.
    pub status: Status,
    /// What held, what failed or why it was skipped: plain text, one finding a line.
    pub message: String,
}

/// One variant of a family, with one solver on one back end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CaseResult {
    /// The folder in `testcases/`.
    pub family: String,
    /// The name of the variant within the family.
    pub variant: String,
    /// The solver, such as `sph` or `gravity`.
    pub solver: String,
    /// The back end: `cpu`, `cuda` or `opencl`.
    pub backend: String,
    /// The lowest tier that runs it.
    pub tier: Tier,
    /// The problem that the family poses, as plain text.
    pub family_description: String,
    /// What sets this variant apart, as plain text.
    pub description: String,
    /// The command that runs this case alone.
    pub reproduce: String,
    /// The wall-clock time of all its runs.
    pub wall_seconds: f64,
    /// Why the case could not run here. Its verdicts are then all skipped.
    pub skipped: Option<String>,
    /// Whether the measures are within their bounds, and the negative controls are not.
    pub accuracy: Verdict,
    /// Whether other threads, ranks, SIMD levels and a resume give the same digest.
    pub repeatability: Verdict,
    /// Whether the digest is the one in `reference/`.
    pub regression: Verdict,
    /// The error norms and conserved quantities.
    pub measures: Vec<Measure>,
    /// The deliberately wrong runs.
    pub controls: Vec<Control>,
    /// The digest of the final state of the main run, in hexadecimal.
    pub digest: Option<String>,
    /// The digest of its parameters and initial conditions, if they could be made.
    pub inputs: Option<String>,
    /// The stored digest that it was compared with.
    pub reference: Option<Reference>,
    /// The runs that had to give the same bits.
    pub repeats: Vec<Repeat>,
    /// The result over the exact solution, residuals and convergence.
    pub figures: Vec<Figure>,
}

/// A number taken from a run, and the interval that it must lie in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measure {
    /// Its name, which is unique within the case.
    pub name: String,
    /// What it is.
    pub description: String,
    /// Its value; none if that was not finite, which fails.
    pub value: Option<f64>,
    /// The least value that passes.
    pub min: Option<f64>,
    /// The greatest value that passes.
    pub max: Option<f64>,
    /// Why the bounds are what they are.
    pub reason: String,
}

/// A run with wrong physics, which the measures must catch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Control {
    /// The parameters that were changed, as `key=value`.
    pub change: String,
    /// The measures that it put out of bounds.
    pub failed_measures: Vec<String>,
    /// Passed if the wrong run was caught.
    pub verdict: Verdict,
}

/// A run that must have the bits of the main run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Repeat {
    /// What was different about it, such as `3 threads`.
    pub change: String,
    /// Its last digest, if it ran to the end.
    pub digest: Option<String>,
    /// Passed if every digest of its log was the same.
    pub verdict: Verdict,
}

/// A digest in `reference/`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Reference {
    /// The digest of the final state.
    pub digest: String,
    /// The numerics version of the engine that made it.
    pub numerics_version: u32,
    /// A digest of the initial conditions and parameters, which tells a changed case from a changed engine.
    pub inputs: String,
    /// How it was made.
    pub made_by: String,
    /// The values of the measures at blessing, by name, which later revisions are compared with.
    #[serde(default)]
    pub measures: BTreeMap<String, f64>,
}

/// What a figure shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FigureKind {
    /// The result over the exact solution.
    Solution,
    /// Their difference.
    Residual,
    /// An error against the resolution.
    Convergence,
}

/// A plot, as data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Figure {
    /// What it shows.
    pub kind: FigureKind,
    /// Its title.
    pub title: String,
    /// The horizontal axis.
    pub x: Axis,
    /// The vertical axis.
    pub y: Axis,
    /// The series, from the bottom layer to the top.
    pub series: Vec<Series>,
}

/// An axis of a figure. Its range is that of the data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    /// Its label, as plain text.
    pub label: String,
    /// Whether it is logarithmic; all values along it are then positive.
    pub log: bool,
}

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Style {
    /// A mark at each point: results.
    Points,
    /// A line through the points, in order: exact solutions and guides.
    Line,
}

/// A named set of points.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Series {
    /// Its name in the legend.
    pub label: String,
    /// How it is drawn.
    pub style: Style,
    /// Finite pairs of x and y, at most about a thousand.
    pub points: Vec<[f64; 2]>,
}

impl Results {
    /// Reads the `results.json` of a results folder.
    pub fn read(folder: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u32,
        }
        let path = folder.join(FILE_NAME);
        let parse = || {
            let text = std::fs::read_to_string(&path)?;
            let Versioned { format_version } = serde_json::from_str(&text)?;
            ensure!(
                format_version == FORMAT_VERSION,
                "it has format version {format_version}, and this program reads {FORMAT_VERSION}"
            );
            Ok(serde_json::from_str(&text)?)
        };
        parse().with_context(|| format!("cannot read {}; `cargo xtask validate` writes it", path.display()))
    }

    /// Writes `results.json` into `folder`, which is created if missing.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let (path, text) = (folder.join(FILE_NAME), serde_json::to_string(self)? + "\n");
        std::fs::create_dir_all(folder)
            .and_then(|()| std::fs::write(&path, text))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    /// The number of cases with this status.
    pub fn count(&self, status: Status) -> usize {
        self.cases.iter().filter(|case| case.status() == status).count()
    }
}

impl CaseResult {
    /// `family/variant/solver`, which names the case on the command line. Each back end has a result for it.
    pub fn name(&self) -> String {
        format!("{}/{}/{}", self.family, self.variant, self.solver)
    }

    /// The three verdicts, with their names.
    pub fn verdicts(&self) -> [(&'static str, &Verdict); 3] {
        [
            ("accuracy", &self.accuracy),
            ("repeatability", &self.repeatability),
            ("regression", &self.regression),
        ]
    }

    /// Failed if any verdict failed; otherwise skipped if any was skipped.
    pub fn status(&self) -> Status {
        self.accuracy.status.max(self.repeatability.status).max(self.regression.status)
    }
}

impl Measure {
    /// Whether the value is within the bounds.
    pub fn passed(&self) -> bool {
        self.value.is_some_and(|value| {
            self.min.is_none_or(|min| value >= min) && self.max.is_none_or(|max| value <= max)
        })
    }
}

impl Verdict {
    /// A verdict that holds.
    pub fn passed(message: impl Into<String>) -> Self {
        Self { status: Status::Passed, message: message.into() }
    }

    /// A verdict that could not be reached, with the reason.
    pub fn skipped(message: impl Into<String>) -> Self {
        Self { status: Status::Skipped, message: message.into() }
    }

    /// A verdict that does not hold.
    pub fn failed(message: impl Into<String>) -> Self {
        Self { status: Status::Failed, message: message.into() }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Passed => "passed",
            Self::Skipped => "skipped",
            Self::Failed => "failed",
        })
    }
}

impl fmt::Display for Tier {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Fast => "fast",
            Self::Weekly => "weekly",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_format_version_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let mut results =
            Results { format_version: FORMAT_VERSION, provenance: Provenance::default(), cases: vec![] };
        results.write(folder.path()).unwrap();
        assert_eq!(Results::read(folder.path()).unwrap(), results);
        results.format_version += 1;
        results.write(folder.path()).unwrap();
        assert!(format!("{:#}", Results::read(folder.path()).unwrap_err()).contains("format version 2"));
    }

    #[test]
    fn a_measure_passes_only_with_a_value_between_its_bounds() {
        let passed = |value, min, max| {
            let [name, description, reason] = Default::default();
            Measure { name, description, value, min, max, reason }.passed()
        };
        assert!(passed(Some(1.0), Some(1.0), Some(1.0)));
        assert!(!passed(Some(0.5), Some(1.0), None));
        assert!(!passed(Some(1.5), None, Some(1.0)));
        assert!(!passed(None, None, Some(1.0)));
    }
}
