//! `orrery ics`, `powerspec`, `plot` and `params`.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

/// A white spectrum of 2 (Mpc/h)³ today, in a universe that grows in proportion to the scale factor.
const RECIPE: &str = r#"
box = { periodic = true, size = 1e5 }
time.begin = 0.1
cosmology = { enabled = true, omega_matter = 1, omega_baryon = 0.1 }
[ics]
particles_per_side = 16
gas = true
fixed_amplitudes = true
spectrum = "table"
table.file = "white.txt"
"#;

/// The standard output of a command that succeeds in `folder`, or the error of one that fails cleanly.
fn orrery(folder: &TempDir, line: &str) -> Result<String, String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_orrery"));
    let output = command.args(line.split(' ')).current_dir(folder.path()).output().unwrap();
    let [printed, error] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(matches!(output.status.code(), Some(0..=2)), "{line}: {error}");
    if output.status.success() { Ok(printed) } else { Err(error) }
}

fn with_initial_conditions() -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("box.toml"), RECIPE).unwrap();
    fs::write(folder.path().join("white.txt"), "1e-3 2\n1e2 2\n").unwrap();
    orrery(&folder, "ics box.toml --threads 1").unwrap();
    folder
}

#[test]
fn initial_conditions_have_the_spectrum_of_their_table() {
    let folder = with_initial_conditions();
    let first_band = |options: &str| -> Vec<f64> {
        let table =
            orrery(&folder, &format!("powerspec output/ics --types halo --cells 16{options}")).unwrap();
        let line = table.lines().find(|line| !line.starts_with('#')).unwrap();
        line.split_whitespace().map(|word| word.parse().unwrap()).collect()
    };
    let (band, subtracted) = (first_band(""), first_band(" --subtract-shot-noise"));
    assert!((band[1] / 2e7 - 1.0).abs() < 0.05, "{band:?}");
    assert!((band[2] / (1e15 / 4096.0) - 1.0).abs() < 1e-3 && band[3] == 18.0, "{band:?}");
    assert!((subtracted[1] / (band[1] - band[2]) - 1.0).abs() < 1e-6);
}

#[test]
fn files_have_the_same_bytes_on_any_threads() {
    let folder = with_initial_conditions();
    orrery(&folder, "ics box.toml --threads 3 --output again").unwrap();
    orrery(&folder, "plot output/ics.hdf5 --pixels 64 --threads 1").unwrap();
    orrery(&folder, "plot again/ics --pixels 64 --threads 3 -o again.png").unwrap();
    let bytes = |name: &str| fs::read(folder.path().join(name)).unwrap();
    assert!(bytes("output/ics.hdf5") == bytes("again/ics.hdf5"));
    assert!(bytes("ics.png") == bytes("again.png") && bytes("ics.png").starts_with(b"\x89PNG"));
}

#[test]
fn the_values_of_a_file_are_a_file_with_the_same_values() {
    let folder = with_initial_conditions();
    let values = orrery(&folder, "params --of box.toml --set Seed=7").unwrap();
    assert!(values.contains("\nseed = 7\n"));
    fs::write(folder.path().join("all.toml"), &values).unwrap();
    assert_eq!(orrery(&folder, "params --of all.toml").unwrap(), values);
}

#[test]
fn mistakes_are_refused_with_their_remedy() {
    let folder = with_initial_conditions();
    for (line, words) in [
        ("ics box.toml", "--overwrite"),
        ("powerspec output/ics --cells 33", "even"),
        ("powerspec output/ics --box-size 100", "check --box-size"),
        ("powerspec output/ics --types stars", "it has gas, halo"),
        ("plot output/ics --types 6", "0 to 5"),
        ("plot output/ics --pixels 16 --range 2 1", "must rise"),
        ("plot output/ics --pixels 16 -o output/ics.hdf5", "the snapshot itself"),
        ("params CourantFact", "did you mean `CourantFac`"),
    ] {
        let error = orrery(&folder, line).unwrap_err();
        assert!(error.contains(words), "{line}: {error}");
    }
}
