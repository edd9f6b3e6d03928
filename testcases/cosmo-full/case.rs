//! A cosmological run with all the physics of galaxies, from Orrery's own initial conditions.

use anyhow::{Context, Result};
use orrery_particles::field::{ELEMENTS, FEEDBACK_ENERGY, GRAINS, HOLE_MASS, PROGENITORS, SCATTER_COUNT};

use crate::case::{Case, Findings, Plot, Run, Start};
use crate::exact::holes::LIGHT;
use crate::norms::{length, worst};
use crate::results::FigureKind;

/// The columns of `metals.txt` before those of the elements.
const TOTALS: usize = 6;

/// The engine makes the particles.
pub fn start(_: &Case) -> Result<Start> {
    Ok(Start::Generated)
}

/// Counts what each module has made, and checks the books.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, sum) = (run.last(), |values: &[f64]| values.iter().sum::<f64>());
    let count = |kind: u8| state.kind.iter().filter(|&&own| own == kind).count() as f64;
    let (masses, seed): (_, f64) =
        (state.field(&HOLE_MASS).unwrap_or_default(), case.parameter("black_holes.seeding.mass")?);
    let seeds = seed * sum(state.field(&PROGENITORS).unwrap_or_default());
    findings.record("stars", count(4));
    findings.record("holes", count(5));
    findings.record("hole_growth", sum(masses) / seeds);
    findings.record("scatterings", sum(state.field(&SCATTER_COUNT)?));
    findings.record("mass_error", (sum(&state.mass) / sum(&run.initial.mass) - 1.0).abs());
    // With efficiencies of 0.1 and 0.05, a hole gives this share of what it gains to the gas.
    let due = 0.005 / 0.9 * LIGHT * LIGHT * (sum(masses) - seeds);
    findings
        .record("feedback_error", (sum(state.field(&FEEDBACK_ENERGY).unwrap_or_default()) / due - 1.0).abs());
    let frozen = case.parameter::<f64>("mhd.seed.x")? * libm::pow(run.initial.time / state.time, 2.0);
    findings
        .record("field_growth", worst(state.magnetic_field()?.iter().map(|&field| length(field))) / frozen);

    let Some(books) = state.log("metals.txt") else { return Ok(()) };
    let (first, last) = books.first().zip(books.last()).context("metals.txt is empty")?;
    let (elements, gas) = ((last.len() - TOTALS) / 3, count(0) as usize);
    let [before, after] = [first, last].map(|row| row[TOTALS..].as_chunks::<3>().0);
    let unexplained = |(before, [in_gas, in_stars, made]): (&[f64; 3], &[f64; 3])| {
        (made + before[0]) / (in_gas + in_stars) - 1.0
    };
    // Helium comes first, and would hide the others.
    let metals: f64 = state.field(&ELEMENTS)?.chunks(elements).take(gas).map(|own| sum(&own[1..])).sum();
    let unseen =
        (metals + sum(state.field(&GRAINS)?)) / after[1..].iter().map(|own| own[0]).sum::<f64>() - 1.0;
    findings.record("element_error", worst(before.iter().zip(after).map(unexplained).chain([unseen])));
    findings.record("grain_share", sum(state.field(&GRAINS)?) / last[3]);
    let growth = |name: &str, column: usize| {
        Vec::from_iter(state.log(name).unwrap_or_default().iter().map(|row| [row[0], row[column]]))
    };
    let plot =
        Plot::new(FigureKind::Solution, "What has formed", ["scale factor", "mass"]).logarithmic(false, true);
    let plot = plot.line("ejecta", growth("metals.txt", 3)).line("grains", growth("metals.txt", 5));
    findings.plot(plot.line("black holes", growth("blackholes.txt", 2)));
    Ok(())
}
