//! Where two runs part: the step and the fields from their digests, and the particles from their files.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use orrery_io::checkpoint::Checkpoint;
use orrery_io::logs::hashes::Entry;
use orrery_io::manifest::{Manifest, Stage};
use orrery_io::stored::StoredRun;
use orrery_space::comm::Comm;

use super::replay::Replay;
use super::verify::at_step;
use super::{Host, inputs};
use crate::compare::{self, Findings, State};
use crate::origin::PARTICLES_ROLE;
use crate::saved::Saved;

/// The first step whose digests differ, and the last one before it whose digests agree.
#[derive(Clone, Copy)]
struct Parting {
    agreed: Option<u64>,
    step: u64,
}

/// The files of two runs for one moment.
enum Pair<'a> {
    Snapshots([&'a Entry; 2]),
    Checkpoints([&'a Checkpoint; 2]),
}

impl Host<'_> {
    /// Compares two runs. If their digests differ and `rerun` is set, both are repeated up to there, to find
    /// the very step. Inputs that have moved are looked for in `places`. Writes nothing. Collective.
    pub fn diff(mut self, runs: [&StoredRun; 2], rerun: bool, places: &[PathBuf]) -> Result<Findings> {
        let manifests = runs.map(|run| &run.manifest);
        let notes = [stage_differences(manifests), input_differences(manifests)].concat();
        let mut findings = Findings { notes, differences: Vec::new() };
        let parting = compare_digests(runs, &mut findings)?;
        let mut is_named = false;
        if let Some(parting) = parting {
            is_named = compare_initial_conditions(runs, places, &mut findings, self.comm)?;
            is_named |= rerun && self.repeat_both(runs, parting, places, &mut findings)?;
        }
        if !is_named && !compare_files(runs, &mut findings, self.comm)? && parting.is_some() && !rerun {
            findings
                .differences
                .push("no pair of files shows the particles; --rerun repeats both runs to name them".into());
        }
        Ok(findings)
    }

    /// Returns whether the re-runs differ.
    fn repeat_both(
        &mut self,
        runs: [&StoredRun; 2],
        parting: Parting,
        places: &[PathBuf],
        findings: &mut Findings,
    ) -> Result<bool> {
        let (mut a, mut b) =
            (Replay::new(self, runs[0], None, places)?, Replay::new(self, runs[1], None, places)?);
        while a.steps() <= parting.step && a.advance(self)? && b.advance(self)? {
            let step = a.steps() - 1;
            if Some(step) > parting.agreed && a.simulation.logged_digests() != b.simulation.logged_digests() {
                let lines = compare::states(
                    [State::Live(&mut a.simulation), State::Live(&mut b.simulation)],
                    self.comm,
                )?;
                return Ok(findings.add(format!("the re-runs first differ at step {step}:"), lines));
            }
        }
        findings.differences.push(
            "the re-runs agree with each other, so one of the runs is not reproduced; `orrery verify` tells which".into(),
        );
        Ok(false)
    }
}

/// How the numerics versions and the parameters differ, each from the step where it begins to.
fn stage_differences(manifests: [&Manifest; 2]) -> Vec<String> {
    let (registry, stages) = (crate::registry(), manifests.map(Manifest::stages));
    let is_harmless =
        |key: &str| registry.declarations().iter().any(|known| known.key == key && !known.affects_results);
    let steps: BTreeSet<u64> = stages.iter().flatten().map(|stage| stage.invocation.first_step).collect();
    let (mut lines, mut before, mut harmless) = (Vec::new(), Vec::new(), BTreeSet::new());
    for step in steps {
        let in_force: [Stage; 2] = stages
            .each_ref()
            .map(|stages| stages[stages.partition_point(|stage| stage.invocation.first_step <= step) - 1]);
        let [a, b] = in_force.map(|stage| stage.invocation.program.numerics_version);
        let mut now: Vec<String> =
            (a != b).then(|| format!("the numerics versions are {a} and {b}")).into_iter().collect();
        let values = in_force.map(|stage| {
            stage.parameters.values.iter().map(|record| (&*record.key, &*record.value)).collect()
        });
        for (key, line) in compare::differing_values(values) {
            if is_harmless(key) {
                harmless.insert(key);
            } else {
                now.push(format!("parameter {line}"));
            }
        }
        let since = if step > 0 { format!(", from step {step}") } else { String::new() };
        lines.extend(now.iter().filter(|line| !before.contains(*line)).map(|line| format!("{line}{since}")));
        before = now;
    }
    let harmless = Vec::from_iter(harmless).join(", ");
    lines.extend(
        (!harmless.is_empty()).then(|| format!("parameters that differ but change no state: {harmless}")),
    );
    lines
}

/// The hashes of the inputs in `role`.
fn hashes<'a>(manifest: &'a Manifest, role: &str) -> Vec<&'a str> {
    manifest.inputs.iter().filter(|input| input.role == role).map(|input| input.blake3.as_str()).collect()
}

fn input_differences(manifests: [&Manifest; 2]) -> Vec<String> {
    let roles: BTreeSet<&str> =
        manifests.iter().flat_map(|manifest| &manifest.inputs).map(|input| &*input.role).collect();
    let differs =
        |role: &&str| inputs::is_needed(role) && hashes(manifests[0], role) != hashes(manifests[1], role);
    let describe = |role: &str| {
        let [a, b] = manifests.map(|manifest| {
            let first = manifest.inputs.iter().find(|input| input.role == role);
            first.map_or("none".into(), |input| input.path.display().to_string())
        });
        format!("the inputs {role} have different hashes: {a} and {b}")
    };
    roles.into_iter().filter(differs).map(describe).collect()
}

fn compare_digests([a, b]: [&StoredRun; 2], findings: &mut Findings) -> Result<Option<Parting>> {
    let (mut agreed, mut compared) = (None, 0);
    for own in a.digests.chunk_by(|one, next| one.step == next.step) {
        let step = own[0].step;
        let others = at_step(&b.digests, step, |digests| digests.step);
        let mut differing = own.iter().flat_map(|own| others.iter().map(|other| own.differing_fields(other)));
        if let Some(fields) = differing.find(|fields| !fields.is_empty()) {
            let after = agreed.map(|agreed| format!("agree at step {agreed}, and ")).unwrap_or_default();
            findings
                .differences
                .push(format!("the states {after}differ at step {step} in {}", fields.join(", ")));
            return Ok(Some(Parting { agreed, step }));
        }
        if !others.is_empty() {
            (agreed, compared) = (Some(step), compared + 1);
        }
    }
    let names = [a, b].map(|run| run.name.display());
    ensure!(
        compared > 0,
        "{} and {} record no step in common, so there is nothing to compare",
        names[0],
        names[1]
    );
    findings.notes.push(format!("the states agree at all {compared} step(s) that both record"));
    let [ends_a, ends_b] = [a, b].map(|run| run.digests.last().map_or(0, |digests| digests.step));
    if (ends_a, a.manifest.finished) != (ends_b, b.manifest.finished) {
        let [state_a, state_b] =
            [a, b].map(|run| if run.manifest.finished { "finished" } else { "unfinished" });
        findings
            .differences
            .push(format!("the records end at step {ends_a} ({state_a}) and at step {ends_b} ({state_b})"));
    }
    Ok(None)
}

/// Returns whether it named particles.
fn compare_initial_conditions(
    runs: [&StoredRun; 2],
    places: &[PathBuf],
    findings: &mut Findings,
    comm: &Comm,
) -> Result<bool> {
    if hashes(&runs[0].manifest, PARTICLES_ROLE) == hashes(&runs[1].manifest, PARTICLES_ROLE) {
        return Ok(false);
    }
    let mut firsts = Vec::new();
    for run in runs {
        let located = inputs::locate(run, |role| role == PARTICLES_ROLE, places, comm)?;
        match located.into_iter().map(|(_, found)| found).collect::<Result<Vec<_>, _>>() {
            Ok(files) => firsts.extend(files.into_iter().next()),
            Err(why) => findings.notes.push(inputs::lacking(&why).to_string()),
        }
    }
    let [a, b] = &firsts[..] else { return Ok(false) };
    let lines = compare::snapshots([a, b], false, comm)?.differences;
    Ok(findings.add(format!("the initial conditions {} and {} differ:", a.display(), b.display()), lines))
}

/// Goes through the snapshots at equal times and the checkpoints at equal steps, up to the first that
/// name particles. Returns whether some did.
fn compare_files(runs: [&StoredRun; 2], findings: &mut Findings, comm: &Comm) -> Result<bool> {
    let checkpoints = runs.map(|run| {
        run.checkpoints(comm).unwrap_or_else(|error| {
            findings.differences.push(format!("{error:#}"));
            Vec::new()
        })
    });
    let mut pairs = Vec::new();
    for a in &checkpoints[0] {
        let steps = Saved::of(a)?.clock.steps;
        for b in &checkpoints[1] {
            pairs.extend(
                (Saved::of(b)?.clock.steps == steps).then_some((steps - 1, Pair::Checkpoints([a, b]))),
            );
        }
    }
    for a in &runs[0].snapshots {
        let b = runs[1].snapshots.get(runs[1].snapshots.partition_point(|b| b.time < a.time));
        pairs.extend(b.filter(|b| b.time == a.time).map(|b| (a.digests.step, Pair::Snapshots([a, b]))));
    }
    pairs.sort_by_key(|(step, _)| *step);

    let (mut in_full, mut by_digests, mut has_digests_differed) = (0, 0, false);
    for (step, pair) in pairs {
        let (paths, lines) = match pair {
            Pair::Checkpoints(pair) => (
                pair.map(|checkpoint| checkpoint.path().to_path_buf()),
                compare::states(pair.map(State::Stored), comm)?,
            ),
            Pair::Snapshots(entries) => match [0, 1].map(|side| entries[side].find(&runs[side].folder, comm))
            {
                [Some(a), Some(b)] => {
                    let lines = compare::snapshots([&a, &b], false, comm)?.differences;
                    ([a, b], lines)
                }
                found => {
                    for side in (0..2).filter(|&side| found[side].is_some()) {
                        findings.differences.extend(entries[side].alterations(&runs[side].folder, comm)?);
                    }
                    let line = digest_differences(entries).filter(|_| !has_digests_differed);
                    has_digests_differed |= line.is_some();
                    findings.differences.extend(line);
                    by_digests += usize::from(entries[0].double_precision == entries[1].double_precision);
                    continue;
                }
            },
        };
        let [a, b] = paths.each_ref().map(|path| path.display());
        if findings.add(format!("the earliest files that differ are {a} and {b}, after step {step}:"), lines)
        {
            return Ok(true);
        }
        in_full += 1;
    }
    if findings.differences.is_empty() {
        findings.notes.push(format!(
            "{in_full} pair(s) of files agree value by value, and {by_digests} by their digests"
        ));
    }
    Ok(false)
}

/// How the recorded digests of two snapshots differ, in the fields that both have.
fn digest_differences([a, b]: [&Entry; 2]) -> Option<String> {
    let differs = |(name, digest): &&(String, u128)| {
        b.digests.fields.iter().any(|other| other.0 == *name && other.1 != *digest)
    };
    let fields: Vec<&str> = a.digests.fields.iter().filter(differs).map(|(name, _)| name.as_str()).collect();
    (a.double_precision == b.double_precision && !fields.is_empty())
        .then(|| format!("the digests of the snapshots at time {} differ in {}", a.time, fields.join(", ")))
}
