//! The summary for a merge request.
//!
//! Names and messages appear only as code, since hosts find mentions and links even in escaped text.

use super::contents::Contents;
use super::text;
use crate::results::{CaseResult, Status};

pub fn render(contents: &Contents) -> String {
    let mut parts = vec![
        format!("## Orrery validation: {}", contents.headline()),
        format!("Cases: {}. {}", contents.tally(), code(&text::engine(&contents.runs[0]))),
    ];
    for (title, status) in [("Failed", Status::Failed), ("Skipped", Status::Skipped)] {
        let stages = contents.stages.iter().filter(|stage| stage.status == status);
        let stages = stages.map(|stage| format!("{}: {}", stage.name, stage.message));
        let findings: Vec<_> =
            contents.cases().filter_map(|case| finding(case, status)).chain(stages).collect();
        if !findings.is_empty() {
            parts.extend([format!("### {title}"), block(&findings.join("\n"))]);
        }
    }
    if let Some(comparison) = &contents.comparison {
        parts.extend([
            format!("### Comparison: {}", word(comparison.status())),
            block(&comparison.to_string()),
        ]);
    }
    if let Some(coverage) = &contents.coverage {
        parts.push(format!("Line coverage of the engine: {}.", coverage.total().percent()));
    }
    let head = "| Case | Back end | Accuracy | Repeatability | Regression | Closest to its bound |\n|---|---|---|---|---|---|";
    parts.extend([
        "<details><summary>All cases</summary>".into(),
        contents.cases().map(row).fold(head.into(), |table: String, row| table + "\n" + &row),
        "</details>\n".into(),
    ]);
    parts.join("\n\n")
}

fn word(status: Status) -> String {
    if status == Status::Failed { format!("**{status}**") } else { status.to_string() }
}

/// The verdicts of a case that have this status, if any.
fn finding(case: &CaseResult, status: Status) -> Option<String> {
    let title = format!("{} on {}", case.name(), case.backend);
    if let Some(reason) = &case.skipped {
        return (status == Status::Skipped).then(|| format!("{title}: {reason}"));
    }
    let verdicts = case.verdicts().into_iter().filter(|(_, verdict)| verdict.status == status);
    let lines: String = verdicts
        .map(|(name, verdict)| format!("\n  {name}: {}", verdict.message.replace('\n', "\n    ")))
        .collect();
    (!lines.is_empty()).then(|| format!("{title}{lines}\n  reproduce: {}", case.reproduce))
}

fn row(case: &CaseResult) -> String {
    let cell = |text: &str| code(text).replace('|', "\\|");
    let used = case.measures.iter().filter_map(|measure| Some((text::used(measure)?, &measure.name)));
    let closest = used.max_by(|a, b| a.0.total_cmp(&b.0));
    let closest =
        closest.map(|(used, name)| format!("{} at {}%", cell(name), text::number((100.0 * used).round())));
    let verdicts = case.verdicts().map(|(_, verdict)| word(verdict.status)).join(" | ");
    format!(
        "| {} | {} | {verdicts} | {} |",
        cell(&case.name()),
        cell(&case.backend),
        closest.unwrap_or_default()
    )
}

/// More backticks than `text` has in a row.
fn fence(text: &str, least: usize) -> String {
    "`".repeat(text.split(|c| c != '`').map(|run| run.len() + 1).fold(least, usize::max))
}

fn code(text: &str) -> String {
    let (fence, gap) = (fence(text, 1), if text.contains('`') || text.is_empty() { " " } else { "" });
    format!("{fence}{gap}{}{gap}{fence}", text::printable(text).replace('\n', " "))
}

fn block(text: &str) -> String {
    let fence = fence(text, 3);
    format!("{fence}text\n{}\n{fence}", text::printable(text.trim_end()))
}
