use std::f64::consts::TAU;

use orrery_config::{Config, Registry};
use orrery_io::snapshot::Particles;
use orrery_space::comm::{Comm, run_in_process};

use super::region::indices;
use crate::modes::Modes;
use crate::{Recipe, Settings};

const BOX: &str = "PERIODIC BoxSize=16000 ComovingIntegrationOn=1 Omega0=0.3 OmegaBaryon=0.05 TimeBegin=0.01 ics.sigma8=0.8 \
                   ics.particles_per_side=16";
const SPHERE: &str = "ics.zoom.centre=[500,15800,8000] ics.zoom.radius=1500";

fn config(more: &str) -> Config {
    let all = format!("{BOX} {more}");
    Config::with_overrides(&Registry::new(&[crate::DECLARATIONS]), &Vec::from_iter(all.split_whitespace()))
        .unwrap()
}

fn recipe(more: &str, comm: &Comm) -> anyhow::Result<Recipe> {
    Recipe::new(&config(more), 1.4, comm)
}

fn made(more: &str) -> Particles {
    recipe(more, &Comm::single()).unwrap().generate(&Comm::single()).unwrap()
}

type Row = (u64, u8, [f64; 3], [f64; 3], f64);

fn rows(all: &Particles) -> Vec<Row> {
    (0..all.id.len())
        .map(|i| (all.id[i], all.kind[i], all.position[i], all.velocity[i], all.mass[i]))
        .collect()
}

#[test]
fn a_zoom_keeps_the_mass_and_the_other_particles_of_its_parent_on_any_ranks() {
    let more = format!("{SPHERE} ics.zoom.levels=2 ics.gas=true");
    let (zoom, parent) = (made(&more), made(""));
    let counts = [0, 1, 2, 3, 4, 5].map(|kind| zoom.kind.iter().filter(|&&own| own == kind).count() as u64);
    assert_eq!(counts, recipe(&more, &Comm::single()).unwrap().counts());
    assert!(zoom.kind.is_sorted() && counts[..4].iter().all(|&count| count > 1000));
    assert!((zoom.mass.iter().sum::<f64>() / parent.mass.iter().sum::<f64>() - 1.0).abs() < 1e-10);
    let (mut all, parent) = (rows(&zoom), rows(&parent));
    for row in all.iter().filter(|row| row.1 == 3) {
        let same = parent[row.0 as usize - 1];
        assert!((0..3).all(|axis| (row.2[axis] - same.2[axis]).abs() < 1e-9) && row.3 == same.3);
    }
    all.sort_by_key(|row| row.0);
    assert!(all.windows(2).all(|pair| pair[0].0 < pair[1].0));
    for ranks in [2, 7] {
        let mut other =
            run_in_process(ranks, |comm| rows(&recipe(&more, &comm).unwrap().generate(&comm).unwrap()))
                .concat();
        other.sort_by_key(|row| row.0);
        assert!(other == all);
    }
}

/// The displacements of first order of the finest particles of a zoom with one level, less the parent's waves, which are
/// summed directly. The velocities give them without knowing the lattice.
#[test]
fn the_finest_particles_have_the_waves_of_the_parent_and_the_power_beyond_them() {
    let more =
        format!("{SPHERE} ics.zoom.radius=3000 ics.zoom.levels=1 ics.order=1 ics.fixed_amplitudes=true");
    let (zoom, settings) = (made(&more), Settings::new(&config(&more)).unwrap());
    let [_, ([rate, _], speed)] = crate::lattice::orders(&settings);
    let (modes, waves) = (
        Modes::new(&settings, 0),
        (0..15 * 15 * 15).map(|wave| indices(wave, 15).map(|index| index as i64 - 7)),
    );
    let waves: Vec<_> =
        waves.filter(|&wave| wave != [0; 3]).map(|wave| (wave.map(|n| n as f64), modes.get(wave))).collect();
    let (mut count, mut left, mut along) = (0.0, 0.0, [0.0; 2]);
    for (_, _, position, velocity, _) in rows(&zoom).into_iter().filter(|row| row.1 == 1).step_by(2) {
        let shift = velocity.map(|part| part / (rate * speed));
        let start = [0, 1, 2].map(|axis| position[axis] / 16000.0 - shift[axis]);
        assert!(start.iter().all(|x| ((x * 32.0).rem_euclid(1.0) - 0.5).abs() < 1e-4));
        let term = |(k, [real, imaginary]): &([f64; 3], [f64; 2])| {
            let (sine, cosine) = libm::sincos(TAU * (k[0] * start[0] + k[1] * start[1] + k[2] * start[2]));
            -k[0] / (TAU * (k[0] * k[0] + k[1] * k[1] + k[2] * k[2])) * (real * sine + imaginary * cosine)
        };
        let long: f64 = waves.iter().map(term).sum();
        (count, left) = (count + 1.0, left + (shift[0] - long) * (shift[0] - long));
        along = [along[0] + shift[0] * long, along[1] + long * long];
    }
    // The variance along one axis of the modes that a whole box of 32³ has beyond the parent's.
    let beyond = (0..31 * 31 * 31).map(|wave| indices(wave, 31).map(|index| index as f64 - 15.0));
    let variance = |k: [f64; 3]| {
        let length = TAU * orrery_math::stored::length(k);
        settings.spectrum.power(length / 16000.0) / (3.0 * length * length * 16000.0 * 16000.0 * 16000.0)
    };
    let expected: f64 = beyond.filter(|k| k.iter().any(|part| part.abs() >= 8.0)).map(variance).sum();
    assert!((along[0] / along[1] - 1.0).abs() < 0.01, "{along:?}");
    assert!((left / count / expected - 1.0).abs() < 0.2, "{} against {expected}", left / count);
}

#[test]
fn ids_choose_the_same_region_as_a_sphere() {
    let file = tempfile::NamedTempFile::new().unwrap();
    // The points (0, 0, 8) and (15, 0, 8), the second as gas.
    std::fs::write(file.path(), format!("# a halo\n9 {}\n9\n", 4096 + 15 * 256 + 9)).unwrap();
    let listed = made(&format!("ics.zoom.levels=1 ics.zoom.id_file={}", file.path().display()));
    assert!(listed == made("ics.zoom.levels=1 ics.zoom.centre=[-500,0,8000] ics.zoom.radius=600"));
    assert_eq!(listed.kind.iter().filter(|&&kind| kind == 1).count(), 4 * 3 * 3 * 8);
}

#[test]
fn regions_that_are_missing_or_empty_are_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), "7\n8193\n").unwrap();
    for (more, words) in [
        ("", "needs a region"),
        ("ics.zoom.centre=[1,2] ics.zoom.radius=1", "three coordinates"),
        ("ics.zoom.centre=[500,500,500] ics.zoom.radius=1", "no particle"),
        (&format!("ics.zoom.id_file={}", file.path().display()), "line 2: 8193"),
    ] {
        let message = recipe(&format!("ics.zoom.levels=1 {more}"), &Comm::single()).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
