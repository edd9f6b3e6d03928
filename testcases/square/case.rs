//! A dense square of side 0.5 in pressure equilibrium, which drifts with its surroundings through a periodic unit box.

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Plot, Run, Start, State, lattice};
use crate::exact::Gas;
use crate::norms::{mean, worst};
use crate::results::FigureKind;

const THIN: Gas = Gas { density: 1.0, velocity: 0.0, pressure: 2.5 };
const DENSE: Gas = Gas { density: 4.0, ..THIN };

/// Some 80 times the speed of sound, which must make no difference.
const DRIFT: [f64; 3] = [142.3, -31.4, 0.0];

fn is_inside([x, y, _]: [f64; 3]) -> bool {
    (x - 0.5).abs().max((y - 0.5).abs()) < 0.25
}

/// Two lattices of equal masses, or one of equal volumes.
pub fn start(case: &Case) -> Result<Start> {
    let (side, gamma): (usize, f64) = (case.setting("resolution")?, case.parameter("gas.gamma")?);
    let part = |gas: Gas, side: usize| {
        let sites =
            lattice([side; 3], 1.0 / side as f64, 2).filter(move |&site| is_inside(site) == (gas == DENSE));
        let (mass, energy) = (gas.density / (side * side) as f64, gas.energy(gamma));
        sites.map(move |position| Particle { position, velocity: DRIFT, mass, energy, ..Particle::default() })
    };
    let dense_side = if case.setting("equal_masses")? { 2 * side } else { side };
    Ok(part(DENSE, dense_side).chain(part(THIN, side)).collect())
}

/// Follows the moments of the particles that began in the square.
pub fn measure(_: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let offsets = |state: &State| -> Vec<[f64; 2]> {
        let dense = state.position.iter().zip(&run.initial.position).filter(|&(_, &start)| is_inside(start));
        let offset = |x: f64, axis: usize| libm::remainder(x - 0.5 - DRIFT[axis] * state.time, 1.0);
        dense.map(|(position, _)| [0, 1].map(|axis| offset(position[axis], axis))).collect()
    };
    let moment = |state: &State, term: fn([f64; 2]) -> f64| mean(offsets(state).into_iter().map(term));
    // The mean of r⁴ cos 4θ, which is zero for a circle.
    let corners =
        |state: &State| moment(state, |[x, y]| (x * x - y * y) * (x * x - y * y) - 4.0 * x * x * y * y);
    let size = |state: &State| moment(state, |[x, y]| x * x + y * y).sqrt();
    let rounding = |state: &State| 1.0 - corners(state) / corners(&run.initial);

    let state = run.last();
    findings.record("rounding", worst(run.snapshots.iter().map(rounding)));
    findings.record("size_error", (size(state) / size(&run.initial) - 1.0).abs());
    findings.record("drift_error", libm::hypot(moment(state, |[x, _]| x), moment(state, |[_, y]| y)));

    let outline = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0]];
    let plot = Plot::new(FigureKind::Solution, "The dense gas", ["x", "y"]).points("Orrery", offsets(state));
    findings.plot(plot.line("exact", outline.map(|corner| corner.map(|part| 0.25 * part))));
    let history = run.snapshots.iter().map(|state| [state.time, rounding(state)]);
    findings
        .plot(Plot::new(FigureKind::Residual, "Rounding", ["time", "rounding"]).points("Orrery", history));
    Ok(())
}
