//! The vortex of Gresho & Chan (1990), at the centre of a periodic unit square of unit density.

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Run, Start, filled};
use crate::exact::vortex;
use crate::norms::mean;

/// The radius, and the direction of the rotation.
fn polar([x, y, _]: [f64; 3]) -> (f64, [f64; 2]) {
    let radius = libm::hypot(x - 0.5, y - 0.5);
    (radius, [0.5 - y, x - 0.5].map(|part| part / radius.max(f64::MIN_POSITIVE)))
}

/// Equal masses in equilibrium.
pub fn start(case: &Case) -> Result<Start> {
    let (gamma, (sites, mass)) = (case.parameter("gas.gamma")?, filled(case)?);
    let particle = |position: [f64; 3]| {
        let (radius, [x, y]) = polar(position);
        let gas = vortex::at(radius);
        let velocity = [x * gas.velocity, y * gas.velocity, 0.0];
        Particle { position, velocity, mass, energy: gas.energy(gamma), ..Particle::default() }
    };
    Ok(sites.into_iter().map(particle).collect())
}

/// Compares the last snapshot with the steady state.
pub fn measure(_: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let rotation = |(&position, velocity): (&[f64; 3], &[f64; 3])| {
        let (radius, [x, y]) = polar(position);
        [radius, x * velocity[0] + y * velocity[1]]
    };
    let (state, exact) = (run.last(), |radius: f64| vortex::at(radius).velocity);
    let flow: Vec<[f64; 2]> = state.position.iter().zip(&state.velocity).map(rotation).collect();
    findings.record("velocity_l1", mean(flow.iter().map(|&[radius, speed]| (speed - exact(radius)).abs())));
    findings.record("energy_error", (state.energy() / run.initial.energy() - 1.0).abs());
    findings.compare("Rotation", ["radius", "azimuthal velocity"], &flow, exact);
    Ok(())
}
