//! Black holes, one process at a time.

mod bath;
mod growth;
mod mergers;
mod seeds;
mod sinking;

use anyhow::{Result, bail};

use crate::case::{Case, Findings, Run, Start, State};
use crate::norms::{difference, length};

/// The particles of `setup.problem`.
pub fn start(case: &Case) -> Result<Start> {
    match case.setting::<String>("problem")?.as_str() {
        "bondi" | "eddington" | "swallowing" | "spin" => growth::start(case),
        "mergers" => mergers::start(case),
        "seeds" => Ok(seeds::start()),
        "sinking" => sinking::start(case),
        other => bail!("{} has the unknown setup.problem `{other}`", case.name()),
    }
}

/// Its measures, and the changes of the mass and the momentum.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (first, last) = (&run.initial, run.last());
    let mass = |state: &State| state.mass.iter().sum::<f64>();
    let momentum = |state: &State| {
        [0, 1, 2].map(|axis| state.mass.iter().zip(&state.velocity).map(|(mass, v)| mass * v[axis]).sum())
    };
    let scale: f64 = first.mass.iter().zip(&first.velocity).map(|(mass, &v)| mass * length(v)).sum();
    findings.record("total_mass_error", (mass(last) / mass(first) - 1.0).abs());
    findings.record("momentum_error", length(difference(momentum(last), momentum(first))) / scale);
    match case.setting::<String>("problem")?.as_str() {
        "bondi" => growth::bondi(case, run, findings),
        "spin" => growth::spin(run, findings),
        "mergers" => mergers::measure(run, findings),
        "seeds" => seeds::measure(case, run, findings),
        "sinking" => sinking::measure(run, findings),
        _ => growth::eddington(case, run, findings),
    }
}

/// The indices of the holes.
fn holes(state: &State) -> std::ops::Range<usize> {
    state.kind.partition_point(|&kind| kind < 5)..state.count()
}
