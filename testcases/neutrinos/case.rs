//! A box with massive neutrinos as particles.

use std::f64::consts::TAU;

use anyhow::Result;

use super::dark_energy::growths;
use crate::case::{Case, Findings, Plot, Run, Start};
use crate::exact::expansion::Expansion;
use crate::exact::growth::Universe;
use crate::norms::{length, mean, worst};
use crate::results::FigureKind;

/// `k T c / (1 eV)` of the relic neutrinos today, in km/s.
const UNIT_SPEED: f64 = 8.617_333e-5 * 1.9454 * 299_792.458;

/// `∫ q² dq / (exp(q) + 1)` over all `q`: `3 ζ(3) / 2`.
const WHOLE: f64 = 1.803_085_4;

/// The mean of `q²`: `15 ζ(5) / ζ(3)`.
const MEAN_SQUARE: f64 = 12.939_4;

/// The Hubble constant in the default units, km/s per kpc/h.
const HUBBLE: f64 = 0.1;

/// The engine makes the particles.
pub fn start(_: &Case) -> Result<Start> {
    Ok(Start::Generated)
}

/// The share of the Fermi-Dirac distribution below `q`, by the midpoint rule.
fn below(q: f64) -> f64 {
    mean((0..200).map(|part| q * (f64::from(part) + 0.5) / 200.0).map(|x| q * x * x / (libm::exp(x) + 1.0)))
        / WHOLE
}

/// Compares the last momenta with Fermi and Dirac's, and the growth of the dark matter with that of two fluids.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, sum): (_, f64) = (run.last(), case.parameter("ics.neutrinos.mass_sum")?);
    let (speed, a) = (3.0 * UNIT_SPEED / sum, state.time);
    // One of each pair.
    let neutrinos = (0..state.count()).filter(|&index| state.kind[index] == 2).step_by(2);
    let mut momenta: Vec<f64> =
        neutrinos.map(|index| length(state.velocity[index]) * a * a.sqrt() / speed).collect();
    momenta.sort_by(f64::total_cmp);
    let count = momenta.len() as f64;
    let shares: Vec<_> = (0..).zip(&momenta).map(|(rank, &q)| [q, (f64::from(rank) + 0.5) / count]).collect();
    findings.record(
        "kolmogorov_distance",
        count.sqrt() * worst(shares.iter().map(|&[q, share]| share - below(q))),
    );
    findings.compare("Momenta at the end", ["p c / k T", "share below"], &shares, below);

    let (matter, hubble, size): (f64, f64, f64) = (
        case.parameter("cosmology.omega_matter")?,
        case.parameter("cosmology.hubble_parameter")?,
        case.parameter("box.size")?,
    );
    let universe = Universe { matter, lambda: 1.0 - matter };
    let expansion = Expansion { matter, rate: &|a| universe.expansion_rate(a), gravity: &|_| 1.0 };
    // The sound speed is √5 / 3 of the r.m.s. speed.
    let (share, sound) = (sum / (93.14 * hubble * hubble * matter), speed * (5.0 / 9.0 * MEAN_SQUARE).sqrt());
    let cold = universe.growth(a) / universe.growth(run.initial.time);
    let suppressions = [1, 2, 3].map(|squared: i32| {
        let wavenumber = TAU / size * f64::from(squared).sqrt();
        let found = growths(run, size, [squared; 2]).last().map_or(f64::NAN, |growth| growth[1]);
        let estimate = expansion.growth_beside(share, sound * wavenumber / HUBBLE, [run.initial.time, a]);
        [1e3 * wavenumber, 1.0 - (found / cold) * (found / cold), 1.0 - (estimate / cold) * (estimate / cold)]
    });
    let [found, estimate] = [1, 2].map(|column| mean(suppressions.map(|row| row[column])));
    findings.record("suppression_error", (found / estimate - 1.0).abs());
    let estimate = |k: f64| {
        1.0 - libm::pow(
            expansion.growth_beside(share, 1e-3 * sound * k / HUBBLE, [run.initial.time, a]) / cold,
            2.0,
        )
    };
    findings.plot(
        Plot::new(
            FigureKind::Solution,
            "Suppression of the power",
            ["k in h / Mpc", "1 - P / P without neutrinos"],
        )
        .points("Orrery", suppressions.map(|[k, found, _]| [k, found]))
        .line(
            "two fluids",
            (0..=8).map(|step| suppressions[0][0] * (0.8 + 0.15 * f64::from(step))).map(|k| [k, estimate(k)]),
        ),
    );
    Ok(())
}
