//! Set-up, checks and other chores of the repository. It has no native dependencies, so it can install them.

mod aarch64;
mod bench;
mod bless;
mod ci_fast;
mod ci_weekly;
mod coverage;
mod demo;
mod dist;
mod job;
mod lcov;
mod pipelines;
mod preset;
mod process;
mod python;
mod setup;
mod stages;
mod validate;

use std::process::ExitCode;

use anyhow::Result;

struct Task {
    name: &'static str,
    arguments: &'static str,
    help: &'static str,
    run: fn(&[String]) -> Result<()>,
}

const TASKS: &[Task] = &[
    Task {
        name: "setup",
        arguments: "[PRESET|--list]",
        help: "install what the build and the tests need",
        run: setup::run,
    },
    Task {
        name: "bench",
        arguments: "[CASE]...",
        help: "time Orrery, alone or against peers; see --help",
        run: bench::run,
    },
    Task {
        name: "demo",
        arguments: "[OPTION]...",
        help: "set up, build and run `orrery demo`",
        run: demo::run,
    },
    Task {
        name: "dist",
        arguments: "[--without-mpi]",
        help: "make an archive to install from, in target/dist",
        run: dist::run,
    },
    Task {
        name: "job",
        arguments: "PRESET PARAMS ...",
        help: "write a Slurm script that saves the run in time and submits itself again",
        run: job::run,
    },
    Task {
        name: "aarch64",
        arguments: "[CASE]...",
        help: "build for ARM, and compare the bits of cases under emulation",
        run: aarch64::run,
    },
    Task {
        name: "ci-fast",
        arguments: "[--against REV]",
        help: "set up, then run rustfmt, clippy, all tests and the fast tier of validation",
        run: ci_fast::run,
    },
    Task {
        name: "ci-weekly",
        arguments: "[--shard I/N]",
        help: "run the weekly tier of validation, coverage, benchmarks and other builds",
        run: ci_weekly::run,
    },
    Task {
        name: "coverage",
        arguments: "",
        help: "measure the line coverage of the engine",
        run: coverage::run,
    },
    Task {
        name: "validate",
        arguments: "[CASE]...",
        help: "run cases of the validation suite; --help lists the options",
        run: validate::run,
    },
    Task {
        name: "bless",
        arguments: "[CASE]...",
        help: "store the digests of the cases that are accurate and repeatable",
        run: bless::run,
    },
    Task {
        name: "compare",
        arguments: "REV",
        help: "tell how the bits and errors of the last results differ from those of a revision",
        run: |arguments| validate::launch("compare", arguments),
    },
    Task {
        name: "report",
        arguments: "DIR...",
        help: "make one report from the results of several shards",
        run: |arguments| validate::launch("report", arguments),
    },
];

fn usage() -> String {
    let line = |task: &Task| format!("\n  {:<26}{}", format!("{} {}", task.name, task.arguments), task.help);
    format!("Usage: cargo xtask TASK\n{}", TASKS.iter().map(line).collect::<String>())
}

fn main() -> ExitCode {
    if let Some(status) = coverage::compile() {
        return status;
    }
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let name = arguments.first().map_or("help", String::as_str);
    if ["help", "--help", "-h"].contains(&name) {
        println!("{}", usage());
        return ExitCode::SUCCESS;
    }
    let Some(task) = TASKS.iter().find(|task| task.name == name) else {
        eprintln!("error: there is no task `{name}`\n\n{}", usage());
        return ExitCode::from(2);
    };
    match (task.run)(&arguments[1..]) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
