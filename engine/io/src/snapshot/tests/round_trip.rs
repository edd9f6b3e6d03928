//! Files that Orrery writes.

use std::fs;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::snapshot::plan::{Block, Plan};

fn header() -> Header {
    Header {
        time: 0.25,
        redshift: 3.0,
        box_size: 1000.0,
        omega_matter: 1.0,
        omega_lambda: 0.0,
        omega_baryon: Some(0.04),
        hubble: 0.5,
        comoving: true,
        units: Some(Units { length: 3.085678e24, ..Units::default() }),
        flags: Flags { cooling: true, metals: true, ic_info: 5, ..Flags::default() },
        provenance: Some(Provenance::new("[gravity]\nopening_angle = 0.5 # θ\n".to_string())),
    }
}

fn files_in(folder: &Path) -> Vec<(std::ffi::OsString, Vec<u8>)> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap());
    let mut files: Vec<_> =
        entries.map(|entry| (entry.file_name(), fs::read(entry.path()).unwrap())).collect();
    files.sort();
    files
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), cases: 60, ..Default::default() })]

    #[test]
    fn values_return_and_bytes_do_not_depend_on_ranks(
        counts in prop::array::uniform6(prop_oneof![Just(0usize), 1..3usize, 3..40usize]),
        (uniform, first_id) in (0..64u8, prop::sample::select(vec![0, 1 << 31, u64::MAX - 1000])),
        format in prop::sample::select(FORMATS.to_vec()),
        (double_precision, long_ids) in any::<(bool, bool)>(),
        (files, concurrent_files, ranks) in (1..6usize, 1..4usize, 2..9usize),
    ) {
        prop_assume!(counts != [0; 6]);
        let folder = tempfile::tempdir().unwrap();
        let (one, many) = (folder.path().join("one/snap"), folder.path().join("many/snap"));
        let particles = sample(counts, uniform, first_id);
        let options = WriteOptions { format, double_precision, long_ids, files, concurrent_files, ..WriteOptions::default() };
        write(&one, &header(), &EXTRAS, &options, &particles, &Comm::single()).unwrap();
        prop_assert_eq!(&read_all(&one, &EXTRAS, ranks).unwrap(), &particles);

        let snapshot = Snapshot::open(&one, &Comm::single()).unwrap();
        prop_assert_eq!(&snapshot.header, &header());
        prop_assert_eq!(snapshot.counts, counts.map(|count| count as u64));
        prop_assert_eq!(snapshot.encoding.float_bytes == 8, double_precision);
        prop_assert_eq!(snapshot.encoding.id_bytes == 8, long_ids || first_id > 1 << 32);
        for kind in (usize::from(format == Format::Labelled)..6).filter(|&kind| counts[kind] > 0 && uniform >> kind & 1 == 1) {
            prop_assert_eq!(snapshot.mass_table[kind], (5 - kind) as f64 / 2.0);
        }

        run_in_process(ranks, |comm| {
            let share = snapshot.read(&EXTRAS, &comm).unwrap();
            write(&many, &header(), &EXTRAS, &options, &share, &comm).unwrap();
        });
        prop_assert!(files_in(&folder.path().join("one")) == files_in(&folder.path().join("many")));
    }

    #[test]
    fn a_changed_byte_never_panics(format in 0..2usize, place in 0..400usize, value: u8) {
        let folder = tempfile::tempdir().unwrap();
        let options = WriteOptions { format: FORMATS[format], ..WriteOptions::default() };
        let path = write_alone(&folder.path().join("snap"), &options, &sample([2, 1, 0, 0, 0, 0], 0, 1)).unwrap();
        let mut bytes = fs::read(&path).unwrap();
        bytes[place] = value;
        fs::write(&path, bytes).unwrap();
        match read_all(&path, &EXTRAS, 2) {
            Ok(particles) => prop_assert_eq!(particles.id.len(), 3),
            Err(error) => prop_assert!(error.to_string().contains("snap")),
        }
    }
}

#[test]
fn hdf5_files_hold_no_time_stamps_and_the_right_age() {
    let folder = tempfile::tempdir().unwrap();
    let (particles, options) = (sample([3, 2, 0, 0, 0, 0], 63, 1), WriteOptions::default());
    let path =
        write(&folder.path().join("snap"), &header(), &[], &options, &particles, &Comm::single()).unwrap();
    let file = ::hdf5::File::open(path).unwrap();
    for name in ["/", "Header", "PartType0", "PartType0/Coordinates", "PartType1/ParticleIDs"] {
        let info = file.loc_info_by_name(name).unwrap();
        assert_eq!([info.ctime, info.mtime], [0, 0], "{name}");
    }
    // Einstein-de Sitter: t = 2/3 a^(3/2) / H0, with 1/H0 = 9.778 Gyr / h.
    let age: f64 = file.group("Header").unwrap().attr("Time_GYR").unwrap().read_scalar().unwrap();
    assert!((age / (2.0 / 3.0 * 0.125 * 9.778 / 0.5) - 1.0).abs() < 1e-4, "{age}");
}

#[test]
fn format_2_with_gas_has_the_block_order_that_yt_assumes() {
    let folder = tempfile::tempdir().unwrap();
    let options = WriteOptions { format: Format::Labelled, ..WriteOptions::default() };
    let path =
        write_alone(&folder.path().join("snap"), &options, &sample([3, 2, 0, 0, 0, 0], 63, 1)).unwrap();
    assert_eq!(
        Snapshot::open(&path, &Comm::single()).unwrap().contents,
        ["POS", "VEL", "ID", "MASS", "U", "INFO"]
    );
}

#[test]
fn positions_stay_below_the_side_of_the_box() {
    let folder = tempfile::tempdir().unwrap();
    let sides = [50_000.0, 0.1, 0.7];
    let mut particles = sample([0, 2, 0, 0, 0, 0], 63, 1);
    particles.position = vec![sides.map(|side| side * (1.0 - 1e-12)), sides];
    for double_precision in [false, true] {
        let options = WriteOptions { periodic_box: Some(sides), double_precision, ..WriteOptions::default() };
        let path = write_alone(&folder.path().join("snap"), &options, &particles).unwrap();
        for position in read_all(&path, &[], 1).unwrap().position {
            assert!(
                (0..3).all(|k| position[k] < sides[k] && position[k] > sides[k] * (1.0 - 3e-7)),
                "{position:?}"
            );
        }
    }
}

#[test]
fn bad_values_are_named_by_id() {
    let folder = tempfile::tempdir().unwrap();
    type Change = fn(&mut Particles);
    let changes: [(Change, [&str; 3]); 4] = [
        (|particles| particles.position[30][1] = f64::NAN, ["ID 190", "NaN", "Coordinates"]),
        (|particles| particles.velocity[0][2] = f64::INFINITY, ["ID 100", "inf", "Velocities"]),
        (|particles| particles.mass[21] = -2.0, ["ID 163", "-2", "Masses"]),
        (|particles| particles.internal_energy[9] = -1.0, ["ID 127", "-1", "InternalEnergy"]),
    ];
    for (format, (change, words)) in FORMATS.into_iter().cycle().zip(changes) {
        let mut particles = sample([20, 20, 0, 0, 0, 0], 0, 100);
        change(&mut particles);
        let options = WriteOptions { format, ..WriteOptions::default() };
        assert_refused(
            read_all(&write_alone(&folder.path().join("bad"), &options, &particles).unwrap(), &[], 3),
            &words,
        );
    }
}

#[test]
fn values_beyond_single_precision_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let mut particles = sample([0, 9, 0, 0, 0, 0], 0, 100);
    particles.mass[8] = 1e40;
    let outcome = write_alone(&folder.path().join("snap"), &WriteOptions::default(), &particles);
    assert_refused(outcome, &["ID 124", "1e40", "OUTPUT_IN_DOUBLEPRECISION"]);
    assert!(files_in(folder.path()).is_empty());
}

#[test]
fn duplicate_ids_are_found_across_ranks() {
    let check = |last: u64| {
        run_in_process(5, |comm| {
            let mut ids: Vec<u64> = comm.share(1000).collect();
            ids.extend((comm.rank() == 4).then_some(last));
            check_unique_ids(&ids, &comm)
        })
    };
    assert!(check(u64::MAX).iter().all(Result::is_ok));
    check(17).into_iter().for_each(|outcome| assert_refused(outcome, &["duplicate particle ID 17 "]));
}

#[test]
fn truncated_files_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    for format in FORMATS {
        let options = WriteOptions { format, ..WriteOptions::default() };
        let path =
            write_alone(&folder.path().join("cut"), &options, &sample([0, 50, 0, 0, 0, 0], 0, 1)).unwrap();
        let bytes = fs::read(&path).unwrap();
        for length in [0, 3, 100, 264, 700, bytes.len() - 1] {
            fs::write(&path, &bytes[..length]).unwrap();
            assert_refused(read_all(&path, &[], 2), &["cut", "truncated"]);
        }
    }
}

#[test]
fn sets_of_files_are_found_and_checked() {
    let folder = tempfile::tempdir().unwrap();
    let options = WriteOptions { files: 3, ..WriteOptions::default() };
    let base = numbered(folder.path(), "snap", 7, 3);
    let particles = Particles { extras: Vec::new(), ..sample([1, 8, 0, 0, 0, 0], 0, 1) };
    let first = write_alone(&base, &options, &particles).unwrap();
    assert_eq!(first, folder.path().join("snapdir_007/snap_007.0.hdf5"));
    let last = first.with_file_name("snap_007.2.hdf5");
    for name in [&folder.path().join("snap_007"), &base, &last] {
        assert_eq!(read_all(name, &[], 2).unwrap(), particles);
    }

    let other = folder.path().join("other");
    write_alone(&other, &options, &sample([1, 30, 0, 0, 0, 0], 0, 1)).unwrap();
    fs::rename(folder.path().join("other.2.hdf5"), &last).unwrap();
    assert_refused(read_all(&base, &[], 2), &["totals", "belong to one snapshot"]);
    write(&other, &header(), &[], &options, &particles, &Comm::single()).unwrap();
    fs::rename(folder.path().join("other.2.hdf5"), &last).unwrap();
    assert_refused(read_all(&base, &[], 2), &["snap_007.2.hdf5", "Time = 0.25"]);
    fs::remove_file(&last).unwrap();
    assert_refused(read_all(&base, &[], 2), &["snap_007.2.hdf5 is missing"]);
    assert_refused(read_all(&folder.path().join("nowhere"), &[], 2), &["nowhere"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_a_clear_error_that_keeps_the_old_files() {
    for format in FORMATS {
        let folder = tempfile::tempdir().unwrap();
        let (base, particles) = (folder.path().join("snap"), sample([9, 9, 0, 0, 0, 0], 0, 1));
        let options = WriteOptions { format, files: 2, ..WriteOptions::default() };
        write_alone(&base, &options, &sample([2, 2, 0, 0, 0, 0], 0, 1)).unwrap();
        let before = files_in(folder.path());
        let second = crate::durable::partial_path(&names::output_file(&base, format, 1, 2));
        std::os::unix::fs::symlink("/dev/full", &second).unwrap();
        for outcome in run_in_process(3, |comm| write(&base, &header(), &[], &options, &particles, &comm)) {
            assert_refused(outcome, &["snap.1", "disk is full"]);
        }
        assert!(!second.exists() && files_in(folder.path()) == before);
    }
}

#[test]
fn blocks_over_four_gibibytes_are_refused() {
    let plan = |files| Plan {
        header: Header::default(),
        format: Format::Labelled,
        files,
        totals: [0, 1 << 30, 0, 0, 0, 0],
        mass_table: [1.0; 6],
        blocks: vec![Block { field: field::POSITION, kinds: 2, value_bytes: 4, is_integer: false }],
        double_precision: false,
    };
    assert_refused(binary::check_size(&plan(3)), &["4 GiB", "at least 4"]);
    binary::check_size(&plan(4)).unwrap();
}

/// A child process may inherit the descriptor of a file that is being written, and with it any lock.
#[test]
fn writing_hdf5_takes_no_lock() {
    let folder = tempfile::tempdir().unwrap();
    let other = fs::File::create(crate::durable::partial_path(&folder.path().join("snap.hdf5"))).unwrap();
    other.lock_shared().unwrap();
    let particles = sample([3, 2, 0, 0, 0, 0], 63, 1);
    let path = write_alone(&folder.path().join("snap"), &WriteOptions::default(), &particles).unwrap();
    assert_eq!(read_all(&path, &[], 1).unwrap().id, particles.id);
}

#[test]
fn the_blocks_of_shocks_are_found_in_every_format_among_all_optional_fields() {
    // With gas alone, a Mach number has the size of a potential, and a normal that of an acceleration.
    let mut particles = sample([3, 0, 0, 0, 0, 0], 0, 1);
    particles.extras.truncate(2);
    let extra = |(field, first): (Field, u8)| Extra {
        field,
        values: (first..).take(3 * field.width).map(f64::from).collect(),
    };
    particles.extras.extend(field::SHOCKS.into_iter().zip(0..).map(extra));
    let fields: Vec<Field> = particles.extras.iter().map(|extra| extra.field).collect();
    for format in FORMATS {
        let (folder, options) =
            (tempfile::tempdir().unwrap(), WriteOptions { format, ..WriteOptions::default() });
        let path =
            write(&folder.path().join("snap"), &header(), &fields, &options, &particles, &Comm::single());
        assert_eq!(read_all(&path.unwrap(), &field::OPTIONAL, 2).unwrap(), particles, "{format:?}");
    }
}

#[test]
fn compression_keeps_the_values_and_gives_the_same_bytes_on_any_ranks() {
    let (folder, particles) = (tempfile::tempdir().unwrap(), sample([9, 20, 0, 0, 3, 0], 2, 1 << 40));
    let path = |name: &str| folder.path().join(name);
    write(&path("plain"), &header(), &EXTRAS, &WriteOptions::default(), &particles, &Comm::single()).unwrap();
    let options = WriteOptions { compression: 5, files: 2, ..WriteOptions::default() };
    for ranks in [1, 3] {
        run_in_process(ranks, |comm| {
            let share = Snapshot::open(&path("plain"), &comm).unwrap().read(&EXTRAS, &comm).unwrap();
            write(&path(&format!("{ranks}/snap")), &header(), &EXTRAS, &options, &share, &comm).unwrap()
        });
    }
    assert_eq!(read_all(&path("3/snap"), &EXTRAS, 2).unwrap(), particles);
    assert!(files_in(&path("1")) == files_in(&path("3")) && files_in(&path("1")).len() == 2);
    let binary = WriteOptions { format: Format::Plain, ..options };
    assert_refused(write_alone(&path("binary"), &binary, &particles), &["only HDF5"]);
}
