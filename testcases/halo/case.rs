//! An isolated halo from Orrery's own initial conditions, with a scale radius of one.

use anyhow::Result;

use crate::case::{Case, Findings, Run, Start, State};
use crate::norms::{length, quantile, worst};

/// The engine makes the particles.
pub fn start(_: &Case) -> Result<Start> {
    Ok(Start::Generated)
}

/// Compares the mass within some radii with that of the profile, in every snapshot.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (mass, outer): (f64, Option<f64>) =
        (case.parameter("ics.halo.mass")?, case.parameter("ics.halo.concentration").ok());
    let nfw = |x: f64| libm::log(1.0 + x) - x / (1.0 + x);
    let exact = |x: f64| mass * outer.map_or(x * x / ((1.0 + x) * (1.0 + x)), |c| nfw(x) / nfw(c));
    let gas_share = case.parameter("ics.halo.gas_fraction").unwrap_or(0.0);
    for (kind, share, name) in
        [(0, gas_share, "gas"), (1, 1.0 - gas_share, "dark")].into_iter().filter(|part| part.1 > 0.0)
    {
        let within = |state: &State, radius: f64| {
            let inside = (0..state.count())
                .filter(|&index| state.kind[index] == kind && length(state.position[index]) < radius);
            inside.map(|index| state.mass[index]).sum::<f64>() / share
        };
        let errors =
            run.snapshots.iter().flat_map(|state| [1.0, 2.0, 4.0].map(|x| within(state, x) / exact(x) - 1.0));
        findings.record(&format!("{name}_mass_error"), worst(errors));
        let profile: Vec<_> =
            (2..=50).map(|step| 0.1 * f64::from(step)).map(|x| [x, within(run.last(), x)]).collect();
        findings.compare(
            &format!("Mass of the {name} component at the end"),
            ["radius", "mass within, over its share"],
            &profile,
            exact,
        );
    }
    let last = run.last();
    let mach =
        |index: usize| length(last.velocity[index]) / (10.0 / 9.0 * last.internal_energy[index]).sqrt();
    findings.record(
        "mach_number",
        (gas_share > 0.0).then(|| quantile((0..last.internal_energy.len()).map(mach), 0.5)),
    );
    findings.record("energy_error", run.energy_drift());
    Ok(())
}
