//! The first page: the matrix of cases, and what else the tier measured.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::attachments::{Benchmarks, COVERAGE, Coverage, Lines};
use super::contents::{Contents, Entry};
use super::page::{self, badge, figure, plain, table};
use super::{CASES, text};
use crate::results::{self, COMPILED_ONLY, Status};

pub fn render(contents: &Contents) -> String {
    let failed: Vec<_> =
        contents.entries.iter().filter(|entry| entry.case.status() == Status::Failed).collect();
    let body = html! {
        h1 { "Orrery validation " span class={ "badge " (contents.status()) } { (contents.headline()) } }
        p.note { (text::engine(&contents.runs[0])) " · " (text::date(contents.runs[0].started)) }
        p {
            strong { "Cases: " (contents.tally()) ". " }
            "A case passes when its errors are within their tolerances (accuracy), when other threads, ranks, \
             SIMD levels and a resume give the same bits (repeatability), and when those are the stored bits \
             (regression). What could not be checked in full is shown as skipped."
        }
        @if !failed.is_empty() {
            h2 { "Failures" }
            (table(["Case", "Cause"], failed.into_iter().map(|entry| [
                html! { a href=(link(entry)) { (entry.case.name()) } " on " (entry.case.backend) },
                html! { span.message { (findings(entry, Status::Failed)) } },
            ])))
        }
        h2 { "Cases" }
        (matrix(&contents.entries))
        @if let Some(comparison) = &contents.comparison {
            h2 { "Comparison " (badge(comparison.status())) }
            pre { (comparison) }
        }
        @if !contents.stages.is_empty() {
            h2 { "Stages" }
            (table(["Stage", "Wall time", "Outcome"], contents.stages.iter().map(|stage| [
                plain(&stage.name),
                figure(text::duration(stage.wall_seconds)),
                html! { (badge(stage.status)) " " span.message { (stage.message) } },
            ])))
        }
        @if let Some(lines) = &contents.coverage { (coverage(lines)) }
        @if !contents.benchmarks.is_empty() { h2 { "Benchmarks" } }
        @for timings in &contents.benchmarks { (benchmarks(timings)) }
        h2 { "Provenance" }
        @for run in &contents.runs { (page::provenance(run)) }
        p {
            "Also as " a href=(results::FILE_NAME) { "JSON" } ", " a href="junit.xml" { "JUnit XML" }
            " and " a href="summary.md" { "Markdown" } "."
        }
    };
    page::document("Orrery validation", "", body)
}

fn link(entry: &Entry) -> String {
    format!("{CASES}/{}", entry.page())
}

/// The messages of the verdicts with this status.
fn findings(entry: &Entry, status: Status) -> String {
    let verdicts = entry.case.verdicts().into_iter().filter(|(_, verdict)| verdict.status == status);
    verdicts.map(|(name, verdict)| format!("{name}: {}", verdict.message)).collect::<Vec<_>>().join("\n")
}

/// A row for each variant, and a column for each solver and back end.
fn matrix(entries: &[Entry]) -> Markup {
    let column = |entry: &Entry| [entry.case.solver.clone(), entry.case.backend.clone()];
    let columns: BTreeSet<_> = entries.iter().map(column).collect();
    // A missing back end skips every case for one reason, which is told once.
    let reasons = Vec::from_iter(entries.iter().filter_map(reason).collect::<BTreeSet<_>>());
    html! {
        table.stacked.matrix {
            thead { tr {
                th scope="col" { "Case" }
                @for [solver, backend] in &columns { th scope="col" { (solver) br; span.note { (backend) } } }
            } }
            @for family in entries.chunk_by(|a, b| a.case.family == b.case.family) {
                tbody {
                    tr.family { th colspan=(columns.len() + 1) scope="rowgroup" { (family[0].case.family) } }
                    @for row in family.chunk_by(|a, b| a.case.variant == b.case.variant) {
                        tr {
                            th scope="row" { (row[0].case.variant) " " span.note { (row[0].case.description) } }
                            @for key in &columns {
                                @if let Some(entry) = row.iter().find(|entry| column(entry) == *key) {
                                    td data-label=(key.join(", ")) { div { (cell(entry, &reasons)) } }
                                } @else {
                                    td.absent { "·" }
                                }
                            }
                        }
                    }
                }
            }
        }
        @if !reasons.is_empty() {
            ol.note.message { @for (index, reason) in reasons.iter().enumerate() { li id={ "reason-" (index + 1) } { (reason) } } }
        }
    }
}

/// Why a case was skipped, if it was.
fn reason(entry: &Entry) -> Option<String> {
    let case = &entry.case;
    (case.status() == Status::Skipped)
        .then(|| case.skipped.clone().unwrap_or_else(|| findings(entry, Status::Skipped)))
}

fn cell(entry: &Entry, reasons: &[String]) -> Markup {
    let failed = entry.case.verdicts().into_iter().filter(|(_, verdict)| verdict.status == Status::Failed);
    html! {
        a href=(link(entry)) { (badge(entry.case.status())) }
        @if let Some(index) = reason(entry).and_then(|reason| reasons.binary_search(&reason).ok()) {
            " " a.note.number href={ "#reason-" (index + 1) } title=(reasons[index]) { "note " (index + 1) }
        }
        @if entry.case.skipped.as_ref().is_some_and(|reason| reason.starts_with(COMPILED_ONLY)) { div.note { (COMPILED_ONLY) } }
        @for (name, _) in failed { div.note { (name) } }
    }
}

fn coverage(coverage: &Coverage) -> Markup {
    let row = |(name, lines): (&String, &Lines)| {
        [
            html! { code { (name) } },
            figure(format!("{} of {}", lines.covered, lines.all)),
            html! { span.number { (page::bar(lines.share(), Status::Passed)) (lines.percent()) } },
        ]
    };
    let mut files: Vec<_> = coverage.files.iter().collect();
    files.sort_by(|a, b| a.1.share().total_cmp(&b.1.share()));
    html! {
        h2 { "Coverage" }
        p {
            "The tests and the cases run " strong { (coverage.total().percent()) } " of the engine's "
            (coverage.total().all) " lines of code (" a href=(COVERAGE) { "lcov" } ")."
        }
        (table(["Crate", "Lines run", "Share"], coverage.folders(2).iter().map(row)))
        details {
            summary { "Every file, the least covered first" }
            (table(["File", "Lines run", "Share"], files.into_iter().map(row)))
        }
    }
}

fn benchmarks(benchmarks: &Benchmarks) -> Markup {
    let headings =
        ["Case", "Code", "Threads", "Wall time", "Updates per core-second", "Peak memory", "Accuracy"];
    let rows = benchmarks.rows.iter().map(|row| {
        [
            plain(&row.case),
            plain(&row.code),
            figure(row.threads.to_string()),
            figure(format!("{} s, spread {:.1}%", text::number(row.wall_seconds), 100.0 * row.spread)),
            figure(row.updates_per_core_second.map_or("not known".into(), text::number)),
            figure(format!("{:.1} MB", row.peak_bytes as f64 / 1e6)),
            plain(&row.accuracy),
        ]
    });
    html! { p.note { (benchmarks.machine) } (table(headings, rows)) }
}
