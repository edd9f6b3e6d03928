//! A circularly polarised Alfvén wave in a periodic box (Tóth 2000, J. Comput. Phys. 161, 605).

use std::f64::consts::TAU;

use anyhow::Result;
use num_complex::Complex64;

use crate::case::{Case, Findings, Particle, Run, Start, filled};
use crate::exact::alfven::AlfvenWave;
use crate::norms::{dot, length, mean};

const AMPLITUDE: f64 = 0.1;
const PRESSURE: f64 = 0.1;

/// The wave, and unit vectors along and across it. `setup.waves` counts its lengths along x and y.
fn wave(case: &Case) -> Result<(AlfvenWave, [[f64; 3]; 3])> {
    let [x, y]: [f64; 2] = case.setting("waves")?;
    let count = length([x, y, 0.0]);
    let diffusivity = case.parameter("mhd.resistivity.coefficient").unwrap_or(0.0);
    let axes = [[x / count, y / count, 0.0], [-y / count, x / count, 0.0], [0.0, 0.0, 1.0]];
    Ok((AlfvenWave::resistive(TAU * count, diffusivity), axes))
}

/// Uniform gas of unit density.
pub fn start(case: &Case) -> Result<Start> {
    let ((wave, axes), (sites, mass)) = (wave(case)?, filled(case)?);
    let energy = PRESSURE / (case.parameter::<f64>("gas.gamma")? - 1.0);
    let vector = |along: f64, across: Complex64| {
        [0, 1, 2].map(|axis| {
            along * axes[0][axis] + AMPLITUDE * (across.re * axes[1][axis] + across.im * axes[2][axis])
        })
    };
    let particle = |position: [f64; 3]| {
        let x = dot(position, axes[0]);
        let (velocity, magnetic_field) =
            (vector(0.0, wave.velocity(x, 0.0)), vector(1.0, wave.field(x, 0.0)));
        Particle { kind: 0, position, velocity, mass, energy, magnetic_field }
    };
    Ok(sites.into_iter().map(particle).collect())
}

/// Fits the phase and the amplitude of the field across the wave.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, (wave, axes)) = (run.last(), wave(case)?);
    let across = |(&position, &b): (&[f64; 3], &[f64; 3])| {
        (dot(position, axes[0]), Complex64::new(dot(b, axes[1]), dot(b, axes[2])) / AMPLITUDE)
    };
    let fields: Vec<_> = state.position.iter().zip(state.magnetic_field()?).map(across).collect();
    let [speed, decay, amplitude] = wave.errors(&fields, [0.0, state.time]);
    findings.record("speed_error", speed);
    findings.record("decay_error", decay.is_finite().then_some(decay));
    findings.record("amplitude_error", amplitude);
    let error = |&(x, b): &(f64, Complex64)| (b / wave.field(x, state.time) - 1.0).norm_sqr().sqrt();
    findings.record("field_l1", mean(fields.iter().map(error)));
    findings.record("energy_error", run.magnetic_energy_drift());
    let points: Vec<_> = fields.iter().map(|&(x, b)| [x, b.im]).collect();
    findings.compare("Field", ["distance along the wave", "Bz / amplitude"], &points, |x| {
        wave.field(x, state.time).im
    });
    Ok(())
}
