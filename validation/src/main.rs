//! The program behind `cargo xtask validate`, `bless`, `compare` and `report`.

use std::process::ExitCode;

use clap::Parser;
use orrery_validation::report::command::{Compare, Report};
use orrery_validation::runner::command;

/// The validation suite of Orrery
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run cases, and judge their accuracy, repeatability and digests
    Validate(command::Validate),
    /// Run cases, and store the digests of those that are accurate and repeatable
    Bless(command::Selection),
    /// Tell which bits and errors differ from those of a revision; new bits need a higher numerics version
    Compare(Compare),
    /// Make one report from the results of several shards
    Report(Report),
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Validate(options) => options.run(),
        Task::Bless(selection) => selection.bless(),
        Task::Compare(options) => options.run(),
        Task::Report(options) => options.run(),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
