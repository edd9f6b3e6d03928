use std::f64::consts::TAU;

use anyhow::Result;
use orrery_analysis::power::power_spectrum;
use orrery_config::{Config, Registry};
use orrery_io::snapshot::Particles;
use orrery_particles::frame::Frame;
use orrery_space::comm::{Comm, run_in_process};

use crate::displacement::Displacements;
use crate::lattice::generate;
use crate::transfer::EisensteinHu;
use crate::*;

/// A box of 200 Mpc/h, in kpc/h.
fn config(overrides: &[&str]) -> Config {
    let common = "ComovingIntegrationOn=1 Omega0=0.3 OmegaBaryon=0.045 HubbleParam=0.7 PERIODIC BoxSize=2e5 \
                  TimeBegin=0.02 GridSize=8 Sigma8=0.8 PrimordialIndex=0.96";
    let all: Vec<&str> = common.split_whitespace().chain(overrides.iter().copied()).collect();
    Config::with_overrides(&Registry::new(&[DECLARATIONS]), &all).unwrap()
}

fn settings(overrides: &[&str]) -> Result<Settings> {
    Settings::new(&config(overrides))
}

fn particles(overrides: &[&str]) -> Particles {
    generate(&settings(overrides).unwrap(), &Comm::single()).unwrap()
}

#[track_caller]
fn assert_close(value: f64, expected: f64, tolerance: f64) {
    assert!((value / expected - 1.0).abs() < tolerance, "{value} is not {expected}");
}

/// Wave numbers in h/Mpc, the two transfer functions and the power today in (Mpc/h)³, for the cosmology of
/// `config`, from Colossus (Diemer 2018, ApJS 239, 35).
const COLOSSUS: [[f64; 4]; 6] = [
    [0.001, 0.9922577140293942, 0.9920736870072256, 3654.8859695572796],
    [0.02, 0.5830528210010146, 0.5854071875407206, 22388.730142908014],
    [0.07, 0.20613725389601978, 0.20106156236540557, 9316.053089220575],
    [0.15, 0.08141318326947156, 0.08176255936421527, 3020.3824963477987],
    [1.0, 0.00477849262068304, 0.004747077375155419, 64.2993678612667],
    [20.0, 2.6346931236991414e-5, 2.6070975381178707e-5, 0.034679572542284695],
];

#[test]
fn the_fits_and_their_normalisation_agree_with_colossus() {
    let today = settings(&["TimeBegin=1"]).unwrap();
    let fit = EisensteinHu::new(&today.background);
    for [k, oscillating, smooth, power] in COLOSSUS {
        assert_close(fit.with_oscillations(k), oscillating, 1e-10);
        assert_close(fit.smooth(k), smooth, 1e-10);
        assert_close(today.spectrum.power(1e-3 * k), 1e9 * power, 1e-3);
    }
    // At k = Γ the sum in the fit is 6.4 + 3^1.5 + 1.7² = 14.486.
    assert_close(transfer::efstathiou(0.21, 0.21), 0.066_18, 1e-3);
}

#[test]
fn tables_are_read_in_their_units_and_at_their_time() {
    let folder = tempfile::tempdir().unwrap();
    let with_table = |text: &str, overrides: &[&str]| {
        let path = folder.path().join("power.txt");
        std::fs::write(&path, text).unwrap();
        let file = format!("ics.table.file={}", path.display());
        let common =
            [&file, "Omega0=1", "ics.spectrum=table", "ics.table.rescale=false", "PrimordialIndex=1"];
        settings(&[&common, overrides].concat()).map(|settings| settings.spectrum)
    };
    // P = 100 / k² in Mpc/h, and growth is proportional to a.
    let table = "# k P\n1e3 1e-4\n1d-5 1e12\n";
    let expected = 1e4 * 1e9;
    assert_close(with_table(table, &[]).unwrap().power(1e-4), expected * 0.02 * 0.02, 1e-6);
    assert_close(
        with_table(table, &["ics.table.scale_factor=0.04"]).unwrap().power(1e-4),
        expected / 4.0,
        1e-6,
    );
    let logarithms =
        format!("-8 {}\n0 {}", -3.0 - libm::log10(TAU * TAU / 2.0), 5.0 - libm::log10(TAU * TAU / 2.0));
    let ngenic =
        ["PowerSpectrumType=2", "InputSpectrum_UnitLength_in_cm=3.085678e21", "ics.table.scale_factor=0"];
    assert_close(with_table(&logarithms, &ngenic).unwrap().power(1e-4), expected, 1e-6);
    // For P = A / k², σ² = 3 A / (10 π R).
    let amplitude = 0.64 * 5.0 * TAU * 8.0 / 3.0;
    let rescaled = with_table(table, &["ics.table.rescale=true", "TimeBegin=1"]).unwrap();
    assert_close(rescaled.power(1e-4), amplitude * 1e2 * 1e9, 1e-4);

    for (text, word) in
        [("0.1 1\n1 1", "covers"), ("1 2 3", "transfer"), ("-1 2", "logarithms"), ("1 2\n1 3", "two powers")]
    {
        assert!(format!("{:#}", with_table(text, &[]).unwrap_err()).contains(word), "{text}");
    }
}

#[test]
fn two_crossed_waves_have_the_analytic_second_order() {
    // δ = A cos(p·q) + B cos(r·q) has the source A B sin²θ cos(p·q) cos(r·q), θ being the angle between them.
    let (p, r, amplitudes) = ([1, 0, 1], [1, 2, 1], [0.3, 0.2]);
    let settings = settings(&["Omega0=1", "ics.gas=true", "BoxSize=1", "TimeBegin=0.25"]).unwrap();
    let mode = |wave: [i64; 3]| {
        let is = |other: [i64; 3]| f64::from(wave == other || wave == other.map(|number| -number));
        [0.5 * (amplitudes[0] * is(p) + amplitudes[1] * is(r)), 0.0]
    };
    let particles =
        lattice::displace(&settings, Displacements::new(8, || mode, &Comm::single()).unwrap()).unwrap();
    let sine_squared = 1.0 - 4.0 / (2.0 * 6.0);
    let second = 0.5 * amplitudes[0] * amplitudes[1] * sine_squared;
    for (index, id) in particles.id.iter().enumerate() {
        let site = [(id - 1) / 64 % 8, (id - 1) / 8 % 8, (id - 1) % 8];
        let q = site.map(|point| (point as f64 + if particles.kind[index] == 0 { 0.5 } else { 0.0 }) / 8.0);
        // The gradient of the potential whose Laplacian is cos(k·q).
        let gradient = |wave: [i64; 3], axis: usize| {
            let k = wave.map(|number| TAU * number as f64);
            k[axis] * libm::sin((0..3).map(|i| k[i] * q[i]).sum()) / k.iter().map(|k| k * k).sum::<f64>()
        };
        for axis in 0..3 {
            let first = -amplitudes[0] * gradient(p, axis) - amplitudes[1] * gradient(r, axis);
            let second = -3.0 / 7.0 * second * (gradient([2, 2, 2], axis) + gradient([0, 2, 0], axis));
            let error = particles.position[index][axis] - q[axis] - first - second;
            assert!((error - error.round()).abs() < 2e-8, "{error}");
            // Here sqrt(a) H = H0 / a.
            let velocity = particles.velocity[index][axis] / (4.0 * settings.units.hubble_constant);
            assert!((velocity - first - 2.0 * second).abs() < 2e-8);
        }
    }
}

#[test]
fn the_particles_have_the_input_spectrum_and_the_mean_density() {
    for (fixed, tolerance) in [("ics.fixed_amplitudes=true", 0.0), ("ics.fixed_amplitudes=false", 4.0)] {
        let settings = settings(&["GridSize=32", "GENERATE_GAS_IN_ICS", "TimeBegin=0.002", fixed]).unwrap();
        let made = generate(&settings, &Comm::single()).unwrap();
        // 0.3 times 27.755 (1e10 solar masses/h) / (Mpc/h)³.
        assert_close(made.mass.iter().sum(), 0.3 * 27.755 * 8e6, 1e-3);
        assert_close(made.mass[0] / made.mass[1 << 15], 0.045 / 0.255, 1e-12);
        // Off the mesh points, where the weights of a cloud have a kink.
        let frame = Frame::periodic([2e5; 3], 3);
        let particle =
            |index: usize| (frame.position(made.position[index].map(|x| x + 2e5 / 256.0)), made.mass[index]);
        let bands = power_spectrum(128, 2e5, made.id.len(), particle, &Comm::single()).unwrap();
        for (shell, band) in (1..=8).zip(bands) {
            let numbers = || -9i32..=9;
            let waves = numbers()
                .flat_map(|x| numbers().flat_map(move |y| numbers().map(move |z| x * x + y * y + z * z)));
            let lengths = waves
                .map(|squared| f64::from(squared).sqrt())
                .filter(|length| length.round() == f64::from(shell));
            let expected = lengths.map(|length| settings.spectrum.power(TAU * length / 2e5)).sum::<f64>()
                / band.modes as f64;
            assert_close(band.power, expected, 0.01 + tolerance * (2.0 / band.modes as f64).sqrt());
        }
    }
}

#[test]
fn a_finer_lattice_has_the_same_large_scale_modes() {
    // The Fourier coefficient of the x velocities on the lattice.
    let coefficient = |made: &Particles, side: u64, wave: [u64; 3]| {
        let phase = |id: u64| {
            (wave[0] * (id / side / side) + wave[1] * (id / side) + wave[2] * id) as f64 * TAU / side as f64
        };
        let terms = made
            .id
            .iter()
            .zip(&made.velocity)
            .map(|(id, velocity)| (libm::sincos(phase(id - 1)), velocity[0]));
        let count = made.id.len() as f64;
        terms.fold([0.0; 2], |sum, ((sine, cosine), v)| {
            [sum[0] + v * cosine / count, sum[1] + v * sine / count]
        })
    };
    let coarse = particles(&["ics.order=1"]);
    for (overrides, sign) in
        [(["GridSize=15", "ics.order=1"], 1.0), (["GridSize=15", "NGENIC_MIRROR_PHASES"], -1.0)]
    {
        let fine = particles(&[&overrides[..], &["ics.order=1"]].concat());
        for wave in [[1, 0, 0], [3, 2, 1], [2, 3, 0]] {
            let (a, b) = (coefficient(&coarse, 8, wave), coefficient(&fine, 15, wave));
            assert!(
                libm::hypot(a[0] - sign * b[0], a[1] - sign * b[1]) < 1e-5 * libm::hypot(a[0], a[1]),
                "{wave:?}"
            );
        }
    }
    let cut = particles(&["ics.order=1", "NSample=6", "SphereMode=1"]);
    let size = |wave| coefficient(&cut, 8, wave).iter().map(|part| part.abs()).sum::<f64>();
    assert!(size([2, 2, 1]) + size([3, 0, 0]) < 1e-5 * size([2, 2, 0]));
    assert_ne!(coarse.velocity, particles(&["ics.order=1", "Seed=1"]).velocity);
}

#[test]
fn the_bits_do_not_depend_on_the_ranks() {
    let rows = |shares: Vec<Particles>| {
        let mut rows = Vec::new();
        for kind in 0..2 {
            for share in &shares {
                let row = |i: usize| {
                    (
                        share.id[i],
                        [share.position[i], share.velocity[i], [share.mass[i]; 3]]
                            .map(|v| v.map(f64::to_bits)),
                    )
                };
                rows.extend((0..share.id.len()).filter(|&i| share.kind[i] == kind).map(row));
            }
        }
        rows
    };
    for side in ["GridSize=3", "GridSize=18"] {
        let settings = settings(&[side, "ics.gas=true"]).unwrap();
        let on = |ranks| rows(run_in_process(ranks, |comm| generate(&settings, &comm).unwrap()));
        let reference = on(1);
        assert_eq!(reference.len() as u64, settings.counts().iter().sum::<u64>());
        assert!([2, 3, 7].into_iter().all(|ranks| on(ranks) == reference));
    }
}

#[test]
fn a_run_makes_its_particles_unless_it_names_a_file() {
    let requested = |overrides| Recipe::is_requested(&config(overrides));
    assert!(requested(&[]).unwrap() && requested(&["InitCondFile=dummy", "CREATE_GRID"]).unwrap());
    assert!(!requested(&["InitCondFile=start"]).unwrap());
    assert!(
        requested(&["InitCondFile=glass", "Dialect=gadget4"])
            .unwrap_err()
            .to_string()
            .contains("CREATE_GRID")
    );
}

#[test]
fn impossible_recipes_are_refused() {
    for (overrides, word) in [
        (&["ComovingIntegrationOn=0"][..], "cosmological"),
        (&["LONG_X=2"], "cube"),
        (&["TimeBegin=49"], "scale factor"),
        (&["ics.gas=true", "OmegaBaryon=0"], "OmegaBaryon"),
        (&["NSample=9"], "NSample"),
        (&["PowerSpectrumFile=power.txt"], "ics.spectrum"),
    ] {
        assert!(settings(overrides).unwrap_err().to_string().contains(word), "{word}");
    }
    let huge = generate(&settings(&["GridSize=32768"]).unwrap(), &Comm::single());
    assert!(huge.unwrap_err().to_string().contains("more ranks"));
}
