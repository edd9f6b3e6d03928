//! Meshes that follow their particles, and zooms into a halo.

use std::array::from_fn;
use std::f64::consts::PI;

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Plot, Random, Run, Start};
use crate::norms::{difference, length, weighted_mean};
use crate::results::FigureKind;

/// The critical density in the default units: `3 H0² / (8π G)`.
const CRITICAL: f64 = 3.0 * 0.01 / (8.0 * PI * 43_007.1);

/// Orrery's own zoom, or heavy particles in the unit cube and a clump of three times as many light ones at its corner.
pub fn start(case: &Case) -> Result<Start> {
    let Ok(count) = case.setting::<usize>("particles") else { return Ok(Start::Generated) };
    let (is_periodic, mut random) = (case.parameter("box.periodic").unwrap_or(false), Random::new(1));
    let particle = |index: usize| {
        if index.is_multiple_of(4) {
            return Particle {
                kind: 3,
                position: from_fn(|_| random.uniform()),
                mass: 3.0 / count as f64,
                ..Particle::default()
            };
        }
        let radius = 0.08 * random.uniform();
        let position =
            random.isotropic(radius).map(|x| if is_periodic { x.rem_euclid(1.0) } else { x + 0.3 });
        Particle { kind: 1, position, mass: 1.0 / (3 * count) as f64, ..Particle::default() }
    };
    Ok((0..count).map(particle).collect())
}

/// Compares the forces with their sums, or weighs the halo near `setup.halo`.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let Ok(mut centre) = case.setting::<[f64; 3]>("halo") else {
        return super::gravity::measure(case, run, findings);
    };
    let (state, size): (_, f64) = (run.last(), case.parameter("box.size")?);
    let offset = |index: usize, centre| {
        difference(state.position[index], centre).map(|x| x - size * (x / size).round())
    };
    // Shrinking spheres (Power et al. 2003, MNRAS 338, 14).
    for radius in (0..24).map(|round| 0.1 * size * libm::pow(0.9, round.into())) {
        let inside: Vec<usize> =
            (0..state.count()).filter(|&index| length(offset(index, centre)) < radius).collect();
        let shift = |axis: usize| {
            weighted_mean(inside.iter().map(|&index| (state.mass[index], offset(index, centre)[axis])))
        };
        centre = from_fn(|axis| centre[axis] + shift(axis));
    }
    let mut by_radius: Vec<(f64, usize)> =
        (0..state.count()).map(|index| (length(offset(index, centre)), index)).collect();
    by_radius.sort_by(|a, b| a.0.total_cmp(&b.0));
    let add = |mass: &mut f64, &(radius, index): &(f64, usize)| {
        *mass += state.mass[index];
        Some([radius, *mass])
    };
    let mut profile: Vec<[f64; 2]> = by_radius.iter().scan(0.0, add).collect();
    let threshold = 200.0 * case.parameter::<f64>("cosmology.omega_matter")? * CRITICAL * 4.0 / 3.0 * PI;
    let members = profile
        .iter()
        .rposition(|&[radius, mass]| mass > threshold * radius * radius * radius)
        .map_or(0, |last| last + 1);
    profile.truncate(members);
    findings.record("halo_mass", profile.last().map(|[_, mass]| *mass));
    let heavy = by_radius[..members]
        .iter()
        .filter(|&&(_, index)| state.kind[index] > 1)
        .map(|&(_, index)| state.mass[index]);
    findings.record(
        "contamination",
        profile.last().map(|[_, mass]| heavy.fold(0.0, |sum, one| sum + one) / mass),
    );
    findings
        .plot(Plot::new(FigureKind::Solution, "The halo", ["radius", "mass within"]).line("Orrery", profile));
    Ok(())
}
