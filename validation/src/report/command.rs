//! The command lines of `report` and `compare`.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::gate::Comparison;
use crate::results::{Results, Status};
use crate::runner::command::repository;

/// The options of `report`.
#[derive(Debug, clap::Args)]
pub struct Report {
    /// Folders with a results.json, one for each shard
    #[arg(value_name = "DIR", required = true)]
    results: Vec<PathBuf>,

    /// The folder of the site, which replaces an earlier one [default: report/ in the first DIR]
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Report {
    /// The report of one folder of results, within it.
    pub fn of(folder: PathBuf) -> Self {
        Self { results: vec![folder], output: None }
    }

    /// Writes the report, whatever its verdicts.
    pub fn run(&self) -> Result<()> {
        let site = self.output.clone().unwrap_or_else(|| self.results[0].join("report"));
        println!("The report is {}", super::write(&self.results, &site)?.display());
        Ok(())
    }
}

/// The options of `compare`.
#[derive(Debug, clap::Args)]
pub struct Compare {
    /// A branch, tag or commit
    #[arg(value_name = "REV")]
    revision: String,

    /// The folder with results.json [default: target/validation]
    #[arg(long, value_name = "DIR")]
    results: Option<PathBuf>,
}

impl Compare {
    /// Prints the comparison, and leaves it beside the results. Fails if it does.
    pub fn run(&self) -> Result<()> {
        let folder = self.results.clone().unwrap_or_else(|| repository().join("target/validation"));
        let comparison = Comparison::new(&Results::read(&folder)?, &repository(), &self.revision)?;
        println!("{comparison}");
        comparison.write(&folder)?;
        ensure!(comparison.status() != Status::Failed, "the comparison with `{}` failed", self.revision);
        Ok(())
    }
}
