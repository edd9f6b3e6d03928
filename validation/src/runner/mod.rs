//! Running cases, and reaching their verdicts.

mod accuracy;
pub mod command;
mod engine;
mod export;
pub(crate) mod reference;
mod repeat;
mod text;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Instant, SystemTime};

use anyhow::{Context, Result};
use orrery_io::manifest::Hardware;
use rayon::prelude::*;

use self::engine::{Engine, PARAMETERS, Workspace};
use self::reference::References;
use crate::case::Case;
use crate::results::{self, CaseResult, Provenance, Results, Status, Verdict};

/// The folder of the run that is measured, and that the repeats are compared with.
const MAIN: &str = "main";

/// What the cases of one invocation share.
struct Suite<'a> {
    engine: Engine,
    other_engine: Option<Engine>,
    is_weekly: bool,
    is_blessing: bool,
    references: &'a References,
    folder: PathBuf,
    /// From the first run that ends.
    hardware: OnceLock<Hardware>,
}

/// A case on one back end, with its inputs written.
#[derive(Clone, Copy)]
struct Trial<'a> {
    suite: &'a Suite<'a>,
    case: &'a Case,
    backend: &'a str,
    workspace: &'a Workspace,
}

impl Suite<'_> {
    /// Runs every case on every back end, `jobs` runs at a time, and prints each result as it comes.
    fn run(&self, cases: &[&Case], backends: &[&str], jobs: usize) -> Result<Results> {
        let (clock, started) = (Instant::now(), SystemTime::UNIX_EPOCH.elapsed()?.as_secs());
        let pairs: Vec<_> =
            cases.iter().flat_map(|&case| backends.iter().map(move |&backend| (case, backend))).collect();
        let judge = |&(case, backend): &(&Case, &str)| {
            let folder = self.folder.join(case.name()).join(backend);
            let result = self.judge(case, backend, &folder);
            print!("{}", text::case(&result, &folder));
            result
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(jobs).build()?;
        let cases = pool.install(|| pairs.par_iter().with_max_len(1).map(judge).collect());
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

    /// The result of one case. Its folder is kept only if it fails.
    fn judge(&self, case: &Case, backend: &str, folder: &Path) -> CaseResult {
        let unreached = Verdict::skipped("the case did not run to its end");
        let mut result = CaseResult {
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
        };
        let mut attempt = || {
            remove(folder)?;
            let workspace =
                Workspace::prepare(case, &self.engine, folder).context("cannot set the case up")?;
            result.inputs = Some(workspace.inputs.clone());
            let outcome = Trial { suite: self, case, backend, workspace: &workspace }.judge(&mut result);
            result.wall_seconds += workspace.seconds();
            outcome?;
            if result.status() == Status::Failed { Ok(()) } else { remove(folder) }
        };
        if let Err(error) = attempt() {
            result.accuracy = Verdict::failed(format!("{error:#}"));
        }
        result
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
    fn judge(self, result: &mut CaseResult) -> Result<()> {
        let Self { suite, case, backend, workspace } = self;
        if backend != "cpu" {
            let check = |backend| {
                workspace.call(&suite.engine, "check", &["check", PARAMETERS, "--backend", backend])
            };
            check("cpu").context("the engine refuses the case")?;
            if let Err(error) = check(backend) {
                let reason = format!("the back end {backend} cannot run here: {error:#}");
                [result.accuracy, result.repeatability, result.regression] =
                    [&reason; 3].map(Verdict::skipped);
                result.skipped = Some(reason);
                return Ok(());
            }
        }
        if let Err(error) = self.run(MAIN, &[]) {
            self.judge_remains(&error, result);
            return Ok(());
        }
        let log = workspace.digests(MAIN)?;
        let hardware = workspace.manifest(MAIN)?.invocations.pop().context("the manifest is empty")?.hardware;
        let digest = engine::combined(log.last().context("the digest log is empty")?);
        result.digest = Some(digest.clone());

        let (accuracy, repeats) =
            rayon::join(|| self.judge_accuracy(result), || self.repeat(&log, &hardware.simd));
        suite.hardware.get_or_init(|| hardware);
        (result.repeatability, result.repeats) = (repeat::verdict(&repeats), repeats);
        accuracy?;

        let made_by = format!(
            "{}, with Orrery {}",
            suite.command("bless", case, backend),
            suite.engine.program.version
        );
        let numerics_version = suite.engine.program.numerics_version;
        let measures = result
            .measures
            .iter()
            .filter_map(|measure| Some((measure.name.clone(), measure.value?)))
            .collect();
        let found = results::Reference {
            digest,
            numerics_version,
            inputs: workspace.inputs.clone(),
            made_by,
            measures,
        };
        if suite.is_blessing && result.accuracy.status.max(result.repeatability.status) == Status::Passed {
            result.regression = reference::bless(&mut result.reference, found);
        } else {
            result.regression = reference::verdict(result.reference.as_ref(), &found, &case.name());
        }
        Ok(())
    }

    /// Runs the case into the folder `name` on one thread, with more arguments.
    fn run(self, name: &str, more: &[&str]) -> Result<()> {
        let arguments = [&engine::run_arguments(name, self.backend, "1"), more].concat();
        self.workspace.call(&self.suite.engine, name, &arguments).map(drop)
    }
}
