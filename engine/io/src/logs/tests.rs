use std::fs;

use orrery_space::comm::run_in_process;
use orrery_space::timers::{Timers, Timing};

use super::digest::Digests;
use super::lines::Energies;
use super::timing::{LEGEND, Legend, Step, TimingReport};
use super::*;
use crate::assert_refused;
use crate::folder::tests::open;

#[test]
fn a_resume_cuts_the_logs_back_to_the_checkpoint() {
    let scratch = tempfile::tempdir().unwrap();
    let text = |name| fs::read_to_string(scratch.path().join(name)).unwrap();
    let invocation = |from: &Lengths, saved: &str, lost: &str| {
        let outcomes = run_in_process(3, |comm| {
            let mut logs = Logs::open(&open(scratch.path(), &comm), &["sfr.txt"], from, &comm).unwrap();
            logs.append(ENERGY, saved);
            let lengths = logs.sync(&comm).unwrap();
            [ENERGY, "sfr.txt"].into_iter().for_each(|name| logs.append(name, lost));
            (lengths, logs.warnings().to_vec())
        });
        (outcomes[2].0.clone(), outcomes[0].1.clone())
    };
    let (first, _) = invocation(&Lengths::new(), "1\n2\n", "3\n4");
    assert_eq!(text(ENERGY), "1\n2\n3\n4");
    let (second, warnings) = invocation(&first, "3\n45\n", "");
    assert_eq!(
        [text(ENERGY), text("sfr.txt"), text(DIGESTS)],
        ["1\n2\n3\n45\n", "", &digest::FORMAT.first_line()]
    );
    assert!(warnings.is_empty());

    fs::write(scratch.path().join(ENERGY), "1\n2\n3\n4").unwrap();
    let (_, warnings) = invocation(&second, "6\n", "");
    assert_eq!(text(ENERGY), "1\n2\n3\n6\n");
    assert!(warnings[0].contains("energy.txt is shorter"));
    invocation(&Lengths::new(), "1\n", "");
    assert_eq!(text(ENERGY), "1\n");
}

#[test]
fn numbers_print_as_in_c() {
    let expected = [
        (-0.0, "0"),
        (100.0, "100"),
        (1.0 / 11.0, "0.0909090909091"),
        (-1e-4, "-0.0001"),
        (1.5e-5, "1.5e-05"),
        (999_999_999_999.0, "999999999999"),
        (999_999_999_999.9, "1e+12"),
        (-2.5e300, "-2.5e+300"),
        (f64::NAN, "nan"),
    ];
    expected.into_iter().for_each(|(value, text)| assert_eq!(lines::number(value), text));
}

#[test]
fn lines_have_the_columns_of_gadget() {
    let mut by_kind = [Energies::default(); 6];
    by_kind[0] = Energies { thermal: 1.0, potential: -2.0, kinetic: 3.0, mass: 4.0 };
    by_kind[4] = Energies { thermal: 0.0, potential: -20.0, kinetic: 30.0, mass: 40.0 };
    assert_eq!(
        lines::energy(0.5, &by_kind),
        "0.5 1 -22 33 1 -2 3 0 0 0 0 0 0 0 0 0 0 -20 30 0 0 0 4 0 0 0 40 0\n"
    );
    assert_eq!(lines::info(3, 0.5, 0.25, false), "\nBegin Step 3, Time: 0.5, Systemstep: 0.25\n");
    assert_eq!(
        lines::info(3, 0.5, 0.25, true),
        "\nBegin Step 3, Time: 0.5, Redshift: 1, Systemstep: 0.25, Dloga: 0.69314718056\n"
    );
}

#[test]
fn digests_are_read_back_and_compared() {
    let digests = |step, fields: &[(&str, u128)]| Digests {
        step,
        tick: step << 50,
        fields: fields.iter().map(|&(name, digest)| (name.to_string(), digest)).collect(),
    };
    let log = [
        digests(0, &[("id", 1), ("mass", 7), ("x", u128::MAX)]),
        digests(16, &[("id", 1), ("x", 2), ("u", 3)]),
    ];
    assert_eq!(log[0].differing_fields(&log[1]), ["time", "mass", "x", "u"]);
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |text: &str| {
        std::fs::write(file.path(), text).unwrap();
        digest::read(file.path())
    };
    let parse = |lines: &[&str]| read(&(digest::FORMAT.first_line() + &lines.concat()));
    let [first, second] = log.each_ref().map(Digests::line);
    assert_eq!(parse(&[&first, &second, "32 12"]).unwrap(), log);
    assert_refused(parse(&[&first, "16 1 id=12\n"]), &["line 3"]);
    assert_refused(parse(&[&second, &first]), &["line 3 goes back"]);
    assert_refused(read("# Orrery digests, format 2\n"), &["format 2"]);
}

#[test]
fn the_log_of_snapshots_names_only_files_in_the_folder() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let round_trip = |names: &[&str]| {
        let files = names.iter().map(|name| hashes::HashedFile { name: name.into(), blake3: "ab".into() });
        let digests = Digests { step: 3, tick: 4, fields: vec![("Masses".into(), 5)] };
        let entry =
            hashes::Entry { time: 0.1 + 0.2, files: files.collect(), double_precision: true, digests };
        std::fs::write(file.path(), hashes::FORMAT.first_line() + &entry.line().unwrap()).unwrap();
        hashes::read(file.path()).map(|log| assert_eq!(log, [entry]))
    };
    round_trip(&["snapdir_000/a b.0", "snapdir_000/a b.1"]).unwrap();
    for names in [&["../snap"][..], &["/snap"], &[]] {
        assert_refused(round_trip(names), &["line 2", "within the output folder"]);
    }
}

fn timings(rows: &[(&[&'static str], u64)]) -> Vec<Timing> {
    rows.iter()
        .map(|&(path, seconds)| Timing { path: path.to_vec(), elapsed: Duration::from_secs(seconds) })
        .collect()
}

#[test]
fn tables_and_bars_show_the_shares_of_the_regions() {
    let before = timings(&[(&[], 10), (&["fluid"], 8)]);
    let now = timings(&[(&[], 20), (&["gravity"], 6), (&["gravity", "walk"], 5), (&["fluid"], 11)]);
    let recent = timing::since(&now, &before);
    let table = timing::table("Step 1", &recent, &now);
    let words = |row| table.lines().nth(row).unwrap().split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(words(2), "total 10.00 100.0% 20.00 100.0%");
    assert_eq!(words(5), "fluid 3.00 30.0% 11.00 55.0%");
    assert!(table.contains("\n    walk "));

    let scratch = tempfile::tempdir().unwrap();
    let mut legend = Legend::load(scratch.path().join(LEGEND), true);
    let expected =
        |runs: &[(&str, usize)]| runs.iter().map(|(symbol, count)| symbol.repeat(*count)).collect::<String>();
    assert_eq!(timing::bar(&recent, &mut legend), expected(&[("a", 10), ("b", 50), ("c", 30), (".", 10)]));
    legend.save().unwrap();
    let mut resumed = Legend::load(scratch.path().join(LEGEND), true);
    assert_eq!(timing::bar(&before, &mut resumed), expected(&[("c", 80), (".", 20)]));
}

#[test]
fn reports_cover_every_step_down_to_their_depth() {
    let scratch = tempfile::tempdir().unwrap();
    run_in_process(2, |comm| {
        let (folder, timers) = (open(scratch.path(), &comm), Timers::new());
        let mut logs = Logs::open(&folder, &[], &Lengths::new(), &comm).unwrap();
        let mut report = TimingReport::open(&folder, &timers, 1, true, &comm).unwrap();
        for number in 0..1000 {
            timers.time("gravity", || timers.time("walk", || ()));
            report.step_done(Step { number, time: 0.5, active: 3 }, &mut logs).unwrap();
        }
        report.report(&mut logs).unwrap();
        logs.sync(&comm).unwrap();
    });
    let text = |name| fs::read_to_string(scratch.path().join(name)).unwrap();
    for table in [CPU, "cpu-0.txt", "cpu-1.txt"].map(text) {
        assert!(
            table.contains("Step 999, Time: 0.5, CPUs: 2")
                && table.contains("gravity")
                && !table.contains("walk")
        );
    }
    let sum = |column| -> u64 {
        text(BALANCE)
            .lines()
            .map(|line| line.split_whitespace().nth(column).unwrap().parse::<u64>().unwrap())
            .sum()
    };
    assert_eq!((sum(3), sum(7)), (1000, 3000));
    assert_eq!(text(LEGEND), "a = gravity\n. = other\n");
}
