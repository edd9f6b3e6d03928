//! `orrery convert`, and the start flags that work on a snapshot.

use std::fs;

use super::support::*;

#[test]
fn a_snapshot_comes_back_through_every_format_with_the_same_bytes() {
    let bench = Bench::new();
    bench.ok("run ball.param --set TimeMax=0.05 --set OUTPUTPOTENTIAL");
    for line in [
        "out/snap_001 one --format 1 --files 3",
        "one two --format 2 --bits 64",
        "two three.hdf5 --compression 9",
        "three back --bits 32",
    ] {
        let printed = bench.start_on(2, &format!("convert {line}")).succeeds();
        assert!(!printed.contains("note"), "{printed}");
    }
    assert!(fs::read(bench.path("back.hdf5")).unwrap() == fs::read(bench.path("out/snap_001.hdf5")).unwrap());
    bench.refused("convert two back", &["--overwrite"]);
    bench.refused("convert two two --format 1 --overwrite", &["the input itself"]);
    bench.refused("convert two new --format 2 --compression 1", &["only HDF5"]);
    bench.refused("convert two new --units 1 1 1", &["records its units"]);
    bench.refused("convert ball.param new.toml --files 2", &["do not apply"]);
}

#[test]
fn converted_parameters_give_the_same_bits() {
    let bench = Bench::new();
    bench.write("flags.sh", "WENDLAND_C2_KERNEL\nHAVE_HDF5\n");
    bench.ok("convert ball.param ball.toml --config flags.sh --set TimeMax=0.1");
    bench.ok("run ball.param --config flags.sh --set TimeMax=0.1");
    bench.ok("run ball.toml --output again");
    bench.assert_results("again", &bench.results("out"));
}

#[test]
fn a_compressed_run_has_the_same_values_in_smaller_files() {
    let bench = Bench::new();
    let run =
        "run box.toml --set output.format=hdf5 --set time.end=0.11 --set ics.particles_per_side=24 --output";
    bench.ok(&format!("{run} plain"));
    bench.ok(&format!("{run} packed --set output.compression=4"));
    bench.ok("diff plain/snap_000.hdf5 packed/snap_000.hdf5");
    let size =
        |folder: &str| fs::metadata(bench.path(&format!("{folder}/snap_000.hdf5"))).unwrap().len() as f64;
    assert!(size("packed") < 0.9 * size("plain"));
    bench.refused("run box.toml --set output.compression=4", &["needs HDF5"]);
}

#[test]
fn flags_four_to_six_follow_the_dialect() {
    let bench = Bench::new();
    bench.ok("run box.toml --set time.end=0.11");
    bench.ok("box.toml 4 0 --set output.format=hdf5");
    bench.ok("diff output/snap_000 output/snap-converted_000.hdf5");
    bench.ok("box.toml 5 0");
    bench.ok("box.toml 6 0");
    for (name, options) in [
        ("powerspec", "density"),
        ("correlation", "correlation"),
        ("velocity_spectrum", "velocity --types gas"),
    ] {
        assert_eq!(
            bench.text(&format!("output/{name}_000.txt")),
            bench.ok(&format!("powerspec output/snap_000 --statistic {options}"))
        );
    }
    assert_says(&bench.ok("box.toml 4 0 --set Dialect=gadget4"), &["powerspec_000.txt"]);
    assert_says(&bench.ok("box.toml 5 0 --set Dialect=gadget4"), &["snap-converted_000"]);
    assert_says(&bench.ok("box.toml 6 --set Dialect=gadget4"), &["output/ics"]);
}

#[test]
fn completions_and_man_pages_know_the_commands() {
    let bench = Bench::new();
    for shell in ["bash", "zsh", "fish"] {
        assert_says(&bench.ok(&format!("completions {shell}")), &["resume", "from-snapshot"]);
    }
    bench.ok("man pages");
    assert_says(&bench.text("pages/orrery.1"), &[".TH orrery 1", "resume"]);
    assert_says(&bench.text("pages/orrery-convert.1"), &["compression"]);
}
