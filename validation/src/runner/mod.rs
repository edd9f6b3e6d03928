//! Running cases, and reaching their verdicts.

mod accuracy;
pub mod command;
mod cores;
mod device;
mod engine;
mod export;
pub(crate) mod reference;
mod repeat;
mod text;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Instant, SystemTime};

use anyhow::{Context, Result, anyhow};
use orrery_io::manifest::Hardware;
use rayon::prelude::*;

use self::device::Devices;
use self::engine::{Engine, Workspace};
use self::reference::References;
use crate::case::Case;
use crate::results::{self, CaseResult, Provenance, Results, Status, Verdict};

/// The folder of the run that is measured, and that the repeats are compared with.
const MAIN: &str = "main";

/// The folder of the CUDA sources of that run.
const KERNELS: &str = "kernels";

/// What the cases of one invocation share.
struct Suite<'a> {
    engine: Engine,
    other_engine: Option<Engine>,
    /// The CPU comes first, if it is among them.
    backends: Vec<&'a str>,
    required: &'a [String],
    devices: Devices,
    is_weekly: bool,
    is_blessing: bool,
    references: &'a References,
    folder: PathBuf,
    /// From the first run that ends.
    hardware: OnceLock<Hardware>,
}

/// A case with its inputs written.
#[derive(Clone, Copy)]
struct Trial<'a> {
    suite: &'a Suite<'a>,
    case: &'a Case,
    workspace: &'a Workspace,
}

impl Suite<'_> {
    /// Runs every case on every back end, `jobs` runs at a time, and prints each result as it comes.
    fn run(&self, cases: &[&Case], jobs: usize) -> Result<Results> {
        let (clock, started) = (Instant::now(), SystemTime::UNIX_EPOCH.elapsed()?.as_secs());
        let judge = |case: &&Case| {
            let folder = self.folder.join(case.name());
            let results = self.judge(case, &folder);
            results.iter().for_each(|result| print!("{}", text::case(result, &folder)));
            results
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs).build()?;
        let cases = pool.install(|| cases.par_iter().with_max_len(1).flat_map_iter(judge).collect());
        let (program, hardware) = (&self.engine.program, self.hardware.get());
        let provenance = Provenance {
            version: program.version.clone(),
            git_commit: program.git_commit.clone(),
            git_dirty: program.git_dirty == Some(true),
            numerics_version: program.numerics_version,
            command: String::new(),
            started,
            wall_seconds: clock.elapsed().as_secs_f64(),
            platform: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
            processor: hardware
                .and_then(|hardware| hardware.processors.keys().next().cloned())
                .unwrap_or("unknown".into()),
            cores: jobs,
            simd: hardware.map_or("unknown".into(), |hardware| hardware.simd.clone()),
        };
        Ok(Results { format_version: results::FORMAT_VERSION, provenance, cases })
    }

    /// The results of one case on each back end. Its folder is kept only if it fails.
    fn judge(&self, case: &Case, folder: &Path) -> Vec<CaseResult> {
        let prepared = remove(folder).and_then(|()| Workspace::prepare(case, &self.engine, folder));
        let (mut results, mut booked) = (Vec::<CaseResult>::new(), 0.0);
        for &backend in &self.backends {
            let mut result = self.unjudged(case, backend);
            let mut attempt = || {
                let workspace =
                    prepared.as_ref().map_err(|error| anyhow!("cannot set the case up: {error:#}"))?;
                let trial = Trial { suite: self, case, workspace };
                result.inputs = Some(workspace.inputs.clone());
                let outcome = match backend {
                    "cpu" => trial.judge(&mut result),
                    _ => trial
                        .judge_device(&mut result, results.first().filter(|first| first.backend == "cpu")),
                };
                result.wall_seconds +=
                    workspace.seconds() - std::mem::replace(&mut booked, workspace.seconds());
                outcome?;
                let has_failed =
                    results.iter().chain([&result]).any(|result| result.status() == Status::Failed);
                if has_failed || results.len() + 1 < self.backends.len() { Ok(()) } else { remove(folder) }
            };
            if let Err(error) = attempt() {
                result.accuracy = Verdict::failed(format!("{error:#}"));
            }
            results.push(result);
        }
        results
    }

    fn unjudged(&self, case: &Case, backend: &str) -> CaseResult {
        let unreached = Verdict::skipped("the case did not run to its end");
        CaseResult {
            family: case.family.name.into(),
            variant: case.variant.clone(),
            solver: case.solver.clone(),
            backend: backend.into(),
            tier: case.tier,
            family_description: case.family_description.clone(),
            description: case.description.clone(),
            reproduce: self.command("validate", case, backend),
            wall_seconds: 0.0,
            skipped: None,
            accuracy: unreached.clone(),
            repeatability: unreached.clone(),
            regression: unreached,
            measures: Vec::new(),
            controls: Vec::new(),
            digest: None,
            inputs: None,
            reference: self.references.of(case).cloned(),
            repeats: Vec::new(),
            figures: Vec::new(),
        }
    }

    fn command(&self, task: &str, case: &Case, backend: &str) -> String {
        let tier = if self.is_weekly { " --tier weekly" } else { "" };
        let backend = if backend == "cpu" { String::new() } else { format!(" --backend {backend}") };
        format!("cargo xtask {task} {}{tier}{backend}", case.name())
    }
}

fn remove(folder: &Path) -> Result<()> {
    if folder.exists() {
        std::fs::remove_dir_all(folder).with_context(|| format!("cannot remove {}", folder.display()))?;
    }
    Ok(())
}

impl Trial<'_> {
    /// Judges the case on the CPU.
    fn judge(self, result: &mut CaseResult) -> Result<()> {
        let Self { suite, case, workspace } = self;
        if let Err(error) = self.run_main() {
            self.judge_remains(&error, result);
            return Ok(());
        }
        let log = workspace.digests(MAIN)?;
        result.digest = Some(engine::combined(log.last().context("the digest log is empty")?));
        let simd = suite.hardware.get().map_or("", |hardware| &hardware.simd);
        let (accuracy, repeats) = rayon::join(|| self.judge_accuracy(result), || self.repeat(&log, simd));
        (result.repeatability, result.repeats) = (repeat::verdict(&repeats), repeats);
        accuracy?;

        let found = self.found(result);
        if suite.is_blessing && result.accuracy.status.max(result.repeatability.status) == Status::Passed {
            result.regression = reference::bless(&mut result.reference, found);
        } else {
            result.regression = reference::verdict(result.reference.as_ref(), &found, &case.name());
        }
        Ok(())
    }

    /// What `reference/` would store for `result`.
    fn found(self, result: &CaseResult) -> results::Reference {
        let (command, program) = (self.suite.command("bless", self.case, "cpu"), &self.suite.engine.program);
        results::Reference {
            digest: result.digest.clone().unwrap_or_default(),
            numerics_version: program.numerics_version,
            inputs: self.workspace.inputs.clone(),
            made_by: format!("{command}, with Orrery {}", program.version),
            measures: result
                .measures
                .iter()
                .filter_map(|measure| Some((measure.name.clone(), measure.value?)))
                .collect(),
        }
    }

    /// Makes the main run, unless it has been made. If CUDA is asked for but cannot run, it writes the kernels.
    fn run_main(self) -> Result<()> {
        if self.workspace.manifest(MAIN).is_ok_and(|manifest| manifest.finished) {
            return Ok(());
        }
        let is_compiled = self.suite.backends.contains(&"cuda") && self.obstacle("cuda")?.is_some();
        self.run(MAIN, if is_compiled { &["--write-kernels", KERNELS] } else { &[] })?;
        let invocation = self.workspace.manifest(MAIN)?.invocations.pop().context("the manifest is empty")?;
        self.suite.hardware.get_or_init(|| invocation.hardware);
        Ok(())
    }

    /// Runs the case into the folder `name` on one thread, with more arguments.
    fn run(self, name: &str, more: &[&str]) -> Result<()> {
        let arguments = [&engine::run_arguments(name, "1"), more].concat();
        self.workspace.call(&self.suite.engine, name, &arguments).map(drop)
    }
}
