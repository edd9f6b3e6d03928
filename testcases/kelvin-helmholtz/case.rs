//! A shear layer at y = 0.5 and its mirror image at y = 1.5, in a periodic box of 1 × 2. The streams have unit speed.

use std::f64::consts::TAU;

use anyhow::Result;
use num_complex::Complex64;

use crate::case::{Case, Findings, Particle, Plot, Run, Start, State, filled};
use crate::exact::shear::ShearMode;
use crate::results::FigureKind;

/// The half thickness of the layers, and their mode in that unit.
fn mode(case: &Case) -> Result<(f64, ShearMode)> {
    let thickness: f64 = case.setting("half_thickness")?;
    Ok((thickness, ShearMode::new(TAU * thickness, case.setting("mach")?, 0.5 / thickness)))
}

/// The height above the nearer layer, and -1 if that is the mirror image.
fn folded(y: f64) -> (f64, f64) {
    if y < 1.0 { (y - 0.5, 1.0) } else { (1.5 - y, -1.0) }
}

fn wave(x: f64) -> Complex64 {
    Complex64::new(libm::cos(TAU * x), libm::sin(TAU * x))
}

/// Equal masses, which are displaced by the growing mode alone.
pub fn start(case: &Case) -> Result<Start> {
    let (gamma, mach): (f64, f64) = (case.parameter("gas.gamma")?, case.setting("mach")?);
    let ((thickness, mode), amplitude): (_, f64) = (mode(case)?, case.setting("amplitude")?);
    let (sites, mass) = filled(case)?;
    let particle = |[x, y, z]: [f64; 3]| {
        let (height, side) = folded(y);
        let (disturbance, real) =
            (mode.at(height / thickness), |part: Complex64| amplitude * (part * wave(x)).re);
        let ([along, across], [faster, rising]) =
            (disturbance.displacement.map(real), disturbance.velocity.map(real));
        Particle {
            position: [(x + thickness * along).rem_euclid(1.0), y + side * thickness * across, z],
            velocity: [libm::tanh(height / thickness) + faster, side * rising, 0.0],
            mass,
            energy: (1.0 / ((gamma - 1.0) * mach * mach) + real(disturbance.pressure)) / gamma,
            ..Particle::default()
        }
    };
    Ok(sites.into_iter().map(particle).collect())
}

/// Fits the mode to the transverse velocities.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (thickness, mode) = mode(case)?;
    let shape = |&[x, y, _]: &[f64; 3]| {
        let (height, side) = folded(y);
        side * mode.at(height / thickness).velocity[1] * wave(x)
    };
    let amplitude = |state: &State| {
        let shapes = state.position.iter().map(shape);
        let overlap: Complex64 = shapes.clone().zip(&state.velocity).map(|(shape, v)| shape * v[1]).sum();
        2.0 * overlap.norm_sqr().sqrt() / shapes.map(|shape| shape.norm_sqr()).sum::<f64>()
    };
    let (state, first, rate) = (run.last(), amplitude(&run.initial), mode.growth_rate / thickness);
    findings.record("growth_error", (libm::log(amplitude(state) / first) / (rate * state.time) - 1.0).abs());
    findings.record("energy_error", (state.energy() / run.initial.energy() - 1.0).abs());

    let plot = Plot::new(FigureKind::Solution, "Growth", ["time", "amplitude"]).logarithmic(false, true);
    findings.plot(
        plot.points("Orrery", run.snapshots.iter().map(|state| [state.time, amplitude(state)]))
            .line("linear theory", [0.0, state.time].map(|time| [time, first * libm::exp(rate * time)])),
    );
    let flow: Vec<_> =
        state.position.iter().zip(&state.velocity).map(|(x, v)| [folded(x[1]).0, v[0]]).collect();
    findings.compare("Shear", ["height", "velocity along x"], &flow, |height| libm::tanh(height / thickness));
    Ok(())
}
