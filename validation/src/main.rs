//! The program behind `cargo xtask validate` and `cargo xtask bless`.

use std::process::ExitCode;

use clap::Parser;
use orrery_validation::runner::command;

/// The validation suite of Orrery
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Run cases, and judge their accuracy, repeatability and digests
    Validate(command::Validate),
    /// Run cases, and store the digests of those that are accurate and repeatable
    Bless(command::Selection),
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Validate(options) => options.run(),
        Task::Bless(selection) => selection.bless(),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
