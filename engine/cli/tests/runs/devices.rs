//! With the OpenCL device that `cargo xtask setup` installs.

use super::support::*;

#[test]
fn a_run_goes_back_and_forth_between_the_device_and_the_cpu() {
    let bench = Bench::new();
    let printed = bench.ok("run ball.param --backend opencl --threads 1 --set StopAfterNSteps=20");
    assert_says(
        &printed,
        &["passed its self-test", "On the CPU:", "the walks of gravity", "the device took"],
    );
    bench.ok("resume out --set StopAfterNSteps=40");
    bench.ok("resume out --backend opencl --device-threshold 0 --device-memory 1 --threads 3 --set TimerReportLevel=4");
    bench.assert_results("out", &BALL_RESULTS);

    let invocations = bench.manifest("out").invocations;
    let devices =
        invocations.iter().map(|start| (&*start.hardware.backend, start.hardware.devices.values().sum()));
    assert_eq!(Vec::from_iter(devices), [("opencl", 1), ("cpu", 0), ("opencl", 1)]);
    let [usual, forced] = [0, 2].map(|number| invocations[number].device_work.as_ref().unwrap().total());
    assert!(usual.device_pairs > usual.cpu_pairs && usual.cpu_pairs > 0, "{usual:?}");
    assert!(forced.device_pairs > 0 && forced.cpu_pairs == 0 && invocations[1].device_work.is_none());
    assert!(bench.text("out/cpu.txt").contains("  device "));
}

#[test]
fn devices_are_listed_and_absent_ones_are_refused() {
    let bench = Bench::new();
    assert_says(&bench.ok("devices"), &["cuda", "opencl 0: ", "has the bits of the CPU"]);
    bench
        .refused("run ball.param --backend opencl --device 99", &["there is no device 99", "orrery devices"]);
    bench.refused("run ball.param --backend cuda --device 99", &["--backend cuda", "there is no"]);
    bench.refused("run ball.param --backend opencl --device-memory 4000000000", &["it has only"]);
    bench.refused("run ball.param --device-threshold 0", &["need --backend"]);
    assert!(!bench.path("out").exists());
}

#[test]
fn the_kernels_of_a_run_are_written_once_each() {
    let bench = Bench::new();
    bench.ok("run ball.param --write-kernels kernels --set StopAfterNSteps=2");
    let names = Vec::from_iter(bench.files("kernels").into_keys().map(|name| name.display().to_string()));
    assert_eq!(names[..3], ["density-0-2.cu", "force-0-3.cu", "gravity-0-1.cu"]);
    bench
        .refused("run ball.param --overwrite --write-kernels ball.param", &["--write-kernels: cannot write"]);
}

#[test]
fn a_signal_stops_a_run_on_the_device_in_order() {
    let bench = Bench::new();
    let process =
        bench.start_on(1, "run ball.param --backend opencl --threads 1 --set TimeMax=1e4").under_way();
    process.signal("TERM");
    assert_says(&process.succeeds(), &["stopped on a signal"]);
}
