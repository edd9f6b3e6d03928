//! Runs that form stars and find haloes.

use orrery_io::catalogue::read_column;
use orrery_particles::field::{BIRTH_TIME, ELEMENTS, INITIAL_MASS, OPTIONAL, STARS};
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
    let watched = "--set StopAfterNSteps=9 --set DEBUG --set VERBOSE_LEVEL=2";
    let printed = bench.start_on(3, &format!("{RUN} --threads 1 --output other {watched}")).succeeds();
    assert_says(&printed, &["step 0: time 0, ", "step 7: ", " in bin "]);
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

/// The contents of the Fortran records of a file.
fn records(path: &std::path::Path) -> Vec<Vec<u8>> {
    let (bytes, mut start, mut all) = (std::fs::read(path).unwrap(), 0, Vec::new());
    while start < bytes.len() {
        let length = u32::from_le_bytes(bytes[start..][..4].try_into().unwrap()) as usize;
        all.push(bytes[start + 4..][..length].to_vec());
        start += length + 8;
    }
    all
}

#[test]
fn catalogues_follow_the_format_and_the_files_of_the_snapshots() {
    let bench = Bench::new();
    bench.ok("ics box.toml --output start");
    let find = "halos box.toml --snapshot start/ics --set halos.linking_length=1 --set halos.min_members=2 \
                --set halos.opengadget3_format=true";
    bench.ok(&format!("{find} --output whole"));
    let split = format!("{find} --set SnapFormat=1 --set NumFilesPerSnapshot=3");
    bench.ok(&format!("{split} --output one"));
    bench.start_on(2, &format!("{split} --output two")).succeeds();

    let part = |folder: &str, name: String| bench.path(&format!("{folder}/groups_000/{name}"));
    let tables = [0, 1, 2].map(|index| format!("fof_subhalo_tab_000.{index}.hdf5"));
    for name in ["IDs/ID", "Group/GroupLen", "Group/GroupPos"] {
        let whole = read_column(&bench.path("whole/fof_subhalo_tab_000.hdf5"), name).unwrap();
        let parts = tables.clone().map(|table| read_column(&part("two", table), name).unwrap());
        assert!(parts.concat() == whole && !parts[1].is_empty(), "{name}");
    }
    let binaries = [0, 1, 2].map(|index| format!("sub_000.{index}"));
    for name in tables.iter().chain(&binaries) {
        let [one, two] = ["one", "two"].map(|folder| std::fs::read(part(folder, name.clone())).unwrap());
        assert!(one == two, "{name}");
    }
    // Format 2 has a label before each block, and INFO after the header.
    let whole = Vec::from_iter(records(&part("whole", "sub_000".into())).into_iter().skip(5).step_by(2));
    let parts = binaries.map(|name| records(&part("two", name)));
    let joined = (1..parts[0].len()).map(|block| parts.each_ref().map(|part| &part[block][..]).concat());
    assert!(joined.eq(whole));
    let word = |part: &[Vec<u8>], at: usize| u32::from_le_bytes(part[0][at..][..4].try_into().unwrap());
    assert_eq!(parts.iter().map(|part| word(part, 0)).sum::<u32>(), word(&parts[2], 96));
    assert_eq!(word(&parts[1], 124), 3);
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

/// The galaxy over 40 Myr, a hundred times lighter, with stellar evolution from OpenGadget3's kinds of files.
fn enriched_galaxy() -> Bench {
    let bench = galaxy();
    bench.edit(
        "galaxy.param",
        "TimeMax 0.004",
        "TimeMax 0.04\nUnitMass_in_g 1.989e41\nSFsFileName SFs\nIMFsFileName IMFs\nBC_SED_Path light",
    );
    bench.edit("galaxy.param", "0.002\nMaxSizeTimestep 0.00025", "0.02\nMaxSizeTimestep 0.0025");
    bench.edit(
        "galaxy.param",
        "CoolingOn",
        "SnIIdataFileName ii\nSnIaDataFileName ia\nAGBdataFileName agb\nAGBDataSetNum 2\nCoolingOn",
    );
    bench.edit("Config.sh", "WINDS", "LT_STELLAREVOLUTION\nLT_NMet=8\nGL_CR_DUST\nLT_ADD_GAL_TO_SUB=2");
    bench.write("metals.dat", "C\nHe\nO\nMg\nSi\nFe\nEj\nH\n");
    bench.write("SFs", "1\nNAME one\nSFTh 0.1\nEgyMTh 8\nMetMTh 40\nNGen 3\nWindEff 2\n");
    bench.write("IMFs", "1\nTYPE PowerLaw\nMU 100\nMm 0.1\nNSlopes 1\n0.1 1.35 1\nN_notBH 1\n40 0.1\n");
    bench.write("ii", include_str!("../../../../params/tables/type-ii.yields"));
    bench.write("ia", include_str!("../../../../params/tables/type-ia.yields"));
    bench.write("agb.000", include_str!("../../../../params/tables/agb.yields"));
    // Synthetic: a solar mass has the magnitudes 1 and 2 at any age.
    std::fs::create_dir(bench.path("light")).unwrap();
    bench.write("light/made_m62_up.1ABmag", "# age u g\n5 1 2\n10 1 2\n");
    bench
}

#[test]
fn stellar_evolution_is_resumed_verified_and_continued_from_a_snapshot() {
    let bench = enriched_galaxy();
    assert_says(
        &bench.ok(&format!("{RUN} --threads 1")),
        &["3 generation(s) of stars above n_H = 0.1000", "C He O Mg"],
    );
    bench.start_on(3, &format!("{RUN} --threads 1 --output other --set StopAfterNSteps=12")).succeeds();
    bench.ok("resume other --threads 3");
    bench.assert_results("other", &bench.results("out"));
    bench.ok("verify other");

    let read = |name: &str| bench.snapshot(name).read(&OPTIONAL, &Comm::single()).unwrap();
    let (last, column) = (read("out/snap_002"), |name| {
        read_column(&bench.path("out/fof_subhalo_tab_002.hdf5"), name).unwrap()
    });
    assert_eq!(last.values_of(&ELEMENTS).unwrap().len(), 7 * (last.id.len() - 200));
    // The stars of the first galaxy come first.
    let stars = column("Subhalo/SubhaloLenType")[usize::from(STARS)] as usize;
    let (light, born) = (
        column("Subhalo/SubhaloStellarPhotometrics"),
        1e8 * last.values_of(&INITIAL_MASS).unwrap()[..stars].iter().sum::<f64>(),
    );
    assert!(
        (light[0] - 1.0 + 2.5 * libm::log10(born)).abs() < 1e-5 && (light[1] - light[0] - 1.0).abs() < 1e-9,
        "{light:?} from {stars} stars of {born}"
    );
    assert!(
        column("Subhalo/SubhaloGasMetallicity")[0] > 1e-5
            && (1e-3..0.04).contains(&column("Subhalo/SubhaloStellarAge")[0])
    );

    bench.ok(&format!("{RUN} --from-snapshot out/snap_001 --output further --set StopAfterNSteps=1"));
    let rows = |name: &str| {
        Vec::from_iter(
            bench
                .text(name)
                .lines()
                .map(|line| Vec::from_iter(line.split_whitespace().map(|word| word.parse::<f64>().unwrap()))),
        )
    };
    let (opening, books) = (rows("further/metals.txt").swap_remove(0), rows("out/metals.txt"));
    let then = books.iter().find(|row| (row[0] - 0.02).abs() < 1e-9).unwrap();
    // The mass, the grains, and carbon in the gas.
    assert!(
        [4, 5, 6].iter().all(|&place| (opening[place] / then[place] - 1.0).abs() < 0.2),
        "{opening:?} and {then:?}"
    );
}

#[test]
fn missing_and_malformed_tables_are_named() {
    let bench = enriched_galaxy();
    let refused = |more: &str, words: &[&str]| {
        bench.refused(&format!("check galaxy.param --config Config.sh {more}"), words)
    };
    refused("--set SnIaDataFileName=absent", &["cannot read", "absent"]);
    refused("--set SnIaDataFileName=ii", &["SnIaDataFileName", "one mass"]);
    refused("--set LT_NMet=16", &["LT_NMet", "has 8"]);
    refused("--set SFsFileName=IMFs", &["modes of star formation", "line 2"]);
    refused("--set LT_METAL_COOLING_WAL --set WalCoolTables_Path=light", &["z_collis.hdf5", "missing"]);
    refused("--set OBSERVER_FRAME", &["shifted filters"]);
    bench.write("metals.dat", "He\nC\nO\nMg\nSi\nCa\nEj\nH\n");
    refused("", &["dust grains need Fe"]);
}
