//! `validate` and `bless` with the real engine, on a copy of `testcases/`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use orrery_validation::results::{CaseResult, Results, Status};
use tempfile::TempDir;

const SUITE: &str = env!("CARGO_BIN_EXE_orrery-validation");
const CASE: &str = "soundwave/1d/sph";

/// The engine, which `cargo test --workspace` and `cargo build` put beside the suite.
fn engine() -> PathBuf {
    Path::new(SUITE).with_file_name("orrery")
}

/// A repository without reference digests.
struct Root(TempDir);

impl Root {
    fn new() -> Self {
        let (root, source) =
            (Self(TempDir::new().unwrap()), Path::new(env!("CARGO_MANIFEST_DIR")).join("../testcases"));
        let folders = fs::read_dir(&source)
            .unwrap()
            .map(|entry| Path::new(&entry.unwrap().file_name()).join("case.toml"));
        for file in folders.chain(["common.toml".into()]).filter(|file| source.join(file).is_file()) {
            let copy = root.path("testcases").join(&file);
            fs::create_dir_all(copy.parent().unwrap()).unwrap();
            fs::copy(source.join(file), copy).unwrap();
        }
        root
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn edit(&self, name: &str, from: &str, to: &str) {
        assert!(self.read(name).contains(from), "{name} lacks {from}");
        fs::write(self.path(name), self.read(name).replace(from, to)).unwrap();
    }

    /// What the suite prints: `Ok` if it succeeds.
    fn run(&self, line: &str) -> Result<String, String> {
        let output = Command::new(SUITE)
            .args(line.split(' '))
            .args(["--root", "."])
            .current_dir(&self.0)
            .output()
            .unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        if output.status.success() { Ok(text) } else { Err(text) }
    }

    fn result(&self) -> CaseResult {
        Results::read(&self.path("target/validation")).unwrap().cases.remove(0)
    }

    fn statuses(&self) -> [Status; 3] {
        self.result().verdicts().map(|(_, verdict)| verdict.status)
    }

    /// Writes `./faulty`: the engine, with more arguments wherever its own match a pattern.
    fn add_fault(&self, pattern: &str, arguments: &str) {
        let script = format!(
            "#!/bin/sh\ncase \"$*\" in {pattern}) set -- \"$@\" {arguments};; esac\nexec '{}' \"$@\"\n",
            engine().display()
        );
        // A child of another test could inherit a descriptor that writes the script, which then could not be run.
        fs::write(self.path("faulty.txt"), script).unwrap();
        let files = [self.path("faulty.txt"), self.path("faulty")];
        assert!(Command::new("install").args(["-m", "755"]).args(files).status().unwrap().success());
    }
}

#[test]
fn a_digest_is_stored_only_when_accurate_and_is_then_enforced() {
    use Status::{Failed, Passed};
    let (root, file, reference) = (Root::new(), "testcases/soundwave/case.toml", "reference/soundwave.toml");
    root.run(&format!("bless {CASE}")).unwrap();
    root.run(&format!("validate {CASE}")).unwrap();
    assert_eq!(root.statuses(), [Passed; 3]);

    root.edit(reference, &root.result().digest.unwrap(), "0");
    assert!(root.run(&format!("validate {CASE}")).unwrap_err().contains("raise NUMERICS_VERSION"));
    assert_eq!(root.statuses(), [Passed, Passed, Failed]);

    root.edit(file, "max = 0.05", "max = 1e-9");
    let before = [file, reference].map(|name| root.read(name));
    assert!(root.run(&format!("bless {CASE}")).unwrap_err().contains("not blessed"));
    assert_eq!([file, reference].map(|name| root.read(name)), before);
}

#[test]
fn a_repeat_that_differs_is_named_with_its_first_step_and_is_not_blessed() {
    let of_ranks = "*'--output ranks'*|*'--output everything'*";
    for (pattern, change) in
        [("*'--threads 3'*", "3 threads"), (of_ranks, "2 MPI ranks"), ("resume*", "a resume")]
    {
        let root = Root::new();
        root.add_fault(pattern, "--set gas.courant_factor=0.05");
        root.run(&format!("bless {CASE} --engine faulty")).unwrap_err();
        let CaseResult { repeats, reference, .. } = root.result();
        let failed: Vec<_> =
            repeats.iter().filter(|repeat| repeat.verdict.status == Status::Failed).collect();
        assert!(
            failed.len() == 2 && failed[0].change.starts_with(change) && reference.is_none(),
            "{repeats:?}"
        );
        let message = &failed[0].verdict.message;
        assert!(
            message.contains("velocity") && message.contains("first at step 0,") == (change != "a resume"),
            "{message}"
        );
    }
}

#[test]
fn a_control_that_is_not_caught_and_a_run_that_fails_both_fail_the_case() {
    let root = Root::new();
    root.edit("testcases/soundwave/case.toml", "gas.gamma = 1.6,", "gas.gamma = 1.666,");
    root.run(&format!("validate {CASE}")).unwrap_err();
    insta::assert_snapshot!(root.result().accuracy.message, @"the negative control gas.gamma=1.666: it is wrong, but speed_error stayed within its bounds");

    root.add_fault("run*", "--set time.min_step=0.04");
    assert!(root.run(&format!("validate {CASE} --engine faulty")).unwrap_err().contains("the run failed"));
    assert_eq!(root.statuses(), [Status::Failed, Status::Skipped, Status::Skipped]);

    root.run(&format!("validate {CASE} --engine faulty --backend cpu,opencl")).unwrap_err();
    let on_device = Results::read(&root.path("target/validation")).unwrap().cases.remove(1);
    assert_eq!(on_device.accuracy.message, "the run on the CPU failed");
}

#[test]
fn a_back_end_that_cannot_run_is_skipped() {
    let root = Root::new();
    root.add_fault("*opencl*", "--simd none");
    assert!(
        root.run(&format!("validate {CASE} --backend opencl --engine faulty"))
            .unwrap()
            .contains("0 passed, 0 failed, 1 skipped")
    );
    assert!(root.result().skipped.unwrap().starts_with("the back end opencl cannot run here: "));
    assert_eq!(root.statuses(), [Status::Skipped; 3]);
    let printed = root.run(&format!("validate {CASE} --backend opencl --require opencl --engine faulty"));
    assert!(printed.unwrap_err().contains("the back end opencl cannot run here"));
}

#[test]
fn cuda_without_a_device_is_compiled_and_not_run() {
    let root = Root::new();
    root.add_fault("*cuda*", "--device 99");
    root.run(&format!("validate {CASE} --backend cuda --engine faulty")).unwrap();
    assert!(root.result().skipped.unwrap().starts_with("compiled, not run, since the back end cuda"));
    assert!(root.read("target/validation/report/index.html").contains(">compiled, not run<"));
}

#[test]
fn a_device_is_held_to_the_run_on_the_cpu_and_to_the_stored_digest() {
    let root = Root::new();
    root.run(&format!("bless {CASE}")).unwrap();
    root.run(&format!("validate {CASE} --backend opencl")).unwrap();
    assert_eq!(root.statuses(), [Status::Passed; 3]);
    root.add_fault("run*opencl*", "--set gas.courant_factor=0.05");
    let printed = root.run(&format!("validate {CASE} --backend opencl --engine faulty")).unwrap_err();
    assert!(printed.contains("the device changes the bits"), "{printed}");
    assert_eq!(root.statuses(), [Status::Passed, Status::Failed, Status::Failed]);
}

#[test]
fn shards_divide_the_cases_and_wrong_selections_are_refused() {
    let root = Root::new();
    let lines = |options: &[&str]| {
        let text: String =
            options.iter().map(|option| root.run(&format!("validate --list{option}")).unwrap()).collect();
        let mut lines: Vec<_> = text.lines().map(String::from).collect();
        lines.sort();
        lines
    };
    assert_eq!(lines(&[" --shard 1/3", " --shard 2/3", " --shard 3/3"]), lines(&[""]));
    let first_line = |line| root.run(line).unwrap_err().lines().next().unwrap().to_string();
    let lines =
        ["validate sad", "validate --shard 0/2", "validate sod/3d --tier fast", "validate sod --export out"];
    insta::assert_snapshot!(lines.map(first_line).join("\n"), @r"
    error: there is no case `sad`; `cargo xtask validate --list` shows them all
    error: invalid value '0/2' for '--shard <I/N>': it is I/N, with I from 1 to N
    error: `sod/3d` is in the weekly tier only; leave out --tier fast
    error: name one case, as FAMILY/VARIANT or FAMILY/VARIANT/SOLVER:
    ");
}

#[test]
fn an_exported_case_runs_from_its_gadget_files_and_is_scored() {
    let root = Root::new();
    let run = |folder: &str, more: &[&str]| {
        let mut command = Command::new(engine());
        command.args(["run", "gadget.param", "--config", "Config.sh", "--threads", "1"]).args(more);
        let output = command.current_dir(root.path(folder)).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    };
    for (case, folder) in
        [("sod/1d/sph", "sod"), ("zeldovich/wave/gravity", "wave"), ("gravity/direct", "forces")]
    {
        root.run(&format!("validate {case} --export {folder}")).unwrap();
        run(folder, &[]);
        let snapshots = (0..).map(|number| format!(" {folder}/snapshot_{number:03}"));
        let snapshots: String = snapshots.take_while(|name| root.path(name.trim()).exists()).collect();
        let text = root.run(&format!("validate {case} --score{snapshots}")).unwrap();
        assert!(!text.contains("not scored"), "{text}");
    }
    // GADGET-2 stops at once if a softening is zero, even without gravity.
    assert!(
        fs::read_to_string(root.path("sod/gadget.param"))
            .unwrap()
            .contains("SofteningGas                1e10")
    );
    assert!(root.run("validate sod/1d/sph --score sod/snapshot_003").unwrap().contains("not scored"));
    run("sod", &["--output", "wrong", "--set", "GAMMA=1.6"]);
    for (line, message) in [
        ("sod/1d/sph --score sod/wrong/snapshot_003", "FAILED"),
        ("sod/1d/sph --score sod/snapshot_000", "add the final snapshot"),
        ("sod/1d-fine/sph --score sod/snapshot_003", "does not hold the particles of this case"),
        ("sod/1d/sph --export sod", "is not empty"),
    ] {
        let text = root.run(&format!("validate {line}")).unwrap_err();
        assert!(text.contains(message), "{text}");
    }
}
