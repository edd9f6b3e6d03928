//! The page of one case.

use maud::{Markup, html};

use super::contents::Entry;
use super::page::{self, badge, figure, plain, table};
use super::text;
use crate::results::{CaseResult, Measure, Provenance, Status, Verdict};

pub fn render(entry: &Entry, run: &Provenance) -> String {
    let case = &entry.case;
    let body = html! {
        nav { a href="../index.html" { "← All cases" } }
        h1 { (case.name()) " " (badge(case.status())) }
        p.note { "Back end " (case.backend) " · " (case.tier) " tier · " (text::duration(case.wall_seconds)) }
        p { (case.family_description) }
        p { (case.description) }
        @if let Some(reason) = &case.skipped {
            p.message { strong { "Not run: " } (reason) }
        } @else {
            div.verdicts {
                @for (name, verdict) in case.verdicts() {
                    section { h3 { (name) " " (badge(verdict.status)) } p.message { (verdict.message) } }
                }
            }
        }
        @if !case.figures.is_empty() {
            h2 { "Figures" }
            div.figures {
                @for (index, plot) in case.figures.iter().enumerate() {
                    figure {
                        figcaption { (plot.title) }
                        a href=(entry.figure(index)) {
                            img src=(entry.figure(index)) alt={ (plot.y.label) " against " (plot.x.label) };
                        }
                    }
                }
            }
        }
        @if !case.measures.is_empty() {
            h2 { "Tolerances" }
            (table(["Measure", "Value", "Bounds", "Margin", "Tolerance used", "Reason"], case.measures.iter().map(measure)))
        }
        @if !case.controls.is_empty() {
            h2 { "Negative controls" }
            p.note { "Runs with wrong physics, which pass if the measures catch them." }
            (table(["Change", "Verdict", "Measures out of bounds"], case.controls.iter().map(|control| [
                html! { code { (control.change) } },
                verdict(&control.verdict),
                plain(control.failed_measures.join(", ")),
            ])))
        }
        @if case.skipped.is_none() { (digests(case)) }
        h2 { "Reproduce" }
        pre { code { (case.reproduce) } }
        (page::provenance(run))
    };
    page::document(&format!("{} on {} · Orrery validation", case.name(), case.backend), "../", body)
}

fn verdict(verdict: &Verdict) -> Markup {
    html! { (badge(verdict.status)) " " span.message { (verdict.message) } }
}

fn measure(measure: &Measure) -> [Markup; 6] {
    let status = if measure.passed() { Status::Passed } else { Status::Failed };
    [
        html! { code.number { (measure.name) } br; span.note { (measure.description) } },
        figure(text::value(measure.value)),
        figure(text::bounds(measure)),
        figure(text::margin(measure).map_or("none".into(), text::number)),
        html! {
            @if let Some(used) = text::used(measure) {
                span.number { (page::bar(used, status)) (text::number((100.0 * used).round())) "% " }
            }
            @if status == Status::Failed || text::used(measure).is_none() { (badge(status)) }
        },
        plain(&measure.reason),
    ]
}

fn digests(case: &CaseResult) -> Markup {
    let digest = |digest: Option<&String>| html! { code { (digest.map_or("none", String::as_str)) } };
    let main = [plain("main run"), digest(case.digest.as_ref()), plain("")];
    let repeats = case
        .repeats
        .iter()
        .map(|repeat| [plain(&repeat.change), digest(repeat.digest.as_ref()), verdict(&repeat.verdict)]);
    let stored = case.reference.iter().map(|reference| {
        let origin = html! {
            "stored, numerics version " (reference.numerics_version) br; span.note { (reference.made_by) }
        };
        [origin, digest(Some(&reference.digest)), badge(case.regression.status)]
    });
    html! {
        h2 { "Digests" }
        (table(["Run", "Final state", "Verdict"], [main].into_iter().chain(repeats).chain(stored)))
    }
}
