//! `cargo xtask coverage`: the lines of `engine/` that the tests and the fast cases run.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, Result, ensure};

use crate::process::{self, answer, command};
use crate::stages::{Shard, Stages};
use crate::{ci_weekly, lcov, setup, validate};

const FLOOR_PERCENT: usize = 90;

/// Holds the path of `engine/` when cargo calls this program in place of the compiler.
const INSTRUMENT: &str = "ORRERY_INSTRUMENT";

/// Measures the coverage, and writes it with a report into `target/coverage/results`.
pub fn run(arguments: &[String]) -> Result<()> {
    ensure!(arguments.is_empty(), "coverage takes no arguments, but got {arguments:?}");
    setup::packages()?;
    let results = folder().join("results");
    // As a stage, so that the report shows a failed test or a missed floor.
    let mut stages = Stages::start(&results, Shard::WHOLE, ci_weekly::BUDGET_MINUTES)?;
    stages.check("coverage", || measure(&results));
    stages.finish(|| validate::report_in(&results))
}

fn folder() -> PathBuf {
    process::target().join("coverage")
}

/// Writes the lcov file into `destination`, and then fails if a test or a case did, or below the floor.
pub fn measure(destination: &Path) -> Result<()> {
    let (profiles, results) = (folder().join("profiles"), folder().join("results"));
    process::empty(&profiles)?;
    process::empty(&results)?;
    let [profdata, cov] = llvm_tools()?;
    let (wrapper, profile) = (std::env::current_exe()?, profiles.join("%p-%m.profraw"));
    let cargo = |arguments: &[&str]| {
        let mut cargo = process::cargo(arguments);
        cargo.env("CARGO_TARGET_DIR", folder()).env("RUSTC_WORKSPACE_WRAPPER", &wrapper);
        // This shares the compiled dependencies. Cargo keeps what went through a wrapper apart from the rest.
        cargo.env("CARGO_BUILD_BUILD_DIR", process::target());
        cargo.env(INSTRUMENT, process::root().join("engine")).env("LLVM_PROFILE_FILE", &profile);
        cargo.current_dir(process::root());
        cargo
    };
    let programs = executables(&mut cargo(&[
        "test",
        "--locked",
        "--tests",
        "--no-run",
        "--message-format=json-render-diagnostics",
    ]))?;
    let mut tests = on_one_core(cargo(&["test", "--locked", "--tests", "--no-fail-fast"]), Iterator::next);
    let mut cases = validate::suite("validate")?;
    cases.arg("--engine").arg(folder().join("debug/orrery")).arg("--results").arg(&results);
    cases.env("LLVM_PROFILE_FILE", &profile);
    let (tested, validated) = std::thread::scope(|scope| {
        let testing = scope.spawn(|| process::run(&mut tests));
        let validated = process::run(&mut on_one_core(cases, DoubleEndedIterator::next_back));
        (testing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), validated)
    });

    let merged = folder().join("merged.profdata");
    // The tests kill some runs, and fill the disk of others, which leaves broken profiles.
    process::run(
        Command::new(profdata)
            .args(["merge", "--sparse", "--failure-mode=all", "-o"])
            .arg(&merged)
            .arg(&profiles),
    )?;
    process::empty(&profiles)?;
    let mut export = Command::new(cov);
    export.args(["export", "--format=lcov", "--skip-functions", "--instr-profile"]).arg(&merged);
    programs.iter().for_each(|program| _ = export.arg("--object").arg(program));
    let exported =
        answer(export.stderr(Stdio::inherit())).context("llvm-cov could not export the coverage")?;

    let files = lcov::engine_files(&exported, &process::root(), |path| fs::read_to_string(path))?;
    let path = destination.join(lcov::FILE_NAME);
    fs::write(&path, lcov::render(&files)).with_context(|| format!("cannot write {}", path.display()))?;
    eprintln!("{}\nEvery line is in {}.", lcov::summary(&files), path.display());
    tested.and(validated).and_then(|()| lcov::check(&files, FLOOR_PERCENT))
}

/// Acts as the compiler, if cargo has called this program as that.
///
/// `orrery-math` is counted in its own tests only. Elsewhere each operation on SIMD lanes would become an atomic
/// increment, and runs would take hours.
pub fn compile() -> Option<ExitCode> {
    let engine = PathBuf::from(std::env::var_os(INSTRUMENT)?);
    let words: Vec<OsString> = std::env::args_os().skip(1).collect();
    let (compiler, arguments) = words.split_first()?;
    let has = |word: &str| arguments.iter().any(|argument| argument == word);
    let package = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let mut compiler = Command::new(compiler);
    compiler.args(arguments);
    if package.starts_with(&engine)
        && !has("build_script_build")
        && (!package.ends_with("math") || has("--test"))
    {
        compiler.arg("-Cinstrument-coverage");
    }
    let status =
        compiler.status().inspect_err(|error| eprintln!("error: cannot start the compiler: {error}"));
    Some(if status.is_ok_and(|status| status.success()) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Keeps `work` on one core, the first or the last, where the system allows it: threads on two would fight over the counters' cache lines.
fn on_one_core(work: Command, choose: fn(&mut std::vec::IntoIter<String>) -> Option<String>) -> Command {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let allowed = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:"));
    let ends =
        Vec::from_iter(allowed.into_iter().flat_map(|list| list.trim().split([',', '-']).map(String::from)));
    let Some(core) = &choose(&mut ends.into_iter()) else { return work };
    if answer(&mut command(&["taskset", "--cpu-list", core, "true"])).is_none() {
        return work;
    }
    let mut pinned = command(&["taskset", "--cpu-list", core]);
    pinned.arg(work.get_program()).args(work.get_args()).current_dir(process::root());
    pinned.envs(work.get_envs().filter_map(|(name, value)| Some((name, value?))));
    pinned
}

/// Runs a build that prints JSON, and returns the programs that it made.
fn executables(build: &mut Command) -> Result<Vec<String>> {
    let messages = answer(build.stderr(Stdio::inherit())).context("the instrumented build failed")?;
    let messages = messages.lines().filter_map(|line| serde_json::from_str::<serde_json::Value>(line).ok());
    Ok(messages.filter_map(|message| Some(message["executable"].as_str()?.to_string())).collect())
}

/// The `llvm-profdata` and `llvm-cov` of the compiler's LLVM, which are installed if missing.
fn llvm_tools() -> Result<[PathBuf; 2]> {
    let rustc = |arguments: &[&str]| answer(command(&["rustc"]).args(arguments)).context("cannot run rustc");
    let version = rustc(&["-vV"])?;
    let major = version.lines().find_map(|line| line.strip_prefix("LLVM version: ")?.split('.').next());
    let major = major.context("`rustc -vV` names no LLVM version")?;
    let of_rustup = PathBuf::from(rustc(&["--print", "target-libdir"])?).with_file_name("bin");
    let names = ["llvm-profdata", "llvm-cov"];
    let places = [names.map(|name| of_rustup.join(name)), names.map(|name| format!("{name}-{major}").into())];
    let runs = |tool: &PathBuf| answer(Command::new(tool).arg("--version")).is_some();
    let find = || places.iter().find(|tools| tools.iter().all(runs)).cloned();
    let after = |installation: Result<()>| {
        installation.inspect_err(|error| eprintln!("{error:#}")).ok().and_then(|()| find())
    };
    find()
        .or_else(|| after(setup::extra("coverage")))
        .or_else(|| after(process::run(&mut command(&["rustup", "component", "add", "llvm-tools"]))))
        .with_context(|| {
            format!("coverage needs the tools of LLVM {major}: install llvm-{major}, or rustup's llvm-tools")
        })
}
