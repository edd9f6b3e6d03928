//! Codes that take turns on one problem, and the table of their results.

use std::path::PathBuf;

use anyhow::Result;
use orrery_io::manifest::Hardware;
use orrery_math::simd::Simd;
use orrery_space::comm::Comm;
use serde::Serialize;

use crate::accuracy;
use crate::codes::{Code, Layout};
use crate::measure::median_and_spread;
use crate::problem::Problem;

/// How runs are carried out.
pub struct Contest {
    pub folder: PathBuf,
    pub threads: usize,
    pub repeats: usize,
    pub orrery: Code,
}

/// The runs of one code on one problem.
#[derive(Serialize)]
pub struct Row {
    case: String,
    code: String,
    threads: usize,
    /// The median.
    pub wall_seconds: f64,
    /// The range of the times over their median.
    pub spread: f64,
    pub updates_per_core_second: Option<f64>,
    /// Of all processes together.
    pub peak_bytes: u64,
    accuracy: String,
}

impl Contest {
    /// Orrery and `peers` on all cores.
    pub fn compare(&self, problem: &Problem, peers: &[Code]) -> Result<Vec<Row>> {
        let codes = std::iter::once(&self.orrery).chain(peers);
        self.hold(&codes.map(|code| (problem, code, code.usual_layout(self.threads))).collect::<Vec<_>>())
    }

    /// Runs the `entries` in turn, again and again, so that a change in the machine's speed hits all alike.
    pub fn hold(&self, entries: &[(&Problem, &Code, Layout)]) -> Result<Vec<Row>> {
        let folder = |number: usize| self.folder.join(format!("{}-{number}", entries[number].0.name));
        let mut costs = vec![Vec::new(); entries.len()];
        for repeat in 1..=self.repeats {
            for (number, &(problem, code, layout)) in entries.iter().enumerate() {
                let cost = code.run(problem, layout, &folder(number))?;
                eprintln!(
                    "{}, {} on {layout}, run {repeat}: {:.2} s",
                    problem.name,
                    code.name(),
                    cost.seconds
                );
                costs[number].push(cost);
            }
        }
        let row = |(number, &(problem, code, layout)): (usize, &(&Problem, &Code, Layout))| {
            let (wall_seconds, spread) = median_and_spread(costs[number].iter().map(|cost| cost.seconds));
            let cores = layout.ranks * layout.threads;
            Ok(Row {
                case: problem.name.clone(),
                code: code.name().into(),
                threads: cores,
                wall_seconds,
                spread,
                updates_per_core_second: code
                    .updates(&folder(number))
                    .map(|updates| updates / (wall_seconds * cores as f64)),
                peak_bytes: layout.ranks as u64
                    * costs[number].iter().map(|cost| cost.bytes).max().unwrap_or(0),
                accuracy: accuracy::describe(problem, &code.last_particles(problem, &folder(number))?),
            })
        };
        entries.iter().enumerate().map(row).collect()
    }
}

/// Prints a Markdown table. Each time is also given over the first of its case.
pub fn print_table(rows: &[Row]) {
    if rows.is_empty() {
        return;
    }
    println!(
        "\n| Case | Code | Cores | Wall time | Spread | Over the first | Updates per core-second | Peak memory | Accuracy |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for rows in rows.chunk_by(|a, b| a.case == b.case) {
        for Row {
            case,
            code,
            threads,
            wall_seconds,
            spread,
            updates_per_core_second,
            peak_bytes,
            accuracy,
        } in rows
        {
            let rate = updates_per_core_second.map_or(String::new(), |rate| format!("{rate:.0}"));
            let (percent, ratio, mebibytes) =
                (100.0 * spread, wall_seconds / rows[0].wall_seconds, peak_bytes >> 20);
            println!(
                "| {case} | {code} | {threads} | {wall_seconds:.2} s | {percent:.0}% | {ratio:.2} | {rate} | {mebibytes} MiB | {accuracy} |"
            );
        }
    }
}

/// The table for the validation report.
pub fn to_json(rows: &[Row]) -> Result<String> {
    let hardware = Hardware::detect(Simd::best().name(), &Default::default(), &Comm::single());
    let machine =
        format!("{}, {}", Vec::from_iter(hardware.processors.into_keys()).join(" and "), hardware.simd);
    Ok(serde_json::to_string_pretty(
        &serde_json::json!({ "format_version": 1, "machine": machine, "rows": rows }),
    )?)
}
