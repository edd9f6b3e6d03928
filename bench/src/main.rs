//! Times Orrery, alone and against other codes. `cargo xtask bench` builds and starts it.

mod accuracy;
mod cases;
mod codes;
mod contest;
mod measure;
mod problem;
mod studies;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Parser;
use orrery_config::Request;

use self::cases::Case;
use self::codes::Code;
use self::contest::Contest;
use self::problem::Problem;
use self::studies::Study;

/// Measure whole runs: wall time, particle updates, peak memory and the accuracy reached
#[derive(Parser)]
#[command(name = "cargo xtask bench")]
struct Args {
    /// Built-in cases [default: all, unless --params or --study is given]
    cases: Vec<Case>,

    /// A parameter file of your own, in any dialect
    #[arg(long, value_name = "FILE")]
    params: Option<PathBuf>,

    /// Its Config.sh
    #[arg(long, value_name = "FILE", requires = "params")]
    config: Option<PathBuf>,

    /// Set a parameter or flag in every case
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,

    /// Another code to take turns with: gadget2, swift or orrery, and a binary built for the case
    #[arg(long, value_name = "CODE=PATH")]
    peer: Vec<Code>,

    /// A measurement of how Orrery's cost scales
    #[arg(long)]
    study: Vec<Study>,

    /// Cores for each run [default: all]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..))]
    threads: Option<u16>,

    /// Runs of each code
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    repeats: u16,

    /// Also write the table of the cases to this file
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,

    /// Keep inputs, outputs and logs in this folder
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
}

fn main() -> Result<()> {
    let mut args = Args::parse();
    if args.cases.is_empty() && args.params.is_none() && args.study.is_empty() {
        args.cases = <Case as clap::ValueEnum>::value_variants().to_vec();
    }
    let scratch = tempfile::tempdir()?;
    let folder = std::path::absolute(args.keep.as_deref().unwrap_or(scratch.path()))?;
    std::fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
    let threads =
        args.threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from);
    let orrery = Code::Orrery(std::env::current_exe()?.with_file_name("orrery"));
    let contest = Contest { folder, threads, repeats: args.repeats.into(), orrery };

    let mut requests = Vec::new();
    for case in &args.cases {
        requests.push((case.name(), case.write(&contest.folder)?));
    }
    if let Some(params) = args.params {
        let name = params.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        requests.push((
            name,
            Request { parameter_file: Some(params), flags_file: args.config, ..Request::default() },
        ));
    }
    let mut rows = Vec::new();
    for (name, mut request) in requests {
        request.overrides.extend(args.set.iter().cloned());
        rows.extend(contest.compare(&Problem::load(name, request)?, &args.peer)?);
    }
    contest::print_table(&rows);
    if let Some(path) = &args.json {
        std::fs::write(path, contest::to_json(&rows)?)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    args.study.iter().try_for_each(|study| study.run(&contest))
}
