//! What every command shares: the MPI job, the thread pool, and how errors end the process.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use orrery_job::Job;
use orrery_space::comm::Comm;

use crate::commands::Command;
use crate::threads;
use crate::{console, version};

#[derive(Parser)]
#[command(name = "orrery", version = version::DESCRIPTION.as_str(), about)]
struct CommandLine {
    /// Threads in each rank [default: the cores available to the rank]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,

    #[command(subcommand)]
    command: Command,
}

/// The commands and their options.
pub fn grammar() -> clap::Command {
    CommandLine::command()
}

/// Runs the command line. The status is 0 on success, 2 for a wrong command line and 1 for other errors.
pub fn launch() -> ExitCode {
    let job = match Job::start() {
        Ok(job) => job,
        Err(error) => {
            if Job::is_first_process() {
                console::report(&error);
            }
            return ExitCode::FAILURE;
        }
    };
    let (outcome, status) = match CommandLine::try_parse_from(arguments()) {
        Ok(line) => (run(line, job.comm()), 0),
        Err(usage) => {
            if job.comm().is_root() {
                // A closed pipe is no reason to fail.
                let _ = usage.print();
            }
            (Ok(()), usage.exit_code() as u8)
        }
    };
    let succeeded = job.finish(outcome.and_then(|()| console::finish()), console::report);
    if succeeded { ExitCode::from(status) } else { ExitCode::FAILURE }
}

/// The command line, with the word `gadget` put before a file that stands in place of a command.
fn arguments() -> Vec<OsString> {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let is_file = |word: &OsString| {
        let text = word.to_string_lossy();
        !text.starts_with('-')
            && !Command::has_subcommand(&text)
            && (text.contains(['.', '/']) || Path::new(word).is_file())
    };
    if words.get(1).is_some_and(is_file) {
        words.insert(1, "gadget".into());
    }
    words
}

fn run(line: CommandLine, comm: &Comm) -> Result<()> {
    // With a handler, passing the limit on the size of files is an error of the write and not the end of the process.
    comm.agree(
        signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()).map_err(Into::into),
    )?;
    let cores = cores_of_rank(comm);
    let threads = line.threads.map_or(cores, usize::from);
    threads::run_on(threads, comm, || line.command.run(comm))
}

/// The cores that this process may use, divided among the ranks that were given the same ones.
fn cores_of_rank(comm: &Comm) -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let allowed = status.lines().find(|line| line.starts_with("Cpus_allowed_list")).unwrap_or_default();
    let all_allowed = comm.all_gather(allowed.as_bytes());
    let sharing =
        comm.ranks_on_node().iter().filter(|&&rank| all_allowed[rank] == allowed.as_bytes()).count();
    (std::thread::available_parallelism().map_or(1, NonZeroUsize::get) / sharing).max(1)
}
