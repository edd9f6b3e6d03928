//! The collapse of a cold, uniform sphere of unit mass and radius.

use std::f64::consts::PI;

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Run, Start, State, lattice};
use crate::exact::collapse::{contraction, free_fall_time};
use crate::norms::{difference, dot, length, mean, quantile, worst};

const DENSITY: f64 = 3.0 / (4.0 * PI);

/// A sphere cut from a lattice that has exactly the right density.
pub fn start(case: &Case) -> Result<Start> {
    let side: usize = case.setting("resolution")?;
    let spacing = 2.0 / side as f64;
    let mass = DENSITY * spacing * spacing * spacing;
    let sites =
        lattice([side; 3], spacing, 3).map(|site| site.map(|x| x - 1.0)).filter(|&site| length(site) < 1.0);
    Ok(sites.map(|position| Particle { position, mass, energy: 1e-6, ..Particle::default() }).collect())
}

/// `Σ |found - factor x| / Σ |factor x|`, from pairs of a vector and the first position x.
fn error<'a>(pairs: impl Iterator<Item = (&'a [f64; 3], &'a [f64; 3])> + Clone, factor: f64) -> f64 {
    let errors = pairs.clone().map(|(&found, site)| length(difference(found, site.map(|x| factor * x))));
    mean(errors) / mean(pairs.map(|(_, &site)| factor.abs() * length(site)))
}

/// Compares the first accelerations and the shrinking with the exact collapse.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (constant, sites): (f64, _) =
        (case.parameter("units.gravitational_constant")?, &run.initial.position);
    if let Some(accelerations) = run.first().and_then(State::acceleration) {
        let pairs = accelerations.iter().zip(sites);
        findings.record(
            "acceleration_error",
            error(pairs.clone().filter(|&(_, &site)| length(site) < 0.8), -constant),
        );
        let points: Vec<_> =
            pairs.map(|(&found, &site)| [length(site), dot(found, site) / length(site)]).collect();
        findings
            .compare("Initial acceleration", ["radius", "radial acceleration"], &points, |r| -constant * r);
    }
    let exact = |time: f64| contraction(time / free_fall_time(constant, DENSITY));
    let half_mass = |state: &State| quantile(state.position.iter().copied().map(length), 0.5);
    let history: Vec<_> =
        run.snapshots.iter().map(|state| [state.time, half_mass(state) / half_mass(&run.initial)]).collect();
    findings
        .record("half_mass_error", worst(history.iter().map(|&[time, radius]| radius / exact(time) - 1.0)));
    findings.compare("Half-mass radius", ["time", "radius / first radius"], &history, exact);
    findings.record("position_l1", error(run.last().position.iter().zip(sites), exact(run.last().time)));
    findings.record("energy_error", run.energy_drift());
    Ok(())
}
