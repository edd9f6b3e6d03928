//! A sound wave in dusty gas, in a periodic box of unit length; and drag alone.

use std::f64::consts::TAU;

use anyhow::{Context, Result};
use num_complex::Complex64;
use orrery_particles::field::{DUST_DRIFTS, DUST_FRACTIONS};

use crate::case::{Case, Findings, Particle, Run, Start, lattice, phases};
use crate::exact::dusty_gas::DustyWave;
use crate::exact::stiff;
use crate::norms::{mean, worst};

/// The first drifts of the four species, without a wave.
const DRIFTS: [f64; 4] = [1.0, -0.5, 0.25, 2.0];

/// A displaced lattice of equal masses.
pub fn start(case: &Case) -> Result<Start> {
    let (loads, times): (Vec<f64>, Vec<f64>) =
        (case.setting("densities")?, case.parameter("dust.drag.values")?);
    let (amplitude, gamma): (f64, f64) = (case.setting("amplitude")?, case.parameter("gas.gamma")?);
    let (cells, dimensions): (usize, usize) = (case.setting("particles")?, case.parameter("box.dimensions")?);
    let across = (case.parameter("box.stretch_y").unwrap_or(0.0) * cells as f64).round() as usize;
    let (wave, total, spacing) = (
        DustyWave::new(&loads, &times),
        1.0 + loads.iter().sum::<f64>(),
        case.parameter::<f64>("box.size")? / cells as f64,
    );
    let momentum: Complex64 =
        wave.velocities.iter().zip([1.0].iter().chain(&loads)).map(|(v, load)| v * load).sum();
    let (mut fractions, mut drifts) = (Vec::new(), Vec::new());
    let particle = |[x, y, z]: [f64; 3]| {
        let here = |value: Complex64| amplitude * (value * wave.factor(x, 0.0)).re;
        for (number, load) in loads.iter().enumerate() {
            let velocity = wave.velocities[number + 1];
            fractions.push(load / total * (1.0 + here(wave.contrast(velocity - momentum / total))));
            drifts.extend([if amplitude > 0.0 { here(velocity - 1.0) } else { DRIFTS[number] }, 0.0, 0.0]);
        }
        Particle {
            position: [x + here(Complex64::I * momentum / (total * wave.frequency)), y, z],
            velocity: [here(momentum / total), 0.0, 0.0],
            mass: total * libm::pow(spacing, dimensions as f64),
            energy: (1.0 / (gamma - 1.0) + here(wave.contrast(Complex64::ONE))) / gamma,
            ..Particle::default()
        }
    };
    let start: Start = lattice([cells, across, across], spacing, dimensions).map(particle).collect();
    Ok(start.with(DUST_FRACTIONS, loads.len(), fractions).with(DUST_DRIFTS, 3 * loads.len(), drifts))
}

/// Fits the complex amplitude of the velocity and the density of every phase.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (loads, times): (Vec<f64>, Vec<f64>) =
        (case.setting("densities")?, case.parameter("dust.drag.values")?);
    let amplitude: f64 = case.setting("amplitude")?;
    if amplitude == 0.0 {
        return measure_drag(&loads, &times, run, findings);
    }
    let (state, wave, mut errors) = (run.last(), DustyWave::new(&loads, &times), Vec::new());
    let all = phases(state)?;
    for (number, (&velocity, load)) in wave.velocities.iter().zip([1.0].iter().chain(&loads)).enumerate() {
        for (quantity, exact) in [velocity, wave.contrast(velocity)].into_iter().enumerate() {
            let value = |index: usize| {
                [all[index][number].velocity, all[index][number].density / load - 1.0][quantity]
            };
            let points = Vec::from_iter(
                (0..state.count()).map(|index| [state.position[index][0], value(index) / amplitude]),
            );
            let [even, odd] = [libm::cos, libm::sin]
                .map(|basis| 2.0 * mean(points.iter().map(|[x, y]| y * basis(TAU * x))));
            errors.push((Complex64::new(even, -odd) / (exact * wave.factor(0.0, state.time)) - 1.0).norm());
            if number == 0 || number == loads.len() {
                let name = ["velocity", "density contrast"][quantity];
                let title = format!("The {name} of the {}", if number == 0 { "gas" } else { "last species" });
                findings.compare(&title, ["x", &format!("{name} / amplitude")], &points, |x| {
                    (exact * wave.factor(x, state.time)).re
                });
            }
        }
    }
    findings.record("mode_error", worst(errors));
    Ok(())
}

/// Compares the drifts of a uniform mixture with an integration of their equations.
fn measure_drag(loads: &[f64], times: &[f64], run: &Run, findings: &mut Findings) -> Result<()> {
    let slope = |_: f64, drifts: [f64; 4]| {
        let push: f64 = (0..4).map(|number| loads[number] * drifts[number] / times[number]).sum();
        std::array::from_fn(|number| -drifts[number] / times[number] - push)
    };
    let exact = |time: f64| stiff::integrate(DRIFTS, [0.0, time], [1e-8, 1.0], slope);
    let (mut errors, mut points) = (Vec::new(), Vec::new());
    for state in &run.snapshots {
        let drifts = state.field(&DUST_DRIFTS)?;
        errors.extend(
            drifts
                .iter()
                .step_by(3)
                .zip(exact(state.time).iter().cycle())
                .map(|(found, exact)| found - exact),
        );
        points.push([state.time, *drifts.get(9).context("the snapshot lacks the fourth species")?]);
    }
    findings.record("drift_error", worst(errors));
    findings.compare("The drift of the last species", ["time", "drift"], &points, |time| exact(time)[3]);
    // The mixture starts at rest as a whole.
    let kinetic = |drifts: [f64; 4]| {
        let moment =
            |power: f64| (0..4).map(|number| loads[number] * libm::pow(drifts[number], power)).sum::<f64>();
        0.5 * (moment(2.0) - moment(1.0) * moment(1.0) / (1.0 + moment(0.0)))
    };
    let heat = mean(run.last().internal_energy.iter().copied()) - run.initial.internal_energy[0];
    findings.record("heat_error", (heat / (kinetic(DRIFTS) - kinetic(exact(run.last().time))) - 1.0).abs());
    Ok(())
}
