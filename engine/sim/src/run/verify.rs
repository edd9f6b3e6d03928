//! Running a stored run again, and holding every step against what it recorded.

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail, ensure};
use orrery_io::checkpoint::Checkpoint;
use orrery_io::logs::hashes::Entry;
use orrery_io::snapshot::Snapshot;
use orrery_io::stored::StoredRun;
use orrery_space::comm::Comm;

use super::Host;
use super::replay::Replay;
use super::snapshots::Form;
use crate::compare::{self, State};
use crate::saved::Saved;

/// How much of a run is repeated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// All of it, from the initial conditions.
    Whole,
    /// From the previous checkpoint to the newest, or from the start to the only one.
    LastInterval,
}

/// What was compared and found to agree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Verified {
    /// The first step that was repeated.
    pub first_step: u64,
    /// The last.
    pub last_step: u64,
    /// Digests of the state.
    pub digests: usize,
    /// Checkpoints, value by value.
    pub checkpoints: usize,
    /// Snapshots, by their recorded digests.
    pub snapshots: usize,
    /// Those of them whose files are there, and were compared value by value and with their hashes.
    pub stored_snapshots: usize,
}

impl Host<'_> {
    /// Repeats `run`, and fails at the first thing that differs from its records or its files. Inputs that
    /// have moved are looked for in `places`. Writes nothing. Collective.
    pub fn verify(mut self, run: &StoredRun, scope: Scope, places: &[PathBuf]) -> Result<Verified> {
        let mut checkpoints = Vec::new();
        for checkpoint in run.checkpoints(self.comm)? {
            checkpoints.push((Saved::of(&checkpoint)?.clock.steps - 1, checkpoint));
        }
        checkpoints.sort_by_key(|(step, _)| *step);
        let last_saved = checkpoints.last().map(|(step, _)| *step);
        let (start, last_step) = match scope {
            Scope::Whole => {
                let last_snapshot = run.snapshots.last().map(|entry| entry.digests.step);
                let last = run.digests.last().map(|digests| digests.step).max(last_snapshot).max(last_saved);
                let name = run.name.display();
                (None, last.ok_or_else(|| anyhow!("{name} records no step, so there is nothing to compare"))?)
            }
            Scope::LastInterval => {
                let Some(last) = last_saved else {
                    bail!(
                        "{} has no checkpoint, so it has no interval to repeat; leave out --interval",
                        run.name.display()
                    )
                };
                ((checkpoints[0].0 < last).then(|| checkpoints.remove(0)), last)
            }
        };

        let first_step = start.as_ref().map_or(0, |(step, _)| step + 1);
        let versions = self.other_versions(run, first_step);
        self.tell(&versions);
        let mut judge = Judge {
            run,
            checkpoints,
            comm: self.comm,
            agreed: None,
            verified: Verified { first_step, last_step, ..Verified::default() },
        };
        let mut repeat = || {
            let replay =
                Replay::new(&mut self, run, start.as_ref().map(|(_, checkpoint)| checkpoint), places)?;
            judge.follow(replay, scope, &mut self)
        };
        repeat().map_err(|error| match versions.is_empty() {
            true => error,
            false => anyhow!("{error:#}\n{}", versions.join("\n")),
        })?;
        Ok(judge.verified)
    }

    /// A line for each build with other numerics than this one that took steps from `first_step` on.
    fn other_versions(&self, run: &StoredRun, first_step: u64) -> Vec<String> {
        let (mut stages, ours) = (run.manifest.stages(), self.program.numerics_version);
        stages.drain(..stages.partition_point(|stage| stage.invocation.first_step <= first_step) - 1);
        stages.dedup_by_key(|stage| stage.invocation.program.numerics_version);
        let others =
            stages.iter().map(|stage| stage.invocation).filter(|by| by.program.numerics_version != ours);
        others
            .map(|by| {
                format!(
                    "from step {}, the run is reproduced by numerics version {} (Orrery {}, commit {}); this program \
                     has numerics version {ours}, whose bits may differ",
                    by.first_step,
                    by.program.numerics_version,
                    by.program.version,
                    by.program.git_commit.as_deref().unwrap_or("unknown")
                )
            })
            .collect()
    }
}

struct Judge<'a> {
    run: &'a StoredRun,
    /// With the step after which each was written.
    checkpoints: Vec<(u64, Checkpoint)>,
    comm: &'a Comm,
    /// The last step at which the whole state was seen to agree.
    agreed: Option<u64>,
    verified: Verified,
}

impl Judge<'_> {
    fn follow(&mut self, mut replay: Replay, scope: Scope, host: &mut Host) -> Result<()> {
        let (name, last_step) = (self.run.name.display(), self.verified.last_step);
        if replay.steps() > 0 {
            self.check_state(&mut replay)?;
        }
        while replay.steps() <= last_step {
            ensure!(
                replay.advance(host)?,
                "the re-run ends at step {}, but {name} goes on to step {last_step}{}",
                replay.steps() - 1,
                self.agreement()
            );
            let step = replay.steps() - 1;
            self.check_state(&mut replay)?;
            for entry in at_step(&self.run.snapshots, step, |entry| entry.digests.step) {
                self.check_snapshot(entry, &mut replay)?;
            }
        }
        ensure!(
            scope == Scope::LastInterval || !self.run.manifest.finished || replay.is_at_end(),
            "the manifest of {name} says that the run has finished, but its records end at step {last_step}, \
             before it does; restore its logs"
        );
        Ok(())
    }

    fn agreement(&self) -> String {
        self.agreed.map(|step| format!("; the states agree at step {step}")).unwrap_or_default()
    }

    fn check_state(&mut self, replay: &mut Replay) -> Result<()> {
        let step = replay.steps() - 1;
        let (recorded, mut lines) = (at_step(&self.run.digests, step, |digests| digests.step), Vec::new());
        if !recorded.is_empty() {
            let own = replay.simulation.logged_digests();
            let differing = recorded
                .iter()
                .map(|digests| digests.differing_fields(&own))
                .find(|fields| !fields.is_empty());
            lines.extend(differing.map(|fields| format!("the digests differ in {}", fields.join(", "))));
        }
        let checkpoints = at_step(&self.checkpoints, step, |(step, _)| *step);
        for (_, checkpoint) in checkpoints {
            let differences =
                compare::states([State::Stored(checkpoint), State::Live(&mut replay.simulation)], self.comm)?;
            if !differences.is_empty() {
                lines.push(format!("{} and the re-run:", checkpoint.path().display()));
                lines.extend(compare::indented(&differences));
            }
        }
        self.refuse(step, &lines)?;
        self.verified.digests += recorded.len();
        self.verified.checkpoints += checkpoints.len();
        self.agreed = (recorded.len() + checkpoints.len() > 0).then_some(step).or(self.agreed);
        Ok(())
    }

    fn check_snapshot(&mut self, entry: &Entry, replay: &mut Replay) -> Result<()> {
        let (comm, form) = (self.comm, Form::new(&replay.setup.settings, &replay.simulation));
        let (observation, digests) = form.observe(&mut replay.simulation, entry.time)?;
        let (fields, mut lines) = (entry.digests.differing_fields(&digests), Vec::new());
        if !fields.is_empty() {
            lines.push(format!("the digests of {} differ in {}", entry.name().display(), fields.join(", ")));
        }
        if let Some(path) = entry.find(&self.run.folder, comm) {
            lines.extend(entry.alterations(&self.run.folder, comm)?);
            match Snapshot::open(&path, comm).and_then(|snapshot| snapshot.read(&form.extras, comm)) {
                Ok(stored) => {
                    let extras: Vec<_> = stored.extras.iter().map(|extra| extra.field).collect();
                    let stored = compare::Content { extras: &extras, ..form.content(&stored) };
                    let differences = stored.differences(form.content(&observation), comm);
                    lines.extend(
                        (!differences.is_empty()).then(|| format!("{} and the re-run:", path.display())),
                    );
                    lines.extend(compare::indented(&differences));
                }
                Err(error) => lines.push(format!("{error:#}")),
            }
            self.verified.stored_snapshots += 1;
        }
        self.verified.snapshots += 1;
        self.refuse(entry.digests.step, &lines)
    }

    /// Fails if there are `lines` on what differs at `step`.
    fn refuse(&self, step: u64, lines: &[String]) -> Result<()> {
        ensure!(
            lines.is_empty(),
            "{} differs from the re-run at step {step}{}\n{}",
            self.run.name.display(),
            self.agreement(),
            compare::indented(lines).collect::<Vec<_>>().join("\n")
        );
        Ok(())
    }
}

/// Those of `items`, which are sorted by their steps, that are at `step`.
pub(super) fn at_step<T>(items: &[T], step: u64, step_of: impl Fn(&T) -> u64) -> &[T] {
    &items[items.partition_point(|item| step_of(item) < step)
        ..items.partition_point(|item| step_of(item) <= step)]
}
