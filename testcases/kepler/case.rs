//! A cold disc of unit surface density from r = 0.5 to 2, around a point with `G M = 1`.

use std::f64::consts::{PI, TAU};

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Plot, Random, Run, Start, State};
use crate::norms::{dot, length, relative_l1};
use crate::results::FigureKind;

const INNER: f64 = 0.5;
const OUTER: f64 = 2.0;

/// The thermal energy per mass, a millionth of the kinetic.
const COLD: f64 = 1e-6;

/// The width of the annuli in which the surface density is measured.
const ANNULUS: f64 = 0.1;

/// Rings of equal masses on circular orbits, each turned by a random angle.
pub fn start(case: &Case) -> Result<Start> {
    let (rings, mut random): (usize, _) = (case.setting("resolution")?, Random::new(1));
    let softening: f64 = case.parameter("potential.point_mass.softening")?;
    let spacing = (OUTER - INNER) / rings as f64;
    let ring = |number: usize| {
        let (radius, turn) = (INNER + (number as f64 + 0.5) * spacing, random.uniform());
        let count = (TAU * radius / spacing).round();
        let speed = radius * libm::pow(radius * radius + softening * softening, -0.75);
        (0..count as usize).map(move |place| {
            let (sine, cosine) = libm::sincos(TAU * (place as f64 + turn) / count);
            let (position, velocity) =
                ([radius * cosine, radius * sine, 0.0], [-speed * sine, speed * cosine, 0.0]);
            Particle { position, velocity, mass: spacing * spacing, energy: COLD, ..Particle::default() }
        })
    };
    Ok((0..rings).flat_map(ring).collect())
}

fn angular_momenta(state: &State) -> impl Iterator<Item = f64> {
    let specific = state.position.iter().zip(&state.velocity).map(|(x, v)| x[0] * v[1] - x[1] * v[0]);
    specific.zip(&state.mass).map(|(specific, mass)| specific * mass)
}

/// The mass in each annulus out to twice the disc's radius; the last has all that is beyond. A particle is spread
/// over the width of its ring, so that the least shift counts.
fn annuli(state: &State, spacing: f64) -> Vec<f64> {
    let within = |edge: f64| -> f64 {
        let share = |&position: &[f64; 3]| ((edge - length(position)) / spacing + 0.5).clamp(0.0, 1.0);
        state.position.iter().map(share).zip(&state.mass).map(|(share, mass)| share * mass).sum()
    };
    let edges = (1..(2.0 * OUTER / ANNULUS) as usize).map(|edge| edge as f64 * ANNULUS);
    let enclosed: Vec<f64> = [-f64::MAX].into_iter().chain(edges).chain([f64::MAX]).map(within).collect();
    enclosed.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// Compares the last snapshot with the start.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, spacing) = (run.last(), (OUTER - INNER) / case.setting::<f64>("resolution")?);
    let softening: f64 = case.parameter("potential.point_mass.softening")?;
    let [now, before] = [state, &run.initial].map(|state| annuli(state, spacing));
    findings.record("density_l1", relative_l1(now.iter().copied().zip(before.iter().copied())));
    let total = |state| angular_momenta(state).sum::<f64>();
    findings.record("angular_momentum_error", (total(state) / total(&run.initial) - 1.0).abs());
    findings.record("transport", relative_l1(angular_momenta(state).zip(angular_momenta(&run.initial))));
    let energy = |state: &State| {
        let depths = state.position.iter().map(|&x| 1.0 / (dot(x, x) + softening * softening).sqrt());
        state.energy() - depths.zip(&state.mass).map(|(depth, mass)| depth * mass).sum::<f64>()
    };
    findings.record("energy_error", (energy(state) / energy(&run.initial) - 1.0).abs());

    let profile = |masses: Vec<f64>| {
        let radii = (0..).map(|annulus| (f64::from(annulus) + 0.5) * ANNULUS);
        radii.zip(masses).map(|(radius, mass)| [radius, mass / (2.0 * PI * radius * ANNULUS)])
    };
    let plot = Plot::new(FigureKind::Solution, "Surface density", ["radius", "surface density"]);
    findings.plot(plot.points("Orrery", profile(now)).line("start", profile(before)));
    let radii =
        state.position.iter().zip(&run.initial.position).map(|(&now, &start)| [length(start), length(now)]);
    findings.compare("Radii", ["radius at the start", "radius"], &radii.collect::<Vec<_>>(), |start| start);
    Ok(())
}
