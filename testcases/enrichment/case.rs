//! One star particle of age zero that moves through a cube of thin, primordial gas, without gravity.

use anyhow::{Context, Result};
use orrery_particles::field::{ELEMENTS, RELEASED_AGE};

use crate::case::tables::YIELDS;
use crate::case::units::{MASS, SPEED, YEAR};
use crate::case::zones::TIME;
use crate::case::{Case, Findings, Particle, Plot, Run, Start, State, lattice};
use crate::exact::population::{Ejecta, Population};
use crate::norms::worst;
use crate::results::FigureKind;

/// The mass of every particle, in code units and in solar masses.
const PARTICLE: f64 = 1e-4;
pub const SOLAR_MASSES: f64 = PARTICLE * 1e10;

/// About the Sun's mixture, with a metallicity of one.
const PATTERN: [f64; 11] = [0.0, 0.17, 0.05, 0.42, 0.09, 0.05, 0.05, 0.03, 0.005, 0.095, 0.04];

/// The shares of the elements in matter with this `metallicity`.
pub fn shares(metallicity: f64) -> [f64; 11] {
    std::array::from_fn(
        |place| if place == 0 { 0.24 + 2.0 * metallicity } else { metallicity * PATTERN[place] },
    )
}

/// 6³ gas particles with the elements `in_gas`, and then the star.
pub fn star_in_gas(case: &Case, in_gas: [f64; 11]) -> Result<Start> {
    let size: f64 = case.parameter("box.size")?;
    let gas = lattice([6; 3], size / 6.0, 3).map(|position| Particle {
        position,
        mass: PARTICLE,
        energy: 100.0,
        ..Particle::default()
    });
    let star = Particle {
        kind: 4,
        position: [0.01 * size; 3],
        velocity: [30.0, 0.0, 0.0],
        mass: PARTICLE,
        ..Particle::default()
    };
    let elements = [in_gas; 216].into_iter().chain([shares(case.setting("metallicity")?)]).flatten();
    Ok(gas.chain([star]).collect::<Start>().with(ELEMENTS, 11, elements.map(|share| share * PARTICLE)))
}

/// What a solar mass of the case's star has given off by the `time` of a snapshot.
pub fn exact(case: &Case, time: f64) -> Result<[Ejecta; 3]> {
    let (imf, lifetimes) =
        (case.parameter::<String>("enrichment.imf")?, case.parameter::<String>("enrichment.lifetimes"));
    let is_maeder_meynet = lifetimes.is_ok_and(|name| name == "maeder_meynet");
    let population = Population {
        imf: &imf,
        is_maeder_meynet,
        shares: shares(case.setting("metallicity")?),
        yields: YIELDS.map(|(_, text)| text),
    };
    Ok(population.by(time * TIME / (1e9 * YEAR)))
}

/// The mass of each element in the gas, without its grains, in units of the star's first mass.
pub fn in_gas(state: &State) -> Result<[f64; 11]> {
    let rows = &state.field(&ELEMENTS)?.as_chunks::<11>().0[..state.internal_energy.len()];
    Ok(std::array::from_fn(|place| rows.iter().map(|row| row[place]).sum::<f64>() / PARTICLE))
}

/// The star in primordial gas.
pub fn start(case: &Case) -> Result<Start> {
    star_in_gas(case, shares(0.0))
}

/// Compares what the gas has gained with the quadrature, and checks the books of `metals.txt`.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (first, last) = (&run.initial, run.last());
    let (sources, star) = (exact(case, last.time)?, last.count() - 1);
    let returned = |sources: &[Ejecta; 3]| sources.iter().map(|source| source.mass).sum::<f64>();
    let (mut points, mut curve) = (Vec::new(), Vec::new());
    for state in run.snapshots.iter().filter(|state| state.mass[star] < PARTICLE) {
        let age = state.field(&RELEASED_AGE).map_or(state.time, |ages| ages[0]);
        points.push([age, 1.0 - state.mass[star] / PARTICLE]);
        curve.push([age, returned(&exact(case, age)?)]);
    }
    findings.record(
        "returned_error",
        worst(points.iter().zip(&curve).map(|(found, exact)| found[1] / exact[1] - 1.0)),
    );
    let plot =
        Plot::new(FigureKind::Solution, "Returned mass", ["age (0.978 Gyr)", "share of the first mass"]);
    findings.plot(plot.logarithmic(true, false).points("Orrery", points).line("quadrature", curve));

    let (before, after) = (in_gas(first)?, in_gas(last)?);
    let errors = Vec::from_iter((0..11).map(|place| {
        (after[place] - before[place]) / sources.iter().map(|source| source.elements[place]).sum::<f64>()
            - 1.0
    }));
    findings.record("yield_error", worst(errors.iter().copied()));
    let plot = Plot::new(
        FigureKind::Residual,
        "Yields: residuals",
        ["He, C, N, O, Ne, Mg, Si, S, Ca, Fe, others", "gain / exact − 1"],
    );
    findings.plot(plot.points("Orrery", (1..).zip(errors).map(|(place, error)| [place.into(), error])));
    let total = |state: &State, value: &dyn Fn(&State, usize) -> f64| {
        (0..state.count()).map(|index| state.mass[index] * value(state, index)).sum::<f64>()
    };
    let change = |value: &dyn Fn(&State, usize) -> f64| total(last, value) - total(first, value);
    let heat = change(&|state, index| state.internal_energy.get(index).copied().unwrap_or(0.0))
        * MASS
        * SPEED
        * SPEED;
    findings.record("energy_error", (heat / (1e51 * sources[1].number * SOLAR_MASSES) - 1.0).abs());
    findings.record(
        "momentum_error",
        (change(&|state, index| state.velocity[index][0]) / (30.0 * PARTICLE)).abs(),
    );

    let Some(rows) = last.log("metals.txt") else { return Ok(()) };
    let (opening, closing) = rows
        .first()
        .zip(rows.last())
        .filter(|(_, row)| row.len() == 39)
        .context("metals.txt lacks columns")?;
    findings.record(
        "supernova_error",
        worst([0, 1].map(|kind| closing[1 + kind] / (SOLAR_MASSES * sources[kind].number) - 1.0)),
    );
    let unexplained = |place: usize| {
        let stock = |row: &[f64]| row[6 + 3 * place] + row[7 + 3 * place] - row[8 + 3 * place];
        [
            (stock(closing) - stock(opening)) / closing[6 + 3 * place],
            closing[6 + 3 * place] / (after[place] * PARTICLE) - 1.0,
        ]
    };
    findings
        .record("budget_error", worst((0..11).flat_map(unexplained).chain([change(&|_, _| 1.0) / PARTICLE])));
    Ok(())
}
