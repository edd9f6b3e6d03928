//! The growth of the longest waves of a cosmological box.

use std::f64::consts::TAU;

use anyhow::Result;

use crate::case::{Case, Findings, Run, Start, State};
use crate::exact::growth::Universe;
use crate::exact::newton::{half_of_the_modes, transform};
use crate::norms::{dot, worst};

/// The Hubble constant in the default units, km/s per kpc/h.
const HUBBLE: f64 = 0.1;

/// The engine makes the particles.
pub fn start(_: &Case) -> Result<Start> {
    Ok(Start::Generated)
}

/// The real and imaginary parts of the longest waves of the density, and of their rates of change in time.
fn waves(state: &State, size: f64) -> [Vec<f64>; 2] {
    let positions: Vec<_> = state.position.iter().map(|position| position.map(|x| x / size)).collect();
    let rate = |mode: [f64; 3]| {
        // A snapshot holds sqrt(a) dx/dt, and the derivative of exp(-ik·x) brings down -ik·dx/dt.
        let flux =
            |(mass, &velocity): (&f64, _)| mass * TAU * dot(mode, velocity) / (size * state.time.sqrt());
        let [real, imaginary] = transform(
            &positions,
            &state.mass.iter().zip(&state.velocity).map(flux).collect::<Vec<_>>(),
            mode,
        );
        [imaginary, -real]
    };
    [
        half_of_the_modes(3).flat_map(|mode| transform(&positions, &state.mass, mode)).collect(),
        half_of_the_modes(3).flat_map(rate).collect(),
    ]
}

/// Projects the waves of each snapshot on those of the initial conditions, so that cosmic variance cancels.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let universe = Universe {
        matter: case.parameter("cosmology.omega_matter")?,
        lambda: case.parameter("cosmology.omega_lambda")?,
    };
    let size = case.parameter("box.size")?;
    let [first, _] = waves(&run.initial, size);
    let project = |waves: &[f64]| waves.iter().zip(&first).map(|(now, first)| now * first).sum::<f64>();
    let (mut growths, mut rates) = (Vec::new(), Vec::new());
    for state in &run.snapshots {
        let (a, [amplitude, rate]) = (state.time, waves(state, size).map(|waves| project(&waves)));
        growths.push([a, amplitude / project(&first)]);
        rates.push([a, rate / (amplitude * HUBBLE * universe.expansion_rate(a))]);
    }
    let start = universe.growth(run.initial.time);
    let growth = |a: f64| universe.growth(a) / start;
    findings.record("growth_error", worst(growths.iter().map(|&[a, found]| found / growth(a) - 1.0)));
    findings.record(
        "growth_rate_error",
        worst(rates.iter().map(|&[a, found]| found / universe.growth_rate(a) - 1.0)),
    );
    findings.compare(
        "Growth of the longest waves",
        ["scale factor", "amplitude / first amplitude"],
        &growths,
        growth,
    );
    findings
        .compare("Rate of growth", ["scale factor", "d ln D / d ln a"], &rates, |a| universe.growth_rate(a));
    Ok(())
}
