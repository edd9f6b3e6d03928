//! The verdict on repeatability. One repeat changes everything. If it fails for a small variant, and always in the
//! weekly tier, further repeats change one thing each, and so name the cause.

use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use orrery_io::logs::digest::Digests;
use rayon::prelude::*;

use super::device::forced;
use super::engine::{self, Engine};
use super::{MAIN, Trial};
use crate::results::{Repeat, Status, Tier, Verdict};

const THREADS: usize = 3;
const RANKS: usize = 2;

/// The portable code is up to ten times slower than the rest, so it stops after this step.
const PORTABLE_STEPS: u64 = 4;

const LEAST_DIGESTS_TO_HALVE: usize = 8;

/// How a repeat differs from the main run, which has one rank of one thread and the widest SIMD.
#[derive(Clone, Copy, Debug)]
pub(super) enum Change<'a> {
    Threads,
    Ranks(usize),
    Avx2,
    Portable,
    Resume {
        after: u64,
    },
    Build(&'a Engine),
    /// The run of this back end, which has been made.
    Device(&'a str),
    /// Several ranks with devices up to a stop, and then the CPU.
    Handover {
        backend: &'a str,
        after: u64,
    },
    /// Several ranks up to a stop, and then several threads and any other build. One part has AVX2.
    Everything {
        ranks: usize,
        after: u64,
        /// The step after which the second part stops, if not at the end.
        until: Option<u64>,
        has_avx2: bool,
        build: Option<&'a Engine>,
    },
}

impl Change<'_> {
    fn folder(self) -> String {
        let name = match self {
            Self::Device(backend) => backend,
            Self::Handover { backend, .. } => return format!("{backend}-handover"),
            Self::Threads => "threads",
            Self::Ranks(_) => "ranks",
            Self::Avx2 => "avx2",
            Self::Portable => "portable",
            Self::Resume { .. } => "resume",
            Self::Build(_) => "build",
            Self::Everything { .. } => "everything",
        };
        name.into()
    }

    fn suspect(self) -> &'static str {
        match self {
            Self::Threads => {
                "the thread count changes the bits; look for a sum whose order depends on the threads"
            }
            Self::Ranks(_) => {
                "the rank count changes the bits; look for a sum over ranks, a stale ghost or a decision of one rank"
            }
            Self::Avx2 | Self::Portable => {
                "the SIMD level changes the bits; look for lanes that meet, or a result that depends on their number"
            }
            Self::Resume { .. } => {
                "a resume changes the bits; look for state that is missing from the checkpoint"
            }
            Self::Build(_) => {
                "the build changes the bits; look for an assertion with an effect, or an overflow"
            }
            Self::Device(_) | Self::Handover { .. } => {
                "the device changes the bits; look for a neighbour out of range that adds something, or a frame that differs from the CPU's loop"
            }
            Self::Everything { .. } => {
                "the layout changes the bits; runs that change one thing each find the cause"
            }
        }
    }
}

impl fmt::Display for Change<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Threads => write!(formatter, "{THREADS} threads"),
            Self::Ranks(count) => write!(formatter, "{count} MPI ranks"),
            Self::Device(backend) => write!(formatter, "{backend} in place of the CPU"),
            Self::Handover { backend, after } => {
                write!(
                    formatter,
                    "several ranks with {backend}, then {} on the CPU",
                    Self::Resume { after: *after }
                )
            }
            Self::Avx2 => write!(formatter, "AVX2"),
            Self::Portable => write!(formatter, "portable SIMD up to step {PORTABLE_STEPS}"),
            Self::Resume { after } => write!(formatter, "a resume soon after step {after}"),
            Self::Build(engine) => {
                let folder = engine.path.parent().and_then(Path::file_name).unwrap_or_default();
                write!(formatter, "the build in {}/", folder.display())
            }
            Self::Everything { ranks, after, until, has_avx2, build } => {
                let simd = if *has_avx2 { " with AVX2" } else { "" };
                write!(
                    formatter,
                    "{}{simd}, then {} on {}",
                    Self::Ranks(*ranks),
                    Self::Resume { after: *after },
                    Self::Threads
                )?;
                until.map_or(Ok(()), |step| write!(formatter, " up to step {step}"))?;
                build.map_or(Ok(()), |engine| write!(formatter, " of {}", Self::Build(engine)))
            }
        }
    }
}

/// Where the log of a repeat first leaves that of the main run. A repeat that was cut short may end early.
fn first_difference(main: &[Digests], repeat: &[Digests], is_cut_short: bool) -> Option<String> {
    let differing = main.iter().zip(repeat).position(|(main, repeat)| main != repeat);
    if let Some(index) = differing {
        let (own, other) = (&main[index], &repeat[index]);
        let mut fields = own.differing_fields(other);
        if (own.step, own.tick) != (other.step, other.tick) {
            fields.insert(0, "the time");
        }
        let before = index
            .checked_sub(1)
            .map_or(String::new(), |last| format!(" (step {} was the same)", main[last].step));
        return Some(format!("first at step {}{before}, in {}", own.step, fields.join(", ")));
    }
    let is_complete = repeat.len() == main.len() || is_cut_short && (1..main.len()).contains(&repeat.len());
    (!is_complete).then(|| format!("its log has {} digests in place of {}", repeat.len(), main.len()))
}

/// The verdict of a case, from those of its repeats.
pub(super) fn verdict(repeats: &[Repeat]) -> Verdict {
    let with = |status| repeats.iter().filter(move |repeat| repeat.verdict.status == status);
    let faults = with(Status::Failed).chain(with(Status::Skipped));
    let mut lines: Vec<_> =
        faults.map(|repeat| format!("{}: {}", repeat.change, repeat.verdict.message)).collect();
    let same: Vec<_> = with(Status::Passed).map(|repeat| repeat.change.as_str()).collect();
    if !same.is_empty() {
        lines.push(format!("the same bits with {}", same.join(", ")));
    }
    let status = repeats.iter().map(|repeat| repeat.verdict.status).max().unwrap_or(Status::Skipped);
    Verdict { status, message: lines.join("\n") }
}

impl Trial<'_> {
    /// Repeats the main run, which wrote `log` with the SIMD level `simd`.
    pub(super) fn repeat(self, log: &[Digests], simd: &str) -> Vec<Repeat> {
        let has_avx2 = simd == "avx512";
        let after = log.last().map_or(0, |last| last.step / 3);
        let (build, is_small) = (self.suite.other_engine.as_ref(), self.case.tier == Tier::Fast);
        let make = |changes: Vec<Change>| -> Vec<Repeat> {
            changes.par_iter().with_max_len(1).map(|&change| self.repeat_with(change, log, simd)).collect()
        };
        let is_thorough = is_small && self.suite.is_weekly;
        // Long runs of large variants are repeated for half of their steps, which must take in a few digests.
        let until = (!is_small && log.len() > LEAST_DIGESTS_TO_HALVE).then_some(3 * after / 2);
        let together = (!is_thorough).then_some(Change::Everything {
            ranks: self.ranks(),
            after: until.map_or(after, |until| until / 3),
            until,
            has_avx2,
            build: build.filter(|_| is_small),
        });
        let mut repeats = make(
            together.into_iter().chain((!has_avx2 || is_thorough).then_some(Change::Portable)).collect(),
        );
        if is_thorough || is_small && repeats[0].verdict.status != Status::Passed {
            let mut alone = vec![Change::Ranks(self.ranks()), Change::Threads, Change::Resume { after }];
            alone.extend(has_avx2.then_some(Change::Avx2).into_iter().chain(build.map(Change::Build)));
            repeats.splice(..0, make(alone));
        }
        repeats
    }

    fn ranks(self) -> usize {
        self.case.setting("ranks").unwrap_or(RANKS)
    }

    /// One such repeat.
    pub(super) fn repeat_with(self, change: Change, log: &[Digests], simd: &str) -> Repeat {
        let (digest, verdict) = match self.carry_out(change, simd) {
            Ok(None) => self.compare(change, log),
            Ok(Some(obstacle)) => Ok((None, Verdict::skipped(obstacle))),
            Err(error) => Err(error),
        }
        .unwrap_or_else(|error| (None, Verdict::failed(format!("the run failed: {error:#}"))));
        Repeat { change: change.to_string(), digest, verdict }
    }

    /// Makes the run of a repeat, or says why this machine cannot.
    fn carry_out(self, change: Change, simd: &str) -> Result<Option<String>> {
        let (Self { suite, workspace, .. }, name) = (self, &change.folder());
        let arguments = |threads| engine::run_arguments(name, threads);
        let stop = |step: u64| format!("run.stop_after_steps={step}");
        let threads = THREADS.to_string();
        match change {
            Change::Threads => drop(workspace.call(&suite.engine, name, &arguments(&threads))?),
            Change::Build(engine) => drop(workspace.call(engine, name, &arguments("1"))?),
            Change::Avx2 => self.run(name, &["--simd", "avx2"])?,
            Change::Portable if simd == "portable" => {
                return Ok(Some("this machine has no other SIMD level".into()));
            }
            Change::Portable => self.run(name, &["--simd", "portable", "--set", &stop(PORTABLE_STEPS)])?,
            Change::Ranks(_) => return self.run_on_ranks(name, &[]),
            Change::Resume { after } => {
                self.run(name, &["--set", &stop(after)])?;
                self.resume(&suite.engine, name, &["--threads", "1"])?;
            }
            Change::Device(_) => {}
            Change::Handover { backend, after } => {
                if let Some(obstacle) =
                    self.run_on_ranks(name, &[&forced(backend)[..], &["--set", &stop(after)]].concat())?
                {
                    return Ok(Some(obstacle));
                }
                self.resume(&suite.engine, name, &["--threads", "1"])?;
            }
            Change::Everything { after, until, has_avx2, build, .. } => {
                let simd = if has_avx2 { "avx2" } else { "auto" };
                if let Some(obstacle) = self.run_on_ranks(name, &["--simd", simd, "--set", &stop(after)])? {
                    return Ok(Some(obstacle));
                }
                let last = until.map(stop);
                let more = last.iter().flat_map(|last| ["--set", last]).chain(["--threads", &threads]);
                self.resume(build.unwrap_or(&suite.engine), name, &Vec::from_iter(more))?;
            }
        }
        Ok(None)
    }

    /// Runs into the folder `name` under `mpirun`, or says why this machine cannot.
    fn run_on_ranks(self, name: &str, more: &[&str]) -> Result<Option<String>> {
        let (workspace, arguments) = (self.workspace, [&engine::run_arguments(name, "1"), more].concat());
        if let Err(error) = workspace.mpirun(self.ranks(), &self.suite.engine.path, name, &arguments) {
            let probe = workspace.mpirun(self.ranks(), Path::new("true"), "mpirun", &[]);
            return probe.map_or_else(
                |obstacle| Ok(Some(format!("MPI cannot run here: {obstacle:#}"))),
                |_| Err(error),
            );
        }
        let on_all =
            workspace.manifest(name)?.invocations.iter().all(|start| start.hardware.ranks == self.ranks());
        ensure!(on_all, "the engine did not join the MPI job");
        Ok(None)
    }

    fn resume(self, engine: &Engine, name: &str, more: &[&str]) -> Result<()> {
        ensure!(
            !self.workspace.manifest(name)?.finished,
            "it ended before it could stop; lower time.max_step"
        );
        let arguments = [&["resume", name], more].concat();
        self.workspace.call(engine, &format!("{name}-resumed"), &arguments).map(drop)
    }

    fn compare(self, change: Change, main: &[Digests]) -> Result<(Option<String>, Verdict)> {
        let is_cut_short = matches!(change, Change::Portable | Change::Everything { until: Some(_), .. });
        let workspace = self.workspace;
        let log = workspace.digests(&change.folder())?;
        let digest = log.last().filter(|_| !is_cut_short).map(engine::combined);
        let mut difference = first_difference(main, &log, is_cut_short);
        if difference.is_none() && !is_cut_short {
            // These also hold what is derived from the state, such as potentials and haloes.
            let differs = |path: &PathBuf| {
                let twin = workspace.folder.join(change.folder()).join(path.file_name().unwrap_or_default());
                std::fs::read(twin).ok() != std::fs::read(path).ok()
            };
            let name = workspace
                .products(MAIN)
                .into_iter()
                .find(differs)
                .and_then(|path| Some(path.file_name()?.to_owned()));
            difference = name.map(|name| format!("first in {}, though not in the state", name.display()));
        }
        let verdict = difference.map_or(Verdict::passed("the same bits"), |difference| {
            Verdict::failed(format!("differs {difference}: {}", change.suspect()))
        });
        Ok((digest, verdict))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn log(velocities: &[u128]) -> Vec<Digests> {
        let fields = |velocity| vec![("position".into(), 1), ("velocity".into(), velocity)];
        (0..)
            .zip(velocities)
            .map(|(step, &velocity)| Digests { step, tick: step, fields: fields(velocity) })
            .collect()
    }

    #[test]
    fn the_first_difference_is_located() {
        let compare = |velocities: &[u128], is_cut_short| {
            first_difference(&log(&[5, 6, 7]), &log(velocities), is_cut_short).unwrap_or("none".into())
        };
        let found = [
            compare(&[5, 6, 7], false),
            compare(&[5, 0, 0], false),
            compare(&[5], true),
            compare(&[5], false),
            compare(&[], true),
        ];
        insta::assert_snapshot!(found.join("\n"), @r"
        none
        first at step 1 (step 0 was the same), in velocity
        none
        its log has 1 digests in place of 3
        its log has 0 digests in place of 3
        ");
    }

    #[test]
    fn a_repeat_that_could_not_run_keeps_the_verdict_from_passing() {
        let repeat = |change: Change, verdict| Repeat { change: change.to_string(), digest: None, verdict };
        let found = verdict(&[
            repeat(Change::Threads, Verdict::passed("")),
            repeat(Change::Ranks(2), Verdict::skipped("no MPI")),
        ]);
        assert_eq!(found, Verdict::skipped("2 MPI ranks: no MPI\nthe same bits with 3 threads"));
    }
}
