//! The tube of Brio & Wu and a cosmological box, in each precision mode.

use anyhow::Result;

use super::{brio_wu, cosmo_box};
use crate::case::{Case, Findings, Plot, Run, Start, State};
use crate::norms::worst;
use crate::results::FigureKind;

/// The initial conditions of the family that poses the problem.
pub fn start(case: &Case) -> Result<Start> {
    if case.solver == "gravity" { cosmo_box::start(case) } else { brio_wu::start(case) }
}

/// The worst relative difference of a density in the tube from the sum of the quintic spline over all particles.
fn density_rounding(state: &State, length: f64) -> Result<f64> {
    let radii = state.field(&orrery_particles::field::SMOOTHING_LENGTH)?;
    let spline = |q: f64| {
        let piece = |edge: f64| libm::pow((edge - q).max(0.0), 5.0);
        243.0 / 40.0 * (piece(1.0) - 6.0 * piece(2.0 / 3.0) + 15.0 * piece(1.0 / 3.0))
    };
    let error = |(index, density): (usize, &f64)| {
        let term = |(other, mass): (&[f64; 3], &f64)| {
            let distance = (other[0] - state.position[index][0]).abs();
            mass * spline(distance.min(length - distance) / radii[index]) / radii[index]
        };
        density / state.position.iter().zip(&state.mass).map(term).sum::<f64>() - 1.0
    };
    Ok(worst(state.density()?.iter().enumerate().map(error)))
}

/// The errors of that family, the rounding of the first densities, and the cost.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    if case.solver == "gravity" {
        cosmo_box::measure(case, run, findings)?;
    } else {
        brio_wu::measure(case, run, findings)?;
        let length = case.parameter("box.size")?;
        findings.record(
            "density_rounding",
            run.first().map(|first| density_rounding(first, length)).transpose()?,
        );
    }
    let (bytes, seconds) = (run.last().stored_bytes(), run.last().seconds());
    findings.record("bytes_per_particle", bytes);
    if let Some((bytes, seconds)) = bytes.zip(seconds) {
        let title =
            format!("Cost: {bytes} bytes a particle, and {seconds} s on one thread of a busy machine");
        let plot = Plot::new(FigureKind::Solution, &title, ["bytes per particle", "seconds"]);
        findings.plot(plot.points(&case.parameter::<String>("precision")?, [[bytes, seconds]]));
    }
    Ok(())
}
