//! JUnit XML: a suite for each case, with a test for each verdict.

use maud::{Markup, html};

use super::contents::Contents;
use super::text;
use crate::results::Status;

/// The name, the status, the message and the seconds of a test.
type Test<'a> = (&'a str, Status, &'a str, f64);

pub fn render(contents: &Contents) -> String {
    let mut suites = Vec::new();
    for case in contents.cases() {
        let tests = case
            .verdicts()
            .map(|(name, verdict)| (name, verdict.status, verdict.message.as_str(), case.wall_seconds / 3.0));
        suites.push(suite(&format!("{} on {}", case.name(), case.backend), &tests));
    }
    if let Some(comparison) = &contents.comparison {
        suites.push(suite("comparison", &[("bits", comparison.status(), &comparison.to_string(), 0.0)]));
    }
    if !contents.stages.is_empty() {
        let tests = contents
            .stages
            .iter()
            .map(|stage| (&*stage.name, stage.status, &*stage.message, stage.wall_seconds));
        suites.push(suite("stages", &tests.collect::<Vec<_>>()));
    }
    let body = html! { testsuites name="Orrery validation" { "\n" @for suite in suites { (suite) "\n" } } };
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}\n", text::printable(&body.into_string()))
}

fn suite(suite: &str, tests: &[Test]) -> Markup {
    let count = |status| tests.iter().filter(|test| test.1 == status).count();
    let time = |seconds: f64| format!("{seconds:.3}");
    html! {
        testsuite name=(suite) tests=(tests.len()) failures=(count(Status::Failed)) errors="0"
            skipped=(count(Status::Skipped)) time=(time(tests.iter().map(|test| test.3).sum())) {
            "\n"
            @for &(name, status, message, seconds) in tests {
                @let headline = message.lines().next().unwrap_or_default();
                "  "
                testcase classname=(suite) name=(name) time=(time(seconds)) {
                    @match status {
                        Status::Passed => system-out { (message) },
                        Status::Skipped => skipped message=(headline) { (message) },
                        Status::Failed => failure message=(headline) { (message) },
                    }
                }
                "\n"
            }
        }
    }
}
