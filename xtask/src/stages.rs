//! The stages of a tier: their outcomes, and their times against its budget.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde::Serialize;

/// One of several machines that share a tier.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    /// From 1.
    pub index: u8,
    pub count: u8,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 1, count: 1 };

    pub fn parse(text: &str) -> Result<Self> {
        let parse = |(index, count): (&str, &str)| {
            Some(Self { index: index.parse().ok()?, count: count.parse().ok()? })
        };
        let shard =
            text.split_once('/').and_then(parse).filter(|shard| (1..=shard.count).contains(&shard.index));
        shard.with_context(|| format!("--shard {text}: write i/n with 1 ≤ i ≤ n ≤ 255, such as 2/4"))
    }

    /// Its share of `items`, which are dealt in turn.
    pub fn share<T>(self, items: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        items.into_iter().skip(usize::from(self.index) - 1).step_by(self.count.into())
    }
}

/// The error of a stage that cannot run on this machine, with the reason.
#[derive(Debug)]
pub struct Skipped(pub String);

impl std::fmt::Display for Skipped {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Skipped {}

#[derive(Serialize)]
struct Stage {
    name: &'static str,
    status: &'static str,
    wall_seconds: f64,
    message: String,
    #[serde(skip)]
    is_build: bool,
}

/// A tier under way.
pub struct Stages {
    folder: PathBuf,
    shard: Shard,
    budget_minutes: f64,
    done: Vec<Stage>,
}

impl Stages {
    /// Starts a tier. It empties `folder`, so that no earlier result passes for one of this run.
    pub fn start(folder: &Path, shard: Shard, budget_minutes: f64) -> Result<Self> {
        crate::process::empty(folder)?;
        Ok(Self { folder: folder.into(), shard, budget_minutes, done: Vec::new() })
    }

    /// Runs a stage outside the budget, without which the tier cannot go on.
    pub fn prepare(&mut self, name: &'static str, work: impl FnOnce() -> Result<()>) -> Result<()> {
        self.record(name, true, work)
    }

    /// Runs a stage. The tier goes on if it fails, so that one run shows every failure.
    pub fn check(&mut self, name: &'static str, work: impl FnOnce() -> Result<()>) {
        if let Err(error) = self.record(name, false, work) {
            eprintln!("{name}: {error:#}");
        }
    }

    fn record(
        &mut self,
        name: &'static str,
        is_build: bool,
        work: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        eprintln!("\n== {name}");
        let started = Instant::now();
        let outcome = work();
        let (status, message) = match &outcome {
            Ok(()) => ("passed", String::new()),
            Err(error) => (if error.is::<Skipped>() { "skipped" } else { "failed" }, format!("{error:#}")),
        };
        self.done.push(Stage {
            name,
            status,
            wall_seconds: started.elapsed().as_secs_f64(),
            message,
            is_build,
        });
        outcome
    }

    /// Writes `stages.json`, runs `report`, prints the times, and fails if any stage did.
    pub fn finish(mut self, report: impl FnOnce() -> Result<()>) -> Result<()> {
        let Shard { index, count } = self.shard;
        let record =
            serde_json::json!({ "format_version": 1, "shard": index, "shards": count, "stages": self.done });
        let path = self.folder.join("stages.json");
        std::fs::write(&path, format!("{record}\n"))
            .with_context(|| format!("cannot write {}", path.display()))?;
        self.check("report", report);
        eprintln!("\n{}", self.table());
        let failed: Vec<_> =
            self.done.iter().filter(|stage| stage.status == "failed").map(|stage| stage.name).collect();
        ensure!(failed.is_empty(), "these stages failed: {}", failed.join(", "));
        Ok(())
    }

    /// Passing the budget is told but is no failure, since the speed of a machine is not a fault of a change.
    fn table(&self) -> String {
        let share = |seconds: f64| format!("{:.0}%", seconds / (0.6 * self.budget_minutes));
        let mut table = format!("{:<22}{:>10}{:>8}\n", "Stage", "Wall time", "Budget");
        for Stage { name, status, wall_seconds, message, is_build } in &self.done {
            let share = if *is_build { "-".into() } else { share(*wall_seconds) };
            let reason = if *status == "skipped" { format!(": {message}") } else { String::new() };
            table += &format!("{name:<22}{wall_seconds:>8.1} s{share:>8}  {status}{reason}\n");
        }
        let seconds: f64 =
            self.done.iter().filter(|stage| !stage.is_build).map(|stage| stage.wall_seconds).sum();
        let verdict = if seconds > 60.0 * self.budget_minutes { "OVER" } else { "within" };
        table
            + &format!(
                "{:.1} minutes after the build, {verdict} the budget of {}.",
                seconds / 60.0,
                self.budget_minutes
            )
    }
}

#[cfg(test)]
mod tests {
    use anyhow::bail;

    use super::*;

    #[test]
    fn shards_share_out_every_item_once() {
        for count in 1..8 {
            let shards = (1..=count).map(|index| Shard::parse(&format!("{index}/{count}")).unwrap());
            let mut items: Vec<_> = shards.flat_map(|shard| shard.share(0..5)).collect();
            items.sort();
            assert_eq!(items, [0, 1, 2, 3, 4]);
        }
        assert!(["0/2", "3/2", "1/0", "2", "-1/2", "1/2/3"].iter().all(|text| Shard::parse(text).is_err()));
    }

    #[test]
    fn a_failure_fails_the_tier_at_its_end_and_a_skip_does_not() {
        let folder = tempfile::tempdir().unwrap();
        let mut stages = Stages::start(folder.path(), Shard::WHOLE, 10.0).unwrap();
        stages.prepare("build", || Ok(())).unwrap();
        stages.check("tests", || bail!("no"));
        stages.check("schemas", || bail!(Skipped("offline".into())));
        stages.done.iter_mut().for_each(|stage| stage.wall_seconds = 330.0);
        insta::assert_snapshot!(stages.table(), @r"
        Stage                  Wall time  Budget
        build                    330.0 s       -  passed
        tests                    330.0 s     55%  failed
        schemas                  330.0 s     55%  skipped: offline
        11.0 minutes after the build, OVER the budget of 10.
        ");
        assert_eq!(stages.finish(|| Ok(())).unwrap_err().to_string(), "these stages failed: tests");
    }
}
