//! What the program tells its user: descriptions, progress, the records of a run, and the demo.

use super::support::*;

#[test]
fn info_describes_a_set_of_files_and_checks_its_particles() {
    let bench = Bench::new();
    let printed = bench.ok("info ics --particles");
    assert_says(
        &printed,
        &[
            "and 1 more",
            "little-endian, 64-bit floats",
            "Particles   600",
            "gas 6.6666667e-1, halo 3.3333333e-1",
        ],
    );
    let mut particles = ball();
    particles.id[599] = 123;
    bench.write_particles("twins", &particles);
    bench.refused("info twins --particles", &["123"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_terminal_gets_a_bar_and_a_batch_log_plain_lines() {
    let bench = Bench::new();
    let in_terminal = r#"PROGRAM=$0 WORDS=$* SHELL=/bin/sh TERM=xterm \
        script -qec 'stty cols 100 rows 24; "$PROGRAM" $WORDS' /dev/null"#;
    let shown = bench.launch(&["sh", "-c", in_terminal], "run box.toml --output shown").succeeds();
    assert_says(&shown, &["░", "z = 9.000"]);
    let logged = bench.ok("run box.toml --output logged");
    assert_says(&logged, &["%  step", "z = 9.000"]);
    assert!(!logged.contains(['░', '\r', '\x1b']), "{logged}");
}

#[test]
fn a_run_records_its_parameters_citations_and_timers() {
    let bench = Bench::new();
    bench.ok("run ball.param --set run.timers_per_rank=true");
    let (given, used) = (bench.text("out/parameters-given.toml"), bench.text("out/parameters-used.toml"));
    for text in [&given, &used] {
        assert_says(text, &["end = 0.8", "timers_per_rank = true"]);
    }
    assert!(used.contains("timer_depth") && !given.contains("timer_depth"));
    assert_says(&bench.text("out/citations.bib"), &["@article", "the entropy equation"]);
    assert_says(&bench.text("out/cpu-0.txt"), &["gravity", "hydro"]);
}

#[test]
fn the_demo_draws_its_box_and_repeats_it() {
    let bench = Bench::new();
    let printed = bench.ok("demo --threads 1 --set ics.particles_per_side=8 --set gravity.mesh.cells=16");
    assert_says(&printed, &["z = 0.000", "on 2 threads in place of 1", "The digests agree"]);
    bench.assert_results("orrery-demo/second", &bench.results("orrery-demo/first"));
    assert!(std::fs::read(bench.path("orrery-demo/density.png")).unwrap().starts_with(b"\x89PNG"));
}
