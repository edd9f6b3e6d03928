//! The start flags of GADGET, starts from snapshots, and the times of output.

use std::fs;

use orrery_space::comm::Comm;

use super::support::*;

#[test]
fn flag_minus_one_checks_and_flag_zero_runs_with_the_flags_beside_the_file() {
    let bench = Bench::new();
    assert_says(&bench.ok("ball.param -1"), &["400 gas, 200 halo", "4 snapshot(s)", "in order"]);
    assert!(!bench.path("out").exists());
    bench.refused("ball.param 1", &["manifest.json"]);
    bench.refused("ball.param 9", &["start flag 9"]);
    bench.refused("ball.param 0 4", &["takes no snapshot number"]);
    bench.ok("ball.param");
    bench.assert_results("out", &BALL_RESULTS);
    bench.write("Config.sh", "OUTPUTACCELERATION\n");
    bench.ok("ball.param 0 --overwrite --set TimeMax=0.01");
    assert!(bench.snapshot("out/snap_001").contents.contains(&"Acceleration".into()));
}

#[test]
fn flag_one_takes_what_was_edited() {
    let bench = Bench::new();
    bench.write("ball.param", format!("{BALL}Dialect gadget2\nStopAfterNSteps 5\nCourantFac 0.1\n"));
    bench.ok("ball.param 0");
    bench.edit("ball.param", "GravityConstantInternal 1", "GravityConstantInternal 2");
    bench.refused("ball.param 1", &["cannot change at a resume"]);
    bench.edit("ball.param", "GravityConstantInternal 2", "GravityConstantInternal 1");
    bench.edit("ball.param", "TimeMax 0.8", "TimeMax 0.5");
    bench.edit("ball.param", "CourantFac 0.1", "");
    assert_says(
        &bench.ok("ball.param 1"),
        &["changed: time.end: 0.8 -> 0.5", "0.1 -> 0.15", "finished at t = 0.5"],
    );
    // The limit of steps that is still in the file does not come back.
    bench.edit("ball.param", "TimeMax 0.5", "TimeMax 0.7");
    assert_says(&bench.ok("ball.param 1"), &["finished at t = 0.7"]);
    assert_eq!(bench.text("out/parameter-changes.txt").lines().count(), 3);
    assert_says(&bench.ok("verify out"), &["ball.param is not the file that the run read", "verified"]);
}

#[test]
fn flag_two_goes_on_from_a_snapshot_and_keeps_the_schedule() {
    let bench = Bench::new();
    bench.ok("ball.param");
    bench.ok("ball.param 2 1");
    assert_eq!(bench.snapshot_times("out"), [(0, 0.0), (1, 0.3), (2, 0.6), (3, 0.8)]);
    assert_eq!(bench.snapshot_times("out/earlier-1"), [(2, 0.6), (3, 0.8)]);
    let [new, old] = ["out", "out/earlier-1"].map(|folder| {
        let energies = bench.text(&format!("{folder}/energy.txt"));
        energies.lines().last().unwrap().split(' ').map(|word| word.parse().unwrap()).collect::<Vec<f64>>()
    });
    assert!((1..4).all(|column| (new[column] / old[column] - 1.0).abs() < 0.02), "{new:?} and {old:?}");

    bench.edit("ball.param", "TimeMax 0.8", "TimeMax 1");
    bench.ok("ball.param 1");
    assert_eq!(bench.snapshot_times("out")[3..], [(3, 0.8), (4, 3.0 * 0.3), (5, 1.0)]);
    fs::rename(bench.path("out"), bench.path("moved")).unwrap();
    bench.ok("verify moved");

    bench.edit("ball.param", "InitCondFile ics", "InitCondFile moved/snap_004");
    bench.ok("ball.param 2");
    assert_eq!(bench.snapshot_times("out"), [(5, 1.0)]);
}

#[test]
fn a_start_from_a_snapshot_replaces_the_recipe_of_the_initial_conditions() {
    let bench = Bench::new();
    let run = "run box.toml --set ics.generate=true --set NumFilesPerSnapshot=2";
    bench.ok(run);
    bench.ok(&format!("{run} --from-snapshot output/snap_001 --output branch"));
    assert_eq!(bench.snapshot_times("branch"), bench.snapshot_times("output")[2..]);
    assert!(
        bench.manifest("branch").inputs.iter().any(|input| input.path.ends_with("snapdir_001/snap_001.1"))
    );
    bench.refused(&format!("{run} --from-snapshot 7"), &["snap_007"]);
}

#[test]
fn snapshots_are_at_their_exact_times_and_change_no_step() {
    let bench = Bench::new();
    let times = [0.0123, 0.012_301, 0.4, 0.799];
    bench.write("times.txt", times.map(|time| format!("{time}\n")).concat());
    let listed = "run ball.param --set OutputListOn=1 --set OutputListFilename=times.txt";
    bench.ok(listed);
    assert!(bench.snapshot_times("out").into_iter().eq(times.into_iter().chain([0.8]).enumerate()));
    let results = bench.results("out");
    for name in ["digests.txt", "info.txt", "energy.txt"].map(std::path::Path::new) {
        assert!(results[name] == BALL_RESULTS[name]);
    }

    // Without forces on them, particles are at x + v t.
    bench.ok(&format!("{listed} --output free --set NOGRAVITY --set OUTPUT_IN_DOUBLEPRECISION"));
    let start = ball();
    for (number, time) in times.into_iter().enumerate() {
        let found = bench.snapshot(&format!("free/snap_{number:03}")).read(&[], &Comm::single()).unwrap();
        for (&id, position) in found.id.iter().zip(&found.position).skip(400) {
            let (from, velocity) = (start.position[id as usize - 1], start.velocity[id as usize - 1]);
            assert!((0..3).all(|axis| (from[axis] + velocity[axis] * time - position[axis]).abs() < 1e-11));
        }
    }
}
