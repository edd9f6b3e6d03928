//! `orrery verify`, `diff` and `bundle`.

use std::fs;

use orrery_config::Config;
use orrery_io::checkpoint::{self, Checkpoint};
use orrery_io::folder::OutputFolder;
use orrery_math::simd::Simd;
use orrery_sim::Saved;
use orrery_space::comm::Comm;

use super::support::*;

/// Flips the last bit of the first component of a velocity in the snapshot `name`, and returns the particle's ID.
fn flip_in_snapshot(bench: &Bench, name: &str) -> u64 {
    let particles = bench.snapshot(name).read(&[], &Comm::single()).unwrap();
    let velocity = particles.velocity[123].map(|part| (part as f32).to_le_bytes()).concat();
    let mut bytes = fs::read(bench.path(name)).unwrap();
    let place = bytes.windows(12).position(|window| window == velocity).unwrap();
    bytes[place] ^= 1;
    bench.write(name, bytes);
    particles.id[123]
}

/// The same for the newest checkpoint, with checksums that hold, as after a fault in the memory.
fn flip_in_checkpoint(bench: &Bench, name: &str) -> u64 {
    let comm = &Comm::single();
    let folder = OutputFolder::reopen(&bench.path(name), comm).unwrap();
    let stored = Checkpoint::open(&folder.path().join(checkpoint::NEWEST), comm).unwrap();
    let config =
        Config::from_records(&orrery_sim::registry(), &bench.manifest(name).parameters.values).unwrap();
    let saved = Saved::of(&stored).unwrap();
    let (_, mut simulation) = saved.restore(&stored, config, comm, Simd::best()).unwrap();
    let [x, y, z] = simulation.world.particles.velocity.at(321);
    simulation.world.particles.velocity.set(321, [f64::from_bits(x.to_bits() ^ 1), y, z]);
    fs::remove_file(stored.path()).unwrap();
    simulation.save(&folder, &saved.written).unwrap();
    simulation.world.particles.id[321]
}

#[test]
fn one_flipped_bit_in_a_snapshot() {
    let bench = Bench::new();
    bench.ok("run ball.param --output good");
    bench.ok("run ball.param --threads 3");
    let before = bench.files("out");
    let printed = bench.ok("verify out --threads 1 --simd portable");
    assert_says(
        &printed,
        &[&format!("steps 0 to {}:", bench.steps("out") - 1), "1 checkpoint(s) and 4 snapshot(s)"],
    );
    assert_says(&bench.ok("diff good out"), &["5 pair(s) of files agree", "are identical"]);
    assert!(bench.files("out") == before);

    let particle = format!("ID {} [0]", flip_in_snapshot(&bench, "out/snap_001.hdf5"));
    let words = ["snap_001.hdf5", "Velocities: 1 of 600 particles differ", &particle, "(1 ulp)"];
    assert_says(&bench.refused("verify out", &words), &["has changed since it was written"]);
    bench.refused("diff good out", &words);
    bench.start_on(3, "diff good/snap_001 out/snap_001.hdf5").fails(&words);
    bench.ok("bundle good");
    bench.refused("diff good/bundle.tar.gz out", &["snap_001.hdf5 has changed"]);

    fs::remove_file(bench.path("out/snap_001.hdf5")).unwrap();
    assert_says(&bench.ok("verify out"), &["4 snapshot(s) agree; 3 of"]);
}

#[test]
fn one_flipped_bit_in_a_checkpoint_that_is_resumed() {
    let bench = Bench::new();
    for folder in ["good", "out"] {
        bench.ok(&format!("run ball.param --set StopAfterNSteps=20 --output {folder}"));
    }
    let (step, particle) = (bench.steps("out") - 1, format!("ID {} [0]", flip_in_checkpoint(&bench, "out")));
    let words = ["velocity: 1 of 600 particles differ", &particle, "(1 ulp)"];
    bench.refused("verify out --interval", &words);
    bench.start_on(2, "diff good/checkpoint.bin out/checkpoint.bin").fails(&words);

    ["good", "out"].iter().for_each(|folder| drop(bench.ok(&format!("resume {folder}"))));
    let place = format!("at step {step}; the states agree at step 16");
    assert_says(&bench.start_on(2, "verify out --threads 1").fails(&words), &[&place]);
    let bracket = format!("the states agree at step 16, and differ at step {step} in velocity\n");
    assert_says(&bench.refused("diff good out", &words), &[&bracket, "checkpoint-previous.bin"]);
    bench.refused("diff good out --rerun", &["the re-runs agree with each other"]);

    // The manifest remembers the state when its checkpoint is long gone.
    fs::remove_file(bench.path("out/checkpoint-previous.bin")).unwrap();
    bench.refused("verify out", &[&place, "the digests differ in velocity\n"]);
}

#[test]
fn one_flipped_bit_in_the_initial_conditions() {
    let bench = Bench::new();
    let mut particles = ball();
    particles.velocity[500][1] = f64::from_bits(particles.velocity[500][1].to_bits() ^ 1 << 20);
    bench.write_particles("flipped", &particles);
    bench.ok("run ball.param --set TimeMax=0.1");
    bench.ok("run ball.param --set TimeMax=0.1 --set InitCondFile=flipped --output other");
    let words = ["have different hashes", "differ at step 0 in velocity", "ID 501 [1]", "(1048576 ulp)"];
    bench.refused("diff out other", &words);

    fs::rename(bench.path("ics.1"), bench.path("kept")).unwrap();
    bench.refused("verify out", &["ics.1", "is missing", "--inputs"]);
    fs::rename(bench.path("flipped.1"), bench.path("ics.1")).unwrap();
    bench.refused("verify out", &["ics.1 is not the file that the run read", "BLAKE3"]);
    bench.refused("verify out --inputs kept", &["ics.1 would be read"]);
    fs::create_dir(bench.path("archive")).unwrap();
    for (old, new) in [("ics.0", "archive/ics.0"), ("kept", "archive/ics.1")] {
        fs::rename(bench.path(old), bench.path(new)).unwrap();
    }
    bench.ok("verify out --inputs archive");
    bench.ok("verify out --inputs archive/ics.0");
}

#[test]
fn an_interval_needs_no_initial_conditions() {
    let bench = Bench::new();
    bench.ok("run ball.param --set StopAfterNSteps=10");
    let first = bench.steps("out");
    assert_says(
        &bench.ok("verify out --interval"),
        &[&format!("steps 0 to {} of an unfinished run", first - 1)],
    );
    bench.ok("resume out");
    fs::remove_file(bench.path("ics.0")).unwrap();
    let printed = bench.start_on(3, "verify out --interval --threads 1").succeeds();
    assert_says(&printed, &[&format!("steps {first} to {}:", bench.steps("out") - 1), "1 checkpoint(s)"]);
}

#[test]
fn records_that_prove_nothing_or_come_from_other_numerics_do_not_verify() {
    let bench = Bench::new();
    bench.ok("run ball.param");
    bench.ok("run ball.param --output short --set StopAfterNSteps=20");
    bench.refused("diff out short", &["the records end at step", "(unfinished)"]);
    bench.refused("diff out out/snap_000.hdf5", &["is a run", "is a snapshot"]);
    bench.refused("verify ball.param", &["neither"]);

    let (version, log) = (orrery_math::NUMERICS_VERSION, bench.text("out/digests.txt"));
    bench.edit("out/manifest.json", &format!("\"numerics_version\": {version}"), "\"numerics_version\": 999");
    bench.refused("diff out short", &[&format!("the numerics versions are 999 and {version}")]);
    let entropy = log.lines().nth(2).unwrap().split(' ').find(|word| word.starts_with("entropy=")).unwrap();
    bench.edit("out/digests.txt", entropy, &format!("entropy={:032}", 0));
    let printed =
        bench.refused("verify out", &["at step 16; the states agree at step 0", "differ in entropy\n"]);
    assert_says(printed.split_once("error: ").unwrap().1, &["reproduced by numerics version 999"]);

    fs::remove_file(bench.path("out/checkpoint.bin")).unwrap();
    bench.refused("verify out --interval", &["has no checkpoint"]);
    for (kept, words) in [(2, "before it does"), (1, "nothing to compare")] {
        for name in ["out/digests.txt", "out/output-hashes.txt"] {
            bench.write(name, bench.text(name).split_inclusive('\n').take(kept).collect::<String>());
        }
        bench.refused("verify out", &[words]);
    }
}

#[test]
fn a_bundle_verifies_where_nothing_else_of_the_run_is_left() {
    let (author, reader) = (Bench::new(), Bench::new());
    author.write("times.txt", "0.15\n");
    author.ok("run box.toml --set output.list_file=times.txt --set StopAfterNSteps=5");
    author.write("times.txt", "0.15\n0.35\n");
    author.ok("resume output --set ErrTolForceAcc=0.01");
    author.ok("run ball.param");
    [
        "bundle output -o box.tgz",
        "bundle output",
        "bundle out -o hashes.tgz",
        "bundle out -o whole.tgz --with-ics",
    ]
    .iter()
    .for_each(|line| drop(author.ok(line)));
    let bundle = fs::read(author.path("box.tgz")).unwrap();
    assert!(
        bundle.len() < author.files("output").into_values().map(|bytes| bytes.len()).sum::<usize>() / 10
            && bundle == fs::read(author.path("output/bundle.tar.gz")).unwrap()
    );
    assert_says(&author.ok("diff box.tgz output"), &["3 by their digests", "identical"]);

    fs::create_dir(reader.path("paper")).unwrap();
    for name in ["box.tgz", "hashes.tgz", "whole.tgz"] {
        fs::copy(author.path(name), reader.path("paper").join(name)).unwrap();
    }
    drop(author);
    let printed = reader.start_on(2, "verify paper/box.tgz --threads 1").succeeds();
    assert_says(&printed, &["0 checkpoint(s) and 3 snapshot(s) agree"]);
    reader.ok("verify paper/whole.tgz");
    reader.refused("verify paper/hashes.tgz", &["ics.0", "is missing"]);
    reader.ok("verify paper/hashes.tgz --inputs .");
    reader.ok("diff paper/hashes.tgz paper/whole.tgz");

    reader.ok("run box.toml --set ics.seed=5 --set TimeMax=0.11");
    let words = ["parameter ics.seed", "differ at step 0", "--rerun"];
    reader.refused("diff paper/box.tgz output", &words);
    reader
        .refused("diff paper/box.tgz output --rerun", &["first differ at step 0", "position: 1024 of 1024"]);
    reader.write("cut.tgz", &bundle[..bundle.len() / 2]);
    reader.refused("verify cut.tgz", &["cut.tgz", "damaged"]);
}
