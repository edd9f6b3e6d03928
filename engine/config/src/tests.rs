//! Whole parameter files, read against the core declarations and a small module.

use std::fs;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tempfile::TempDir;

use crate::settings::{FileFormat, run};
use crate::*;

static STRENGTH: Parameter<f64> = Parameter::real("module.strength", "A number.")
    .default("5/3")
    .default_in(Codes::G4, "7")
    .range(Range::POSITIVE)
    .name(Codes::ALL, "Strength")
    .restart(Restart::Expert);
static SUBTLE: Parameter<f64> = Parameter::real("module.deep.subtle", "A number for experts.")
    .default("1")
    .flag(Codes::ALL, "SUBTLE", Meaning::Value)
    .level(Level::Advanced);

fn registry() -> Registry {
    Registry::new(&[&[&STRENGTH.declaration, &SUBTLE.declaration]])
}

fn load_in(
    folder: &TempDir,
    parameters: &str,
    flags: Option<&str>,
    overrides: &[&str],
) -> Result<Config, String> {
    let write = |name: &str, text: &str| {
        fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    };
    let request = Request {
        parameter_file: Some(write("run.param", parameters)),
        flags_file: flags.map(|text| write("Config.sh", text)),
        overrides: overrides.iter().map(|text| text.to_string()).collect(),
        output: None,
    };
    Config::load(&registry(), &request).map_err(|error| format!("{error:#}"))
}

fn load(parameters: &str, flags: Option<&str>, overrides: &[&str]) -> Result<Config, String> {
    load_in(&TempDir::new().unwrap(), parameters, flags, overrides)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, impl std::fmt::Display>, words: &[&str]) {
    let message = format!("{:#}", result.unwrap_err());
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

fn values(config: &Config) -> Vec<(String, String)> {
    config.records().into_iter().map(|record| (record.key, record.value)).collect()
}

fn schedule(config: &Config) -> Vec<(usize, f64)> {
    Settings::new(config)
        .unwrap()
        .output
        .snapshots
        .iter()
        .map(|output| (output.number, output.time))
        .collect()
}

const SPAN: &str = "TimeBegin 0.25\nTimeMax 1\n";

#[test]
fn a_gadget_file_is_read_with_its_comments_and_flags() {
    let text = "% title\n-----\nTimeBegin\t0. ; start\nTimeMax 3d0%end\nBoxSize 2 any words\nSnapFormat 2\n\
                BufferSize 30\nBufferSize 30\nResubmitCommand\n";
    let flags = "#!/bin/bash\nPERIODIC  on=yes\nLONG_X=(1+2) # wide\n#TWODIMS\nLONG_Y_BITS=2\n";
    let config = load(text, Some(flags), &["time.end=4"]).unwrap();
    let settings = Settings::new(&config).unwrap();
    assert_eq!((settings.time.begin, settings.time.end), (0.0, 4.0));
    assert_eq!((settings.region.sides, settings.region.dimensions), ([6.0, 0.5, 2.0], 3));
    assert_eq!(settings.output.format, FileFormat::Binary2);
    assert!(config.notes()[1].ends_with(": BufferSize, ResubmitCommand."));
    assert!(config.given_log().contains("BoxSize, ") && !config.given_log().contains("strength"));
    assert!(config.full_log().contains("strength = 1.6666666666666667"));
}

#[test]
fn a_makefile_gives_its_options_only() {
    let makefile = "OPT   +=  -DPERIODIC -DLONG_Z=4\n#OPT += -DTWODIMS\nCC = mpicc\nall: $(EXEC)\n";
    let config = load(SPAN, Some(makefile), &["BoxSize=1"]).unwrap();
    let region = Settings::new(&config).unwrap().region;
    assert_eq!((region.sides, region.dimensions), ([1.0, 1.0, 4.0], 3));
}

#[test]
fn the_names_decide_the_dialect_and_its_defaults() {
    for (extra, overrides, dialect, strength) in [
        ("", None, Dialect::Gadget2, 5.0 / 3.0),
        ("MaxMemSize 1", None, Dialect::Gadget2, 5.0 / 3.0),
        ("MaxMemSize 1\nHubble 0.1", None, Dialect::Gadget4, 7.0),
        ("PartAllocFactor 2\nSpectralCRsOn 0", None, Dialect::OpenGadget3, 5.0 / 3.0),
        ("", Some("StopAfterNSteps=7"), Dialect::Gadget2, 5.0 / 3.0),
        ("TreeAllocFactor 1", Some("Dialect=GADGET-4"), Dialect::Gadget4, 7.0),
    ] {
        let config = load(&format!("{SPAN}{extra}"), None, overrides.as_slice()).unwrap();
        assert_eq!((config.dialect(), config.get(&STRENGTH)), (dialect, strength), "{extra}");
    }
    assert_eq!(load("[time]\nend = 1", None, &[]).unwrap().dialect(), Dialect::Native);
}

#[test]
fn faults_name_the_line_the_value_and_the_remedy() {
    for (text, flags, words) in [
        ("TimeMax 1\nStrenght 2", None, &["line 2", "did you mean `Strength`"][..]),
        ("TimeMax 1", Some("PERIODICC"), &["Config.sh, line 1", "flag `PERIODICC`", "`PERIODIC`"]),
        ("Strength -1", None, &["Strength", "-1", "above 0"]),
        ("Strength 0,5", None, &["0,5", "decimal point"]),
        ("Strength", None, &["Strength", "missing"]),
        ("TimeMax 1\nStrength=2", None, &["line 2", "`Name value`"]),
        ("Strength 1\nStrength 2", None, &["line 2", "contradicts", "line 1"]),
        ("PeriodicBoundariesOn 0", Some("PERIODIC"), &["`PERIODIC` contradicts `PeriodicBoundariesOn 0`"]),
        ("TimeMax 1", Some("PERIODIC=0"), &["takes no value"]),
        ("TimeMax 1", Some("LONG_X 2\nNTYPES=7"), &["NTYPES", "at most 6"]),
        ("SnapFormat 4\nTimeMax x", None, &["3 (hdf5)", "`x` is not a number"]),
        ("Include run.param", None, &["include itself"]),
        ("% nothing", None, &["no parameters"]),
        ("[time]\nstrength = 2", None, &["line 2", "did you mean `module.strength`"]),
        ("[time]\nend = 0,5", None, &["line 2", "decimal point"]),
        ("[time]\nend =\u{a0}1", None, &["line 2", "no-break space"]),
        ("format_version = 2", None, &["newer Orrery"]),
    ] {
        assert_refused(load(text, flags, &[]), words);
    }
}

#[test]
fn an_override_replaces_a_faulty_or_contradictory_value() {
    let config = load("Strength -1\nPeriodicBoundariesOn 0", Some("PERIODIC"), &["Strength=2", "PERIODIC"]);
    assert_eq!(config.unwrap().get(&STRENGTH), 2.0);
}

#[test]
fn physics_that_is_not_built_is_refused_unless_it_is_off() {
    assert_refused(load(SPAN, Some("UM_HD"), &[]), &["line 1: UM_HD", "chemistry"]);
    assert_refused(load("SpectralCRsOn 1", None, &[]), &["cosmic rays"]);
    assert_refused(load("MaxHsml 2", None, &[]), &["belongs to an upper limit"]);
    assert_refused(load(SPAN, Some("PERIODIC"), &["START_HI=1"]), &["chemistry"]);
    let off = load("SpectralCRsOn 1\nSTART_HI 1", Some("LMB_SPECTRAL_CRs"), &["SpectralCRsOn=0"]);
    assert!(off.unwrap().notes()[1].ends_with("SpectralCRsOn, START_HI, LMB_SPECTRAL_CRs."));
}

#[test]
fn expert_parameters_need_their_level_except_as_flags() {
    assert_refused(load("module.deep.subtle = 2", None, &[]), &["expert_level=2"]);
    assert!(load("module.deep.subtle = 1", None, &[]).is_ok());
    assert!(load("module.deep.subtle = 2", None, &["expert_level=2"]).is_ok());
    let flagged = load(SPAN, Some("SUBTLE=2"), &[]).unwrap();
    assert_eq!(values(&load(&flagged.to_toml(), None, &[]).unwrap()), values(&flagged));
}

#[test]
fn a_default_that_is_written_out_keeps_its_meaning() {
    let config = load(SPAN, None, &[]).unwrap();
    let read_back = load(&config.to_toml(), None, &[]).unwrap();
    assert_eq!(Settings::new(&read_back).unwrap(), Settings::new(&config).unwrap());
}

#[test]
fn included_files_and_inputs_are_found_beside_the_parameter_file() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("more.param"), "Strength 4").unwrap();
    fs::write(folder.path().join("start.0.hdf5"), "").unwrap();
    let config =
        load_in(&folder, "Include more.param\nInitCondFile start\nOutputDir out", None, &[]).unwrap();
    assert_eq!(config.get(&STRENGTH), 4.0);
    assert_eq!(config.get(&run::INITIAL_CONDITIONS), Some(folder.path().join("start")));
    assert_eq!(config.get(&settings::output::DIRECTORY), std::env::current_dir().unwrap().join("out"));
    assert!(
        config.result_values().iter().all(|(key, _)| !key.starts_with("output") && !key.contains("initial"))
    );
}

#[test]
fn snapshots_are_numbered_as_each_code_numbers_them() {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("list"), "a flag\n0.1\n0.5 1\n0.3\n0.6 0\n0.9999999999\n2\n").unwrap();
    let text = format!("{SPAN}OutputListOn 1\nOutputListFilename list");
    let of = |overrides: &[&str]| schedule(&load_in(&folder, &text, None, overrides).unwrap());
    assert_eq!(of(&[]), [(0, 0.3), (1, 0.5), (3, 1.0)]);
    assert_eq!(of(&["Dialect=opengadget3", "TimeMax=0.55"]), [(1, 0.3), (2, 0.5), (3, 0.55)]);
    assert_eq!(of(&["output.times=[0.25]"]), [(0, 0.25), (1, 1.0)]);
    let regular = ["OutputListOn=0", "TimeOfFirstSnapshot=0.125", "TimeBetSnapshot=2"];
    assert_eq!(of(&regular), [(0, 1.0)]);
    let comoving = [&regular[..], &["ComovingIntegrationOn=1", "Omega0=0.3"]].concat();
    assert_eq!(of(&comoving), [(0, 0.25), (1, 0.5), (2, 1.0)]);
    let fifths = of(&["OutputListOn=0", "TimeBegin=0", "TimeMax=3", "TimeBetSnapshot=0.2"]);
    assert_eq!((fifths.len(), fifths[15]), (16, (15, 3.0)));
    assert_eq!(
        of(&["Dialect=opengadget3", "output.skip_until=0.3", "output.first_number=7"]),
        [(7, 0.5), (9, 1.0)]
    );

    fs::write(folder.path().join("list"), "about 0.3\n0.5\n").unwrap();
    assert_refused(
        Settings::new(&load_in(&folder, &text, None, &[]).unwrap()),
        &["line 1", "a title or a row"],
    );
}

#[test]
fn settings_that_do_not_fit_together_are_refused() {
    for (extra, words) in [
        (&["TimeMax=0.1"][..], &["TimeMax = 0.1 (command line)", "later than", "line 1"][..]),
        (&["PERIODIC"], &["BoxSize"]),
        (&["LONG_X=2"], &["LONG_X", "periodic"]),
        (&["OutputListOn=1"], &["OutputListFilename"]),
        (&["TimeBetSnapshot=1e-300"], &["100000 snapshots"]),
        (&["SnapshotFileBase=../up"], &["plain name"]),
        (&["ComovingIntegrationOn=1"], &["Omega0 is not set"]),
        (&["ComovingIntegrationOn=1", "Omega0=0.3", "TimeBetSnapshot=0.5"], &["ratio", "above 1"]),
        (&["ComovingIntegrationOn=1", "Omega0=0.1", "OmegaLambda=2"], &["expansion stops"]),
    ] {
        assert_refused(Settings::new(&load(SPAN, None, extra).unwrap()), words);
    }
}

#[test]
fn the_header_fills_only_what_is_left_open() {
    let read = |text| {
        let mut config = load(text, Some("PERIODIC"), &["TimeMax=1"]).unwrap();
        config.adopt_header(0.5, 9.0).unwrap();
        let settings = Settings::new(&config).unwrap();
        (settings.time.begin, settings.region.size)
    };
    assert_eq!(read("SpectralCRsOn 0\nTimeBegin -1\nBoxSize 0"), (0.5, 9.0));
    assert_eq!(read("TimeBegin -1\nBoxSize 2"), (-1.0, 2.0));
}

#[test]
fn a_resume_follows_the_restart_rules() {
    let saved = load(SPAN, None, &["StopAfterNSteps=7"]).unwrap();
    let mut config = Config::from_records(&registry(), &saved.records()).unwrap();
    assert_eq!(config.records(), saved.records());
    assert_refused(config.resume(&["BoxSize=3"]), &["BoxSize", "cannot change"]);
    assert_refused(config.resume(&["Strength=3"]), &["expert_level=2"]);
    assert_eq!(config.records(), saved.records());
    let changes = config.resume(&["Strength=3", "expert_level=2", "TimeBegin=0.25"]).unwrap();
    let listed: Vec<_> = changes.iter().map(|change| (change.to_string(), change.affects_results)).collect();
    assert_eq!(
        listed,
        [("expert_level: 0 -> 2".into(), false), ("module.strength: 1.6666666666666667 -> 3.0".into(), true)]
    );
    assert_eq!(Settings::new(&config).unwrap().run.stop_after_steps, None);
}

#[test]
fn the_default_units_give_gadgets_constants() {
    let units = Units::new(&Config::with_overrides(&registry(), &["TimeMax=1"]).unwrap()).unwrap();
    assert!((units.gravitational_constant - 43007.1).abs() < 0.05);
    assert!((units.hubble_constant - 0.1).abs() < 1e-7);
    // 3/2 k T / m_p at 1e4 K is 123.8 (km/s)².
    assert!((units.specific_energy(1e4, 1.0, 5.0 / 3.0) - 123.81).abs() < 0.01);
    assert!((units.temperature(123.81, 0.5, 5.0 / 3.0) - 5e3).abs() < 1.0);
}

#[test]
fn the_reference_lists_every_parameter() {
    let (page, listing) = (registry().markdown_reference(), registry().listing("").unwrap());
    assert!(
        registry().declarations().iter().all(|owner| page.contains(owner.key) && listing.contains(owner.key))
    );
    assert!(registry().listing("strength").unwrap().contains("GADGET-4: 7.0"));
    assert_refused(registry().listing("TimeMaxx"), &["did you mean `TimeMax`"]);
}

#[test]
fn no_foreign_name_is_listed_twice() {
    let mut names: Vec<_> = foreign::names().map(|(name, _)| name).collect();
    names.sort_unstable();
    assert_eq!(names.windows(2).find(|pair| pair[0] == pair[1]), None);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn written_toml_reads_back_to_the_same_values(
        strength in prop::num::f64::POSITIVE | prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL,
        seed in 0..i64::MAX,
        times in prop::collection::vec(-1e9..1e9, 0..4),
        base in "[a-z\"'\\\\# é]{0,8}",
    ) {
        let overrides = [
            format!("Strength={strength:e}"),
            format!("run.seed={seed}"),
            format!("output.times={times:?}"),
            format!("SnapshotFileBase=a{base}z"),
        ];
        let config = load("Hubble 0.1", None, &overrides.each_ref().map(String::as_str)).unwrap();
        prop_assert_eq!(config.get(&STRENGTH), strength);
        for text in [config.to_toml(), config.full_log(), config.given_log()] {
            prop_assert_eq!(values(&load(&text, None, &[]).unwrap()), values(&config));
        }
    }

    #[test]
    fn arbitrary_text_is_read_or_refused_with_its_place(
        text in "((TimeMax|LONG_X|SofteningClassOfPartType|OPT|é|1e|[-+*/()\\[\\]=.,%#\" 0-9]){0,9}\n){0,4}",
    ) {
        for result in [load(&text, None, &[]), load(SPAN, Some(&text), &[])] {
            prop_assert!(result.err().is_none_or(|message| message.contains("run.param") || message.contains("Config.sh")));
        }
    }
}
