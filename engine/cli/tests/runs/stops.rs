//! Orderly stops, and what a resume may change.

use std::fs;

use super::support::*;

/// No test waits for the end of this run.
const ENDLESS: &str = "run ball.param --set TimeMax=1e4 --set TimeBetSnapshot=1e3 --threads 1";

#[test]
fn a_stop_file_and_signals_end_a_run_with_a_checkpoint() {
    let bench = Bench::new();
    let process = bench.start_on(1, ENDLESS).under_way();
    bench.write("out/stop", "");
    assert_says(&process.succeeds(), &["stopped on finding the file `stop`"]);
    assert!(!bench.path("out/stop").exists());
    for signal in ["TERM", "USR1", "INT"] {
        let (steps, process) = (bench.steps("out"), bench.start_on(1, "resume out --threads 1").under_way());
        process.signal(signal);
        assert_says(
            &process.succeeds(),
            &[&format!("resuming after step {} ", steps - 1), "stopped on a signal"],
        );
    }
    bench.ok(&format!("{ENDLESS} --output whole --set StopAfterNSteps={}", bench.steps("out") - 1));
    assert_eq!(bench.results("out"), bench.results("whole"));
    bench.ok("diff out/checkpoint.bin whole/checkpoint.bin");
}

#[test]
fn the_timer_and_a_restart_file_write_checkpoints_and_the_run_goes_on() {
    for by_timer in [true, false] {
        let bench = Bench::new();
        let options = if by_timer { "--set CpuTimeBetRestartFile=0.05" } else { "" };
        let mut process = bench.start_on(1, &format!("{ENDLESS} {options}")).under_way();
        for name in ["out/checkpoint.bin", "out/checkpoint-previous.bin"] {
            if !by_timer {
                assert!(!bench.path(name).exists());
                bench.write("out/restart", "");
            }
            assert!(process.runs_until(|_| bench.path(name).exists()));
        }
        assert!(process.kill());
    }
}

#[test]
fn the_limit_of_wall_time_binds_every_invocation() {
    let bench = Bench::new();
    assert_says(&bench.ok("run ball.param --set TimeLimitCPU=1e-6"), &["stopped at the limit of wall time"]);
    assert_says(&bench.ok("resume out"), &["stopped at the limit of wall time"]);
    assert_says(&bench.ok("resume out --set TimeLimitCPU=1e6"), &["finished"]);
    bench.assert_results("out", &BALL_RESULTS);
}

#[test]
fn a_limit_of_steps_binds_one_invocation() {
    let bench = Bench::new();
    assert_says(&bench.ok("run ball.param --set StopAfterNSteps=7"), &["stopped as the parameters ask"]);
    assert!((8..20).contains(&bench.steps("out")) && !bench.manifest("out").finished);
    // The folder may move, and the inputs may go.
    fs::rename(bench.path("out"), bench.path("moved")).unwrap();
    ["ics.0", "ics.1", "ball.param"].iter().for_each(|name| fs::remove_file(bench.path(name)).unwrap());
    bench.ok("resume moved --simd portable");
    assert!(bench.manifest("moved").finished && !bench.path("out").exists());
    bench.assert_results("moved", &BALL_RESULTS);
}

#[test]
fn two_runs_cannot_share_a_folder() {
    let bench = Bench::new();
    let first = bench.start_on(1, ENDLESS).under_way();
    let others = ["run ball.param --overwrite", "resume out"].map(|line| bench.start_on(1, line));
    // The first need not use a core while they wait for the lock.
    first.signal("STOP");
    others.into_iter().for_each(|other| drop(other.fails(&["another run is using"])));
    first.signal("CONT");
    first.signal("TERM");
    first.succeeds();
    assert_eq!(bench.manifest("out").invocations.len(), 1);
}

#[test]
fn a_finished_run_is_left_alone_unless_its_end_moves() {
    let bench = Bench::new();
    bench.ok("run ball.param");
    let before = bench.files("out");
    bench.refused("run ball.param", &["holds the output of another run", "--overwrite"]);
    assert_says(&bench.ok("resume out --set TimeLimitCPU=100"), &["has finished"]);
    bench.refused("resume out --set TimeMax=0.7", &["TimeMax = 0.7 comes too soon"]);
    assert!(bench.files("out") == before);

    bench.ok("resume out --set TimeMax=1");
    assert_eq!(
        bench.snapshot_times("out"),
        [(0, 0.0), (1, 0.3), (2, 0.6), (3, 0.8), (4, 3.0 * 0.3), (5, 1.0)]
    );
    let after = bench.results("out");
    assert!(BALL_RESULTS.iter().all(|(name, bytes)| after[name].starts_with(bytes)));
    assert_says(&bench.ok("verify out"), &["6 snapshot(s) agree"]);

    ["out/checkpoint.bin", "out/checkpoint-previous.bin"]
        .iter()
        .for_each(|name| fs::remove_file(bench.path(name)).unwrap());
    assert_says(&bench.ok("resume out"), &["has finished"]);
    bench.refused("resume out --set TimeMax=2", &["no good checkpoint", "--from-snapshot"]);
    assert!(bench.results("out") == after);

    bench.ok("run ball.param --overwrite");
    bench.assert_results("out", &BALL_RESULTS);
}

#[test]
fn changes_follow_the_restart_rules_and_are_logged_and_replayed() {
    let bench = Bench::new();
    bench.ok("run ball.param --set StopAfterNSteps=10");
    let (first, before) = (bench.steps("out"), bench.files("out"));
    bench.refused("resume out --set GravityConstantInternal=2", &["cannot change at a resume"]);
    bench.refused("resume out --set DesNumNgb=40", &["expert_level=2"]);
    assert!(bench.files("out") == before);

    bench.ok("resume out --set DesNumNgb=40 --set expert_level=2 --set MaxSizeTimestep=0.01 --set StopAfterNSteps=25");
    let second = bench.steps("out");
    bench.ok("resume out --set TimeMax=0.7 --set SnapFormat=1 --set OUTPUTACCELERATION");
    assert_eq!(bench.snapshot_times("out"), [(0, 0.0), (1, 0.3), (2, 0.6), (3, 0.7)]);
    assert_says(
        &bench.text("out/parameter-changes.txt"),
        &[
            &format!("from step {first}: time.max_step: 0.03 -> 0.01\n"),
            &format!("from step {first}: gas.neighbours: 32.0 -> 40.0\n"),
            &format!("from step {second}: time.end: 0.8 -> 0.7\n"),
        ],
    );
    assert_says(&bench.ok("verify out"), &[&format!("from step {first}"), &format!("from step {second}")]);
    assert_says(&bench.ok("verify out --interval"), &[&format!("verified steps {second} to")]);

    bench.ok("run ball.param --output plain");
    let cause = format!("parameter time.max_step: 0.01 and 0.03, from step {first}");
    bench.refused("diff out plain --rerun", &[&cause, &format!("the re-runs first differ at step {first}:")]);
}
