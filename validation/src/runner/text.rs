//! What the runner prints.

use std::path::Path;

use crate::case::Case;
use crate::results::{CaseResult, Measure, Results, Status};

/// A number to three digits.
fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

fn value(measure: &Measure) -> String {
    measure.value.map_or("not a finite number".into(), number)
}

fn bounds(measure: &Measure) -> String {
    let bounds = [("at least", measure.min), ("at most", measure.max)];
    let words: Vec<_> =
        bounds.iter().filter_map(|(word, bound)| Some(format!("{word} {}", number((*bound)?)))).collect();
    words.join(" and ")
}

/// That a measure is out of bounds.
pub fn excess(measure: &Measure) -> String {
    format!("{} is {}, and must be {}", measure.name, value(measure), bounds(measure))
}

/// The same, with what the measure is and why it is bounded.
pub fn fault(measure: &Measure) -> String {
    format!("{}. {} {}", excess(measure), measure.description, measure.reason)
}

fn table(measures: &[Measure]) -> String {
    let line = |measure: &Measure| {
        let mark = if measure.passed() { "" } else { "  FAILED" };
        format!("    {:<22} {:<9} {}{mark}\n", measure.name, value(measure), bounds(measure))
    };
    measures.iter().map(line).collect()
}

/// One line for each case.
pub fn list(cases: &[&Case]) -> String {
    cases.iter().map(|case| format!("{:<36} {:<7} {}\n", case.name(), case.tier, case.description)).collect()
}

/// The result of a case, whose runs are in `folder` if it failed.
pub fn case(result: &CaseResult, folder: &Path) -> String {
    let mut text = format!(
        "{:<7} {} on {} ({:.1} s)\n",
        result.status(),
        result.name(),
        result.backend,
        result.wall_seconds
    );
    if let Some(reason) = &result.skipped {
        return format!("{text}    {reason}\n");
    }
    text += &table(&result.measures);
    for (name, verdict) in
        result.verdicts().into_iter().filter(|(_, verdict)| verdict.status != Status::Passed)
    {
        text += &format!("  {name} {}:\n", verdict.status);
        text.extend(verdict.message.lines().map(|line| format!("    {line}\n")));
    }
    if result.status() == Status::Failed {
        text += &format!("  its runs are in {}; `{}` repeats them\n", folder.display(), result.reproduce);
    }
    text
}

/// The measures of another code's snapshots.
pub fn score(measures: &[Measure], missing: &[&str]) -> String {
    let unscored =
        |name: &&str| format!("    {name:<22} not scored: it needs other snapshots, fields or runs\n");
    table(measures) + &missing.iter().map(unscored).collect::<String>()
}

/// How many cases came to what.
pub fn summary(results: &Results) -> String {
    let counts = [Status::Passed, Status::Failed, Status::Skipped]
        .map(|status| format!("{} {status}", results.count(status)));
    format!("{} in {:.0} s", counts.join(", "), results.provenance.wall_seconds)
}

/// The cases that failed each verdict.
pub fn failures(results: &Results) -> String {
    let line = |case: &CaseResult| {
        let failed = case.verdicts().into_iter().filter(|(_, verdict)| verdict.status == Status::Failed);
        let names: Vec<_> = failed.map(|(name, _)| name).collect();
        (!names.is_empty()).then(|| format!("\n  {} on {}: {}", case.name(), case.backend, names.join(", ")))
    };
    format!("these cases failed:{}", results.cases.iter().filter_map(line).collect::<String>())
}
