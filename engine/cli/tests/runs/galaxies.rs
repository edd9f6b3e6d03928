//! Runs that form stars and find haloes.

use orrery_io::catalogue::read_column;
use orrery_particles::field::{BIRTH_TIME, STARS};
use orrery_space::comm::Comm;

use super::support::*;

/// The ball as a galaxy of 10^10 solar masses within a kiloparsec, in the words of OpenGadget3.
const GALAXY: &str = "\
InitCondFile ics
OutputDir out
SnapshotFileBase snap
SnapFormat 2
TimeBegin 0
TimeMax 0.004
TimeOfFirstSnapshot 0
TimeBetSnapshot 0.002
MaxSizeTimestep 0.00025
SofteningGas 0.1
SofteningHalo 0.1
SofteningStars 0.1
DesNumNgb 32
CoolingOn 1
StarformationOn 1
MaxSfrTimescale 0.3
CritPhysDensity 1
WindEfficiency 1
halos.linking_distance 0.4
";

fn galaxy() -> Bench {
    let bench = Bench::new();
    bench.write("galaxy.param", GALAXY);
    bench.write(
        "Config.sh",
        "COOLING\nSFR\nWINDS\nFOF\nSUBFIND\nFOF_SECONDARY_LINK_TYPES=1+16\nDENSITY_SPLIT_BY_TYPE=1+2+16\n",
    );
    bench
}

const RUN: &str = "run galaxy.param --config Config.sh";

#[test]
fn stars_and_catalogues_are_the_same_across_ranks_and_a_resume() {
    let bench = galaxy();
    assert_says(&bench.ok(&format!("{RUN} --threads 1")), &["generation(s) of stars", "SubFind"]);
    let expected = bench.results("out");
    for name in ["sfr.txt", "fof_subhalo_tab_002.hdf5", "groups_002/sub_002"] {
        assert!(expected.contains_key(std::path::Path::new(name)), "{name}");
    }
    bench.start_on(3, &format!("{RUN} --threads 1 --output other --set StopAfterNSteps=9")).succeeds();
    bench.ok("resume other --threads 3");
    bench.assert_results("other", &expected);

    let last = bench.snapshot("out/snap_002").read(&[BIRTH_TIME], &Comm::single()).unwrap();
    let stars = last.kind.iter().filter(|&&kind| kind == STARS).count();
    assert!(stars > 20 && last.values_of(&BIRTH_TIME).unwrap().len() == stars, "{stars}");
    let lengths = read_column(&bench.path("out/fof_subhalo_tab_002.hdf5"), "Group/GroupLenType").unwrap();
    assert!(lengths[usize::from(STARS)] > 0.8 * stars as f64, "{lengths:?}");

    bench.ok(&format!("{RUN} --output blind --set halos.enabled=false --set halos.subfind.enabled=false"));
    assert_eq!(bench.text("blind/digests.txt"), bench.text("out/digests.txt"));
}

#[test]
fn a_snapshot_gives_haloes_charts_and_a_further_run() {
    let bench = galaxy();
    bench.ok(&format!("{RUN} --set SnapFormat=3 --set OUTPUT_IN_DOUBLEPRECISION"));
    let find = "halos galaxy.param --config Config.sh --snapshot out/snap_002.hdf5 --output found";
    assert_says(&bench.start_on(2, find).succeeds(), &["1 groups", "snap-groupordered_002"]);
    for name in ["IDs/ID", "Subhalo/SubhaloLenType", "Group/GroupSFR"] {
        let [own, later] = ["out", "found"].map(|folder| bench.path(folder).join("fof_subhalo_tab_002.hdf5"));
        assert_eq!(read_column(&own, name).unwrap(), read_column(&later, name).unwrap(), "{name}");
    }
    bench.refused(find, &["--overwrite"]);
    bench.ok("galaxy.param 3 2 --overwrite");
    bench.refused(&format!("{find} --overwrite --set FOF_PRIMARY_LINK_TYPES=8"), &["names no type"]);

    bench.ok("plot out --chart sfr");
    bench.ok("plot out/snap_002.hdf5 --chart phase");
    assert_says(&bench.text("sfr.svg"), &["Star-formation history", "<polyline"]);
    assert_says(&bench.text("phase.svg"), &["T (K)", "<rect"]);
    bench.refused("plot out/snap_002.hdf5 --chart mass-function", &["is no halo catalogue"]);
    bench.refused("plot out --chart sfr -o sfr.png", &[".svg"]);

    bench.ok(&format!("{RUN} --from-snapshot out/snap_001.hdf5 --output further"));
    let counts =
        ["out/snap_001", "further/snap_002"].map(|name| bench.snapshot(name).counts[usize::from(STARS)]);
    assert!(counts[0] > 0 && counts[1] > counts[0], "{counts:?}");
}

#[test]
fn the_groups_of_a_box_make_a_mass_function() {
    let bench = Bench::new();
    bench.ok("ics box.toml --output start");
    let options = "--set halos.linking_length=1 --set halos.min_members=2";
    bench.ok(&format!("halos box.toml --snapshot start/ics --output found {options}"));
    bench.ok("plot found/fof_subhalo_tab_000.hdf5 --chart mass-function");
    assert_says(&bench.text("mass-function.svg"), &["Mass function"]);
}

#[test]
fn switches_turn_off_what_builds_on_them() {
    let bench = galaxy();
    let printed = bench.ok("check galaxy.param --config Config.sh --set StarformationOn=0");
    assert!(printed.contains("primordial") && !printed.contains("winds of"), "{printed}");
    bench.refused("check galaxy.param --config Config.sh --set CoolingOn=0", &["radiative cooling"]);
    bench.refused(
        "check galaxy.param --config Config.sh --set cooling.redshift=2",
        &["TREECOOL", "cooling.ultraviolet=fit"],
    );
}
