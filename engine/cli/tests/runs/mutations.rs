//! Damaged inputs of every kind that Orrery parses itself are read or refused: no panic, no hang, no huge allocation.

use std::fs;
use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::support::*;

const TABLES: &str = "--set COOLING --set SFR --set CritPhysDensity=1 --set SofteningStars=0.02 --set LT_STELLAREVOLUTION \
                      --set enrichment.type_ii.yields=ii.yields --set enrichment.type_ia.yields=ia.yields \
                      --set enrichment.agb.yields=agb.yields";

/// Each file, and a command that reads it. `TABLES` stands for those options.
const TARGETS: [(&str, &str); 12] = [
    ("ball.param", "check ball.param"),
    ("box.toml", "check box.toml"),
    ("flags.sh", "check ball.param --config flags.sh"),
    ("times.txt", "check ball.param --set OutputListOn=1 --set OutputListFilename=times.txt"),
    ("spectrum.txt", "check box.toml"),
    ("ii.yields", "check ball.param TABLES"),
    ("ia.yields", "check ball.param TABLES"),
    ("ics.0", "info ics --particles"),
    ("out/snap_000", "convert out/snap_000 copy"),
    ("out/checkpoint.bin", "resume out"),
    ("out/digests.txt", "diff out out"),
    ("out/bundle.tar.gz", "verify out/bundle.tar.gz"),
];

/// What text and headers lie with.
const LIES: [&[u8]; 12] = [
    b"",
    b"0",
    b"-1",
    b" 99999999999 ",
    b"1e308",
    b"nan",
    b"\n",
    b"#",
    b"\xff\xff\xff\x7f",
    b"\xff\xff\xff\xff",
    b"\0\0\0\0",
    b"\0\0\0\x40",
];

static SOUND: LazyLock<Files> = LazyLock::new(|| {
    let bench = Bench::new();
    bench.write("flags.sh", "# Flags\nPMGRID=(8*2)\nWENDLAND_C2_KERNEL\nLONGIDS\n");
    bench.write("times.txt", "0.1\n0.25 1\n5d-1\n");
    bench.write("ii.yields", include_str!("../../../../params/tables/type-ii.yields"));
    bench.write("ia.yields", include_str!("../../../../params/tables/type-ia.yields"));
    bench.write("agb.yields", include_str!("../../../../params/tables/agb.yields"));
    bench.ok("run ball.param --set SnapFormat=2 --set TimeMax=0.01");
    bench.ok("bundle out");
    let files = bench.files("");
    TARGETS.iter().for_each(|(_, line)| _ = bench.ok(&line.replace("TABLES", TABLES)));
    files
});

proptest! {
    #![proptest_config(ProptestConfig { cases: 240, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn a_damaged_input_is_read_or_refused(
        (name, line) in prop::sample::select(&TARGETS[..]),
        edits in prop::collection::vec((any::<Index>(), prop::sample::select(&LIES[..]), 0..6usize), 1..3),
        is_cut in prop::bool::weighted(0.1),
    ) {
        let bench = Bench::new();
        fs::create_dir(bench.path("out")).unwrap();
        SOUND.iter().for_each(|(path, bytes)| bench.write(path.to_str().unwrap(), bytes));
        let mut bytes = fs::read(bench.path(name)).unwrap();
        let is_text = std::str::from_utf8(&bytes).is_ok();
        for (place, lie, replaced) in edits {
            // The lengths of a binary file are at its start, and are words that keep their places.
            let start = if is_text { place.index(bytes.len() + 1) } else { (4 * place.index(80)).min(bytes.len()) };
            let end = if is_cut { bytes.len() } else { bytes.len().min(start + if is_text { replaced } else { lie.len() }) };
            bytes.splice(start..end, lie.iter().copied());
        }
        bench.write(name, bytes);
        // With 4 GB of addresses, a lie about a size fails the allocation, and that aborts.
        let process = bench.launch(&["sh", "-c", "ulimit -v 4000000; exec \"$0\" \"$@\""], &format!("{} --threads 1", line.replace("TABLES", TABLES)));
        process.ends_cleanly();
    }
}
