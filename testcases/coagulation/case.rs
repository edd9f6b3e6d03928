//! Grains that collide in uniform gas at rest. All is in cgs units.

use std::f64::consts::PI;

use anyhow::Result;
use orrery_particles::field::DUST_FRACTIONS;

use crate::case::{Case, Findings, Particle, Plot, Run, Start, lattice};
use crate::exact::coagulation::{constant, linear, shared};
use crate::norms::{convergence_order, relative_l1, worst};
use crate::results::FigureKind;

/// The mass of a grain of each species.
fn masses(case: &Case) -> Result<Vec<f64>> {
    let ([least, most], count): ([f64; 2], u32) =
        (case.parameter("dust.radii")?, case.parameter("dust.species")?);
    let lightest = 4.0 / 3.0 * PI * case.parameter::<f64>("dust.grain_density")? * least * least * least;
    Ok((0..count)
        .map(|step| lightest * libm::pow(most / least, f64::from(3 * step) / f64::from(count - 1)))
        .collect())
}

/// A row of particles. All their dust is in the species `setup.only`, or else has the number per mass `exp(-m)`.
pub fn start(case: &Case) -> Result<Start> {
    let (count, [density, dust]): (usize, [f64; 2]) =
        (case.setting("particles")?, case.setting("densities")?);
    let (masses, spacing) = (masses(case)?, case.parameter::<f64>("box.size")? / count as f64);
    let shares = match case.setting::<usize>("only") {
        Ok(only) => (0..masses.len()).map(|species| f64::from(species == only)).collect(),
        Err(_) => shared(&masses, |mass| libm::exp(-mass)),
    };
    let energy = case.setting("energy")?;
    let particle = |position| Particle { position, mass: density * spacing, energy, ..Particle::default() };
    let start: Start = lattice([count, 1, 1], spacing, 1).map(particle).collect();
    Ok(start.with(
        DUST_FRACTIONS,
        masses.len(),
        shares.repeat(count).into_iter().map(|share| share * dust / density),
    ))
}

/// Compares the masses in the species with Smoluchowski's solution, or fits their slope.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (masses, [density, _]): (_, [f64; 2]) = (masses(case)?, case.setting("densities")?);
    let (count, first, last) =
        (masses.len(), run.initial.field(&DUST_FRACTIONS)?, run.last().field(&DUST_FRACTIONS)?);
    let sum = |fractions: &[f64]| fractions.iter().sum::<f64>();
    findings.record("mass_error", worst(last.chunks(count).map(|own| sum(own) / sum(&first[..count]) - 1.0)));
    findings.record("moved_share", 0.5 * relative_l1(last.iter().copied().zip(first.iter().copied())));

    let kernel: String = case.parameter("dust.collisions.kernel")?;
    let solution = [("constant", constant as fn(f64, f64) -> f64), ("linear", linear)]
        .into_iter()
        .find(|own| own.0 == kernel);
    let points =
        |contents: &[f64]| Vec::from_iter(masses.iter().zip(contents).map(|(&mass, &own)| [mass, own]));
    let mut plot = Plot::new(
        FigureKind::Solution,
        "The distribution",
        ["mass of a grain", "mass per volume in its species"],
    )
    .logarithmic(true, solution.is_none());
    let mut errors = Vec::new();
    for state in &run.snapshots {
        let found = Vec::from_iter(state.field(&DUST_FRACTIONS)?.iter().map(|fraction| fraction * density));
        plot = plot.points(&format!("t = {}", state.time), points(&found));
        if let Some((_, solution)) = solution {
            let exact = shared(&masses, |mass| solution(mass, state.time));
            errors.push(relative_l1(found.into_iter().zip(exact.iter().copied().cycle())));
            plot = plot.line(&format!("exact, t = {}", state.time), points(&exact));
        }
    }
    findings.record("distribution_error", worst(errors));
    // A species holds m² n(m).
    let slope = -convergence_order(&points(last)[count / 3..2 * count / 3]) - 2.0;
    findings.record("slope_error", (slope + 11.0 / 6.0).abs());
    findings.plot(plot);
    Ok(())
}
