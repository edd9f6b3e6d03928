//! A case on a device. The whole run is made there, and must have the bytes of the run on the CPU.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, ensure};
use orrery_gpu::ptx;

use super::engine::{self, PARAMETERS};
use super::repeat::{self, Change};
use super::{KERNELS, MAIN, Trial, reference};
use crate::results::{COMPILED_ONLY, CaseResult, Status, Tier, Verdict};

/// The modes that are excused from devices. The engine is not asked, so that any other mode fails if it leaves one idle.
const WIDE_PRECISIONS: [&str; 5] = ["compact", "double", "quad", "mixed-double", "mixed-quad"];

/// The options that give every loop with a kernel to the device of `backend`.
pub(super) fn forced(backend: &str) -> [&str; 4] {
    ["--backend", backend, "--device-threshold", "0"]
}

/// What is found out once for all cases.
#[derive(Default)]
pub(super) struct Devices {
    /// For each back end, why it cannot run here, if it cannot.
    obstacles: Mutex<BTreeMap<String, Option<String>>>,
    /// The CUDA sources that have compiled.
    compiled: Mutex<Vec<blake3::Hash>>,
}

impl Trial<'_> {
    /// Why `backend` cannot run here, if it cannot.
    pub(super) fn obstacle(self, backend: &str) -> Result<Option<String>> {
        let mut known = self.suite.devices.obstacles.lock().unwrap_or_else(PoisonError::into_inner);
        if !known.contains_key(backend) {
            let check = |backend| {
                self.workspace.call(&self.suite.engine, "check", &["check", PARAMETERS, "--backend", backend])
            };
            check("cpu").context("the engine refuses the case")?;
            known.insert(backend.into(), check(backend).err().map(|error| format!("{error:#}")));
        }
        Ok(known[backend].clone())
    }

    /// Judges the case on the device of `result`. `on_cpu` is its result on the CPU, if that was asked for.
    pub(super) fn judge_device(self, result: &mut CaseResult, on_cpu: Option<&CaseResult>) -> Result<()> {
        let (workspace, backend) = (self.workspace, &result.backend.clone());
        if let Ok(precision) = self.case.parameter::<String>("precision")
            && WIDE_PRECISIONS.contains(&precision.as_str())
        {
            let reason = format!("the pair terms of the precision {precision} run on the CPU alone");
            [result.accuracy, result.repeatability, result.regression] = [&reason; 3].map(Verdict::skipped);
            result.skipped = Some(reason);
            return Ok(());
        }
        ensure!(on_cpu.is_none_or(|cpu| cpu.digest.is_some()), "the run on the CPU failed");
        if let Some(obstacle) = self.obstacle(backend)? {
            let mut reason = format!("the back end {backend} cannot run here: {obstacle}");
            ensure!(!self.suite.required.contains(backend), reason);
            if backend == "cuda" {
                reason = match ptx::load_compiler() {
                    Ok(()) => self.compile_kernels().map(|()| format!("{COMPILED_ONLY}, since {reason}"))?,
                    Err(error) => format!("{reason}; nor was it compiled: {error:#}"),
                };
            }
            [result.accuracy, result.repeatability, result.regression] = [&reason; 3].map(Verdict::skipped);
            result.skipped = Some(reason);
            return Ok(());
        }
        self.run_main().context("the run on the CPU failed")?;
        self.run(backend, &forced(backend)).context("the run failed")?;
        let invocation = workspace.manifest(backend)?.invocations.pop().context("the manifest is empty")?;
        let work = invocation.device_work.context("the run had no device")?;
        ensure!(work.total().cpu_pairs == 0, "not all was done on the device: {work}");
        let digest = engine::combined(workspace.digests(backend)?.last().context("the digest log is empty")?);

        let log = workspace.digests(MAIN)?;
        let handover = Change::Handover { backend, after: log.last().map_or(0, |last| last.step / 3) };
        let is_thorough = self.suite.is_weekly && self.case.tier == Tier::Fast;
        let changes = [Change::Device(backend)].into_iter().chain(is_thorough.then_some(handover));
        result.repeats = changes.map(|change| self.repeat_with(change, &log, "")).collect();
        result.repeatability = repeat::verdict(&result.repeats);
        match on_cpu.filter(|_| result.repeats[0].verdict.status == Status::Passed) {
            Some(cpu) => {
                let message = format!("the snapshots are those of the CPU, where {}", cpu.accuracy.message);
                (result.accuracy, result.measures) =
                    (Verdict { message, ..cpu.accuracy }, cpu.measures.clone());
            }
            None => self.judge_measures(backend, result)?,
        }
        result.digest = Some(digest);
        result.regression =
            reference::verdict(result.reference.as_ref(), &self.found(result), &self.case.name());
        Ok(())
    }

    /// Compiles the kernels that the run on the CPU would have given to a device.
    fn compile_kernels(self) -> Result<()> {
        self.run_main().context("the run on the CPU failed")?;
        let compiled = || self.suite.devices.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        // A case without pair loops has no folder.
        for entry in std::fs::read_dir(self.workspace.folder.join(KERNELS)).into_iter().flatten() {
            let path = entry?.path();
            let source = std::fs::read_to_string(&path)?;
            let hash = blake3::hash(source.as_bytes());
            if !compiled().contains(&hash) {
                ptx::compile(&source).with_context(|| format!("cannot compile {}", path.display()))?;
                compiled().push(hash);
            }
        }
        Ok(())
    }
}
