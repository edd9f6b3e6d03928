//! A linear sound wave along x, in a periodic box of unit length.

use std::f64::consts::TAU;

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Run, Start, lattice};
use crate::exact::Gas;
use crate::exact::wave::SoundWave;
use crate::norms::{mean, relative_l1};

/// The wave, whose speed is one.
fn wave(case: &Case) -> Result<SoundWave> {
    let gamma: f64 = case.parameter("gas.gamma")?;
    Ok(SoundWave {
        background: Gas { density: 1.0, velocity: 0.0, pressure: 1.0 / gamma },
        gamma,
        amplitude: case.setting("amplitude")?,
    })
}

/// A displaced lattice of equal masses.
pub fn start(case: &Case) -> Result<Start> {
    let (cells, dimensions): (usize, usize) =
        (case.setting("resolution")?, case.parameter("box.dimensions")?);
    let width = if dimensions > 1 { case.parameter("box.stretch_y")? } else { 0.0 };
    let (wave, across) = (wave(case)?, (width * cells as f64).round() as usize);
    let particle = |[x, y, z]: [f64; 3]| Particle {
        position: [x + wave.displacement(x, 0.0), y, z],
        velocity: [wave.at(x, 0.0).velocity, 0.0, 0.0],
        mass: 1.0 / cells.pow(dimensions as u32) as f64,
        energy: wave.at(x, 0.0).energy(wave.gamma),
        ..Particle::default()
    };
    Ok(lattice([cells, across, across], 1.0 / cells as f64, dimensions).map(particle).collect())
}

/// Fits the phase and the amplitude of the velocity.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, wave) = (run.last(), wave(case)?);
    let scale = wave.amplitude * wave.speed();
    let points: Vec<_> =
        state.position.iter().zip(&state.velocity).map(|(x, v)| [x[0], v[0] / scale]).collect();
    let exact = |x: f64| wave.at(x, state.time).velocity / scale;
    let [along, ahead] = [libm::sin, libm::cos]
        .map(|basis| 2.0 * mean(points.iter().map(|&[x, v]| v * basis(wave.phase(x, state.time)))));
    findings.record("speed_error", libm::atan2(ahead, along).abs() / (TAU * wave.speed() * state.time));
    findings.record("amplitude_error", (libm::hypot(along, ahead) - 1.0).abs());
    findings.record("velocity_l1", relative_l1(points.iter().map(|&[x, v]| (v, exact(x)))));
    findings.compare("Velocity", ["x", "velocity / amplitude"], &points, exact);
    Ok(())
}
