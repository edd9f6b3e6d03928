//! A frozen-in field, in gauss: in an expanding box and in a collapsing sphere.

use std::f64::consts::{PI, TAU};

use anyhow::Result;
use num_complex::Complex64;

use crate::case::{Case, Findings, Particle, Run, Start, State, filled};
use crate::exact::alfven::AlfvenWave;
use crate::exact::collapse::{contraction, free_fall_time};
use crate::norms::{difference, length, mean, worst};

/// The units of the box, in cgs: 1 Mpc/h, 10^10 solar masses/h and 100 km/s. The Hubble constant is then one.
const UNITS: [f64; 3] = [3.085678e24, 1.989e43, 1e7];

/// The field across the wave over that along it.
const AMPLITUDE: f64 = 0.1;

/// The field in gauss whose Alfvén speed is one in gas of unit density, at `a = 1`: `v sqrt(4π ρ)`.
fn unit_field(case: &Case) -> Result<f64> {
    let (hubble, [length, mass, speed]): (f64, _) = (case.parameter("cosmology.hubble_parameter")?, UNITS);
    Ok(speed * (4.0 * PI * (mass / hubble) / libm::pow(length / hubble, 3.0)).sqrt())
}

fn seed(case: &Case) -> Result<[f64; 3]> {
    Ok([case.parameter("mhd.seed.x")?, case.parameter("mhd.seed.y")?, case.parameter("mhd.seed.z")?])
}

/// The sphere of the family `freefall`, or a lattice of unit density.
pub fn start(case: &Case) -> Result<Start> {
    let flow: String = case.setting("flow")?;
    if flow == "collapse" {
        return super::freefall::start(case);
    }
    let ((sites, mass), a, unit) = (filled(case)?, case.parameter::<f64>("time.begin")?, unit_field(case)?);
    let (wave, theta) = (AlfvenWave::expanding(TAU, 1.0), libm::log(a));
    let particle = |position: [f64; 3]| {
        let at_rest = Particle { position, mass, energy: 1.0, ..Particle::default() };
        let (b, v) =
            (wave.field(position[0], theta) * AMPLITUDE, wave.velocity(position[0], theta) * AMPLITUDE);
        let velocity = [0.0, v.re, v.im].map(|part| part / (a * a.sqrt()));
        let magnetic_field = [1.0, b.re, b.im].map(|part| part * unit / (a * a));
        if flow == "wave" { Particle { velocity, magnetic_field, ..at_rest } } else { at_rest }
    };
    Ok(sites.into_iter().map(particle).collect())
}

/// Compares the field with that of the exact flow.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let flow: String = case.setting("flow")?;
    if flow == "wave" {
        return measure_wave(case, run, findings);
    }
    let (seed, begin): (_, f64) = (seed(case)?, case.parameter("time.begin")?);
    let constant = case.parameter("units.gravitational_constant").unwrap_or(1.0);
    let size = |time: f64| match flow == "collapse" {
        true => contraction(time / free_fall_time(constant, 3.0 / (4.0 * PI))),
        false => time / begin,
    };
    // The surface of the sphere is rough, and does not shrink evenly.
    let is_inside = |&index: &usize| flow != "collapse" || length(run.initial.position[index]) < 0.6;
    let inside: Vec<usize> = (0..run.initial.count()).filter(is_inside).collect();
    let (mut errors, mut history) = (Vec::new(), Vec::new());
    for state in &run.snapshots {
        let (fields, growth) = (state.magnetic_field()?, 1.0 / (size(state.time) * size(state.time)));
        let exact = seed.map(|part| part * growth);
        errors
            .push(mean(inside.iter().map(|&index| length(difference(fields[index], exact)))) / length(exact));
        history.push([state.time, mean(inside.iter().map(|&index| length(fields[index]))) / length(seed)]);
    }
    findings.record("field_error", worst(errors));
    findings.compare("Field", ["time or scale factor", "field / seed"], &history, |time| {
        1.0 / (size(time) * size(time))
    });
    if let Some(first) = run.first().filter(|_| flow == "collapse") {
        let logarithms = |state: &State| {
            let (fields, densities) = (state.magnetic_field()?, state.density()?);
            let over =
                |value: &dyn Fn(usize) -> f64| mean(inside.iter().map(|&index| libm::log(value(index))));
            anyhow::Ok([over(&|index| length(fields[index])), over(&|index| densities[index])])
        };
        let (from, to) = (logarithms(first)?, logarithms(run.last())?);
        findings.record("exponent_error", ((to[0] - from[0]) / (to[1] - from[1]) * 1.5 - 1.0).abs());
    }
    Ok(())
}

fn measure_wave(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, wave) = (run.last(), AlfvenWave::expanding(TAU, 1.0));
    let (scale, theta) = (state.time * state.time / (unit_field(case)? * AMPLITUDE), libm::log(state.time));
    let across = |(position, b): (&[f64; 3], &[f64; 3])| (position[0], Complex64::new(b[1], b[2]) * scale);
    let fields: Vec<_> = state.position.iter().zip(state.magnetic_field()?).map(across).collect();
    let [speed, decay, _] = wave.errors(&fields, [libm::log(case.parameter("time.begin")?), theta]);
    findings.record("speed_error", speed);
    findings.record("decay_error", decay);
    let points: Vec<_> = fields.iter().map(|&(x, b)| [x, b.im]).collect();
    findings.compare("Comoving field", ["x", "a² Bz / amplitude"], &points, |x| wave.field(x, theta).im);
    Ok(())
}
