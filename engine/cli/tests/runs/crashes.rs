//! Whatever ends a run, a resume gives the bytes of one that was never stopped.

use std::fs;
use std::time::Duration;

use super::support::*;

const KILLS: usize = 20;

#[test]
fn kills_at_seeded_moments() {
    let (bench, mut kills, mut attempts) = (Bench::new(), 0, 0..3 * KILLS);
    while kills < KILLS {
        let attempt = attempts.next().expect("the runs end before they can be killed");
        let (folder, threads) = (format!("out{attempt}"), |shift: usize| 1 + (attempt + shift) % 3);
        // With a checkpoint at every chance, many kills fall within a write. Without any, the resume starts anew.
        let interval = if attempt % 5 == 1 { 3600 } else { 0 };
        let options =
            format!("--output {folder} --set CpuTimeBetRestartFile={interval} --threads {}", threads(0));
        let mut process = bench.start_on(1, &format!("run ball.param {options}"));
        let (moment, length) = (uniform(attempt, 5), BALL_RESULTS[std::path::Path::new("info.txt")].len());
        let size = |name: &str| fs::metadata(bench.path(&folder).join(name)).map(|file| file.len()).ok();
        process.runs_until(|_| match interval {
            0 if attempt > 0 => {
                size("info.txt").is_some_and(|bytes| bytes as f64 >= 0.9 * moment * length as f64)
            }
            _ => size("manifest.json").is_some(),
        });
        std::thread::sleep(Duration::from_secs_f64(
            uniform(attempt, 6) * if interval == 0 { 0.005 } else { 0.1 },
        ));
        kills += usize::from(process.kill());

        if attempt % 4 == 2 {
            let mut resume = bench.start_on(1, &format!("resume {folder} --threads {}", threads(1)));
            resume.runs_until(|process| process.printed().contains("particles: "));
            std::thread::sleep(Duration::from_secs_f64(0.02 * uniform(attempt, 7)));
            resume.kill();
        }
        let (ranks, threads) = if attempt % 5 == 3 { (2 + attempt % 2, 1) } else { (1, threads(2)) };
        let resume = format!("resume {folder} --threads {threads} --set CpuTimeBetRestartFile=3600");
        bench.start_on(ranks, &resume).succeeds();
        bench.assert_results(&folder, &BALL_RESULTS);
    }
}

#[test]
fn a_damaged_checkpoint_gives_way_to_the_previous() {
    let bench = Bench::new();
    bench.ok("run ball.param --set StopAfterNSteps=10");
    bench.ok("resume out --set StopAfterNSteps=40");
    let mut bytes = fs::read(bench.path("out/checkpoint.bin")).unwrap();
    bytes[30_000] ^= 1;
    bench.write("out/checkpoint.bin", bytes);
    bench.refused("verify out", &["checkpoint.bin is damaged"]);
    assert_says(&bench.ok("resume out"), &["checkpoint-damaged.bin", "checkpoint-previous.bin"]);
    bench.assert_results("out", &BALL_RESULTS);
    bench.ok("verify out");
}

#[test]
fn a_full_disk_is_an_error_that_loses_nothing() {
    let bench = Bench::new();
    // Each victim must be larger than those before it.
    bench.write("ball.param", format!("{BALL}output.double_precision 1\noutput.acceleration 1\n"));
    bench.ok("run ball.param --output whole");
    bench.ok("run ball.param --set StopAfterNSteps=5");
    let blocks = |name: &str| fs::metadata(bench.path("out").join(name)).unwrap().len() / 512 - 1;
    let limits = [
        ("manifest.json", "manifest.json"),
        ("snap_000.hdf5", "snap_001.hdf5"),
        ("checkpoint.bin", "checkpoint.bin"),
    ];
    for (limit, victim) in limits.map(|(like, victim)| (blocks(like), victim)) {
        let limited = ["sh", "-c", &format!("ulimit -f {limit} && exec \"$@\""), "sh"];
        let printed = bench.launch(&limited, "resume out").fails(&["cannot write", victim, "ulimit -f"]);
        assert!(!printed.contains("HDF5"), "{printed}");
    }
    bench.ok("resume out");
    bench.assert_results("out", &bench.results("whole"));
}
