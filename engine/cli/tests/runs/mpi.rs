//! Under the real `mpirun`.

use super::support::*;

fn has_the_same_bytes_on_any_ranks(parameters: &str) {
    let bench = Bench::new();
    let run = format!(
        "run {parameters} --set NumFilesPerSnapshot=3 --set NumFilesWrittenInParallel=2 \
         --set OUTPUT_IN_DOUBLEPRECISION --set output.potential=true --output"
    );
    bench.ok(&format!("{run} one --threads 2"));
    let expected = bench.results("one");
    assert!(expected.keys().filter(|name| name.starts_with("snapdir_003")).count() == 3);
    for ranks in [2, 3] {
        let printed = bench.start_on(ranks, &format!("{run} on{ranks} --threads 1")).succeeds();
        assert_says(&printed, &[&format!("{ranks} rank(s)")]);
        assert_eq!(printed.matches("finished at").count(), 1);
        bench.assert_results(&format!("on{ranks}"), &expected);
    }
}

#[test]
fn gas_under_a_tree() {
    has_the_same_bytes_on_any_ranks("ball.param");
}

#[test]
fn a_comoving_box_with_a_mesh() {
    has_the_same_bytes_on_any_ranks("box.toml");
}

#[test]
fn an_error_is_printed_once() {
    let bench = Bench::new();
    bench.start_on(3, "run ball.param --set TimeMaks=1").fails(&["did you mean `TimeMax`"]);
    // Only the last rank reads this particle.
    let mut particles = ball();
    particles.velocity[598][2] = f64::NAN;
    bench.write_particles("bad", &particles);
    bench.start_on(3, "run ball.param --set InitCondFile=bad").fails(&["ID 599", "NaN"]);
    bench.start_on(2, "run ball.param --set MinSizeTimestep=0.02").fails(&["below MinSizeTimestep"]);
}

#[test]
fn the_launcher_passes_sigusr1_on() {
    let bench = Bench::new();
    let process = bench.start_on(2, "run ball.param --threads 1 --set TimeMax=1e4").under_way();
    process.signal("USR1");
    assert_says(&process.succeeds(), &["stopped on a signal"]);
    bench.start_on(3, "verify out --threads 1").succeeds();
}
