//! The verdict on accuracy: measures against their tolerances, convergence, and negative controls.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;
use toml::Table;

use super::engine::{Engine, INITIAL, Workspace};
use super::{MAIN, Trial, text};
use crate::case::{Case, Convergence, Findings, Level, Plot, Rival, Run, WrongRun, flatten};
use crate::norms;
use crate::results::{CaseResult, Control, FigureKind, Measure, Status, Verdict};

/// The measures that compare several runs.
const CONVERGENCE_ORDER: &str = "convergence_order";
const ERROR_OVER_RIVAL: &str = "error_over_rival";

fn find(case: &Case, run: &Run) -> Result<Findings> {
    if !["stars.enabled", "black_holes.enabled"].iter().any(|key| case.parameter(key).unwrap_or(false)) {
        run.check_particles()?;
    }
    let mut findings = Findings::default();
    (case.family.measure)(case, run, &mut findings)?;
    Ok(findings)
}

fn value(findings: &Findings, name: &str) -> Result<f64> {
    findings.values.get(name).copied().with_context(|| format!("case.rs did not record {name}"))
}

/// Parameters as `--set` takes them.
fn changes(parameters: &Table) -> Vec<String> {
    let change = |(key, value): (String, &toml::Value)| match value.as_str() {
        Some(text) => format!("{key}={text}"),
        None => format!("{key}={value}"),
    };
    flatten(parameters).into_iter().map(change).collect()
}

/// The measures that have both a tolerance and a value, and the names of those without a value.
fn measures<'a>(case: &'a Case, findings: &Findings) -> (Vec<Measure>, Vec<&'a str>) {
    let (mut measures, mut missing) = (Vec::new(), Vec::new());
    for (name, tolerance) in &case.tolerances {
        match findings.values.get(name) {
            None => missing.push(name.as_str()),
            Some(&value) => measures.push(Measure {
                name: name.clone(),
                description: tolerance.description.clone(),
                value: value.is_finite().then_some(value),
                min: tolerance.min,
                max: tolerance.max,
                reason: tolerance.reason.clone(),
            }),
        }
    }
    (measures, missing)
}

/// The measures of any code's snapshots, and the names of those that they are not enough for.
pub(super) fn score<'a>(
    case: &'a Case,
    engine: &Engine,
    snapshots: &[PathBuf],
) -> Result<(Vec<Measure>, Vec<&'a str>)> {
    let folder = tempfile::tempdir()?;
    Workspace::prepare(case, engine, folder.path())?;
    let run = Run::read(&folder.path().join(INITIAL), snapshots)?;
    let (time, end) = (run.last().time, case.parameter::<f64>("time.end")?);
    ensure!(
        (time - end).abs() <= 1e-3 * (end - run.initial.time),
        "the last snapshot is at the time {time}, but {} is judged at {end}; add the final snapshot",
        case.name()
    );
    let (measures, missing) = measures(case, &find(case, &run)?);
    ensure!(!measures.is_empty(), "{}", text::score(&measures, &missing).trim_end());
    Ok((measures, missing))
}

fn verdict(measures: &[Measure], missing: &[&str], controls: &[Control]) -> Verdict {
    let mut faults: Vec<_> = measures.iter().filter(|measure| !measure.passed()).map(text::fault).collect();
    faults
        .extend(missing.iter().map(|name| format!("{name} has a tolerance, but case.rs did not record it")));
    let uncaught = controls.iter().filter(|control| control.verdict.status != Status::Passed);
    faults.extend(
        uncaught
            .map(|control| format!("the negative control {}: {}", control.change, control.verdict.message)),
    );
    match controls.len() {
        _ if !faults.is_empty() => Verdict::failed(faults.join("\n")),
        0 => Verdict::passed("every measure is within its bounds"),
        _ => Verdict::passed("every measure is within its bounds, and every negative control is caught"),
    }
}

impl Trial<'_> {
    fn findings(self, run: &str) -> Result<Findings> {
        find(self.case, &Run::read(&self.workspace.folder.join(INITIAL), &self.workspace.snapshots(run))?)
    }

    /// Measures the main run, and carries out the controls, the rival and the study of convergence.
    pub(super) fn judge_accuracy(self, result: &mut CaseResult) -> Result<()> {
        let mut findings = self.findings(MAIN).context("cannot measure the run")?;
        if let Some(study) = &self.case.convergence {
            result.wall_seconds += self.converge(study, &mut findings)?;
        }
        if let Some(rival) = &self.case.rival {
            self.compete(rival, &mut findings)?;
        }
        let controls = self.case.controls.par_iter().enumerate().with_max_len(1);
        result.controls = controls.map(|(index, control)| self.control(control, index + 1)).collect();
        let (measures, missing) = measures(self.case, &findings);
        result.accuracy = verdict(&measures, &missing, &result.controls);
        (result.measures, result.figures) = (measures, findings.figures);
        Ok(())
    }

    /// Measures the run in the folder `name`, without what needs further runs.
    pub(super) fn judge_measures(self, name: &str, result: &mut CaseResult) -> Result<()> {
        let findings = self.findings(name).context("cannot measure the run")?;
        let (measures, mut missing) = measures(self.case, &findings);
        missing.retain(|name| ![CONVERGENCE_ORDER, ERROR_OVER_RIVAL].contains(name));
        result.accuracy = verdict(&measures, &missing, &[]);
        (result.measures, result.figures) = (measures, findings.figures);
        Ok(())
    }

    /// Fails a case whose main run failed. What the snapshots so far show often tells why.
    pub(super) fn judge_remains(self, error: &anyhow::Error, result: &mut CaseResult) {
        let mut lines = vec![format!("the run failed: {error:#}")];
        if let Ok(findings) = self.findings(MAIN).and_then(|findings| {
            ensure!(self.workspace.snapshots(MAIN).len() > 1, "nothing has evolved");
            Ok(findings)
        }) {
            let faults = measures(self.case, &findings).0.into_iter().filter(|measure| !measure.passed());
            lines.extend(faults.map(|measure| format!("before that, {}", text::fault(&measure))));
            result.figures = findings.figures;
        }
        result.accuracy = Verdict::failed(lines.join("\n"));
    }

    /// Runs the case with other `parameters` into the folder `name`, and measures it.
    fn findings_with(self, name: &str, parameters: &Table) -> Result<Findings> {
        let changes = changes(parameters);
        self.run(name, &changes.iter().flat_map(|change| ["--set", change]).collect::<Vec<_>>())?;
        self.findings(name)
    }

    /// Adds the ratio of the case's error to that of its rival to the findings.
    fn compete(self, rival: &Rival, findings: &mut Findings) -> Result<()> {
        let afresh = || {
            let case = self.case.with(&rival.parameters);
            let workspace =
                Workspace::prepare(&case, &self.suite.engine, &self.workspace.folder.join("rival"))?;
            let trial = Trial { case: &case, workspace: &workspace, ..self };
            trial.run(MAIN, &[])?;
            trial.findings(MAIN)
        };
        let theirs = if rival.own_start { afresh() } else { self.findings_with("rival", &rival.parameters) };
        let theirs = theirs.context("the run of the rival failed")?;
        findings.record(ERROR_OVER_RIVAL, value(findings, &rival.error)? / value(&theirs, &rival.error)?);
        Ok(())
    }

    fn control(self, control: &WrongRun, number: usize) -> Control {
        let findings = self.findings_with(&format!("control-{number}"), &control.parameters);
        let mut failed = findings.as_ref().map_or(Vec::new(), |findings| measures(self.case, findings).0);
        failed.retain(|measure| !measure.passed());
        let verdict = match (findings, failed.iter().find(|measure| measure.name == control.fails)) {
            (Err(error), _) => Verdict::failed(format!("it shows nothing, since its run failed: {error:#}")),
            (_, None) => {
                Verdict::failed(format!("it is wrong, but {} stayed within its bounds", control.fails))
            }
            (_, Some(measure)) => Verdict::passed(text::excess(measure)),
        };
        Control {
            change: changes(&control.parameters).join(" "),
            failed_measures: failed.into_iter().map(|measure| measure.name).collect(),
            verdict,
        }
    }

    /// Adds the order of convergence and its figure to the findings. Returns the seconds that the runs took.
    fn converge(self, study: &Convergence, findings: &mut Findings) -> Result<f64> {
        let error = |findings: &Findings| value(findings, &study.error);
        let run = |level: &Level| {
            let (case, folder) =
                (self.case.at(level), self.workspace.folder.join(format!("resolution-{}", level.resolution)));
            let workspace = Workspace::prepare(&case, &self.suite.engine, &folder)?;
            let trial = Trial { case: &case, workspace: &workspace, ..self };
            trial.run(MAIN, &[])?;
            anyhow::Ok(([level.resolution as f64, error(&trial.findings(MAIN)?)?], workspace.seconds()))
        };
        let levels = study.levels.par_iter().with_max_len(1);
        let levels =
            levels.map(|level| run(level).with_context(|| format!("at the resolution {}", level.resolution)));
        let (mut points, seconds): (Vec<_>, Vec<_>) = levels.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        points.push([self.case.setting("resolution")?, error(findings)?]);
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));

        let order = norms::convergence_order(&points);
        let [x, y] =
            [0, 1].map(|axis| libm::exp(norms::mean(points.iter().map(|point| libm::log(point[axis])))));
        let fit = points.iter().map(|&[resolution, _]| [resolution, y * libm::pow(resolution / x, -order)]);
        let plot = Plot::new(FigureKind::Convergence, "Convergence", [&study.resolution, &study.error])
            .logarithmic(true, true);
        findings.plot(plot.line(&format!("order {order:.2}"), fit).points("Orrery", points));
        findings.record(CONVERGENCE_ORDER, order);
        Ok(seconds.iter().sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_fault_is_named() {
        let measure = |name: &str, value, min, max| Measure {
            name: name.into(),
            description: "What it is.".into(),
            value,
            min,
            max,
            reason: "Why.".into(),
        };
        let measures = [
            measure("good", Some(0.01), None, Some(0.02)),
            measure("error", Some(0.031_234), None, Some(0.02)),
            measure("order", Some(1.25), Some(1.8), None),
            measure("energy", None, None, Some(1e-5)),
        ];
        let control = Control {
            change: "gas.gamma=2".into(),
            failed_measures: vec![],
            verdict: Verdict::failed("missed"),
        };
        assert_eq!(verdict(&measures[..1], &[], &[]).status, Status::Passed);
        let failed = verdict(&measures, &["radius"], &[control]);
        assert_eq!(failed.status, Status::Failed);
        insta::assert_snapshot!(failed.message, @r"
        error is 0.0312, and must be at most 0.02. What it is. Why.
        order is 1.25, and must be at least 1.8. What it is. Why.
        energy is not a finite number, and must be at most 1e-5. What it is. Why.
        radius has a tolerance, but case.rs did not record it
        the negative control gas.gamma=2: missed
        ");
    }
}
