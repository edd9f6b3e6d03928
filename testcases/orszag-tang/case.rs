//! The divergence of the field in two dimensions: in the vortex of Orszag & Tang, and in a drifting blob.

use std::f64::consts::{PI, TAU};

use anyhow::{Context, Result};
use orrery_particles::field::SMOOTHING_LENGTH;

use crate::case::{Case, Findings, Particle, Plot, Run, Start, State, filled};
use crate::norms::{difference, dot, length, mean};
use crate::results::FigureKind;

/// The density, pressure, velocity and field of the vortex (Ryu et al. 1995, ApJ 452, 785).
fn vortex([x, y, _]: [f64; 3]) -> (f64, f64, [f64; 3], [f64; 3]) {
    let ([along_x, twice, along_y], scale) = ([x, 2.0 * x, y].map(|x| libm::sin(TAU * x)), 0.5 / PI.sqrt());
    (25.0 / (36.0 * PI), 5.0 / (12.0 * PI), [-along_y, along_x, 0.0], [-along_y * scale, twice * scale, 0.0])
}

/// Those of the blob (Dedner et al. 2002, J. Comput. Phys. 175, 645), at half its size.
fn blob([x, y, _]: [f64; 3]) -> (f64, f64, [f64; 3], [f64; 3]) {
    let (squared, scale) = (32.0 * ((x - 0.5) * (x - 0.5) + (y - 0.5) * (y - 0.5)), 0.5 / PI.sqrt());
    let profile = (1.0 - squared * squared).max(0.0);
    (1.0, 6.0, [1.0, 1.0, 0.0], [profile * profile * scale, 0.0, scale])
}

/// Uniform gas in the unit square.
pub fn start(case: &Case) -> Result<Start> {
    let ((sites, area), gamma): (_, f64) = (filled(case)?, case.parameter("gas.gamma")?);
    let flow = if case.setting::<String>("flow")? == "blob" { blob } else { vortex };
    let particle = |position: [f64; 3]| {
        let (density, pressure, velocity, magnetic_field) = flow(position);
        let energy = pressure / ((gamma - 1.0) * density);
        Particle { kind: 0, position, velocity, mass: density * area, energy, magnetic_field }
    };
    Ok(sites.into_iter().map(particle).collect())
}

/// `h |div B| / |B|` of each particle, with `h` the support radius. The divergence is not the code's own, but
/// found again here, as the usual SPH estimate `d Σ W' ΔB·Δx / r / Σ W' r` with the quintic spline.
fn errors(state: &State) -> Result<Vec<f64>> {
    let (fields, radii) =
        (state.magnetic_field()?, state.values_of(&SMOOTHING_LENGTH).context("no support radii")?);
    let slope = |q: f64| {
        let quartic = |edge: f64| libm::pow((edge - 3.0 * q).max(0.0), 4.0);
        quartic(3.0) - 6.0 * quartic(2.0) + 15.0 * quartic(1.0)
    };
    let mut by_x: Vec<(f64, usize)> = (0..state.count())
        .flat_map(|index| [-1.0, 0.0, 1.0].map(|image| (state.position[index][0] + image, index)))
        .collect();
    by_x.sort_by(|a, b| a.0.total_cmp(&b.0));
    let error = |index: usize| {
        let (here, radius, mut flux, mut norm) = (state.position[index], radii[index], 0.0, 0.0);
        let [first, last] = [-radius, radius].map(|side| by_x.partition_point(|&(x, _)| x < here[0] + side));
        for &(_, other) in &by_x[first..last] {
            let separation = difference(here, state.position[other]).map(|x| x - x.round());
            let distance = length(separation);
            if distance > 0.0 && distance < radius {
                let weight = slope(distance / radius);
                flux += weight * dot(difference(fields[index], fields[other]), separation) / distance;
                norm += weight * distance;
            }
        }
        radius * (2.0 * flux / norm).abs() / length(fields[index])
    };
    Ok((0..state.count()).map(error).collect())
}

/// Follows the mean error of the divergence.
pub fn measure(_: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let history = run.snapshots.iter().map(|state| Ok([state.time, mean(errors(state)?)]));
    let history = history.collect::<Result<Vec<_>>>()?;
    findings.record("divergence_error", history.iter().map(|&[_, error]| error).fold(0.0, f64::max));
    findings.record("divergence_left", run.first().map(|_| history[history.len() - 1][1] / history[0][1]));
    findings.record("energy_error", run.magnetic_energy_drift());
    let plot = Plot::new(FigureKind::Solution, "Error of the divergence", ["time", "mean h |div B| / |B|"]);
    findings.plot(plot.line("Orrery", history));
    Ok(())
}
