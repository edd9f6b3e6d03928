//! Zel'dovich's pancake in a periodic unit cube, of gas or of collisionless particles.

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Run, Start, lattice};
use crate::exact::pancake::Pancake;
use crate::norms::relative_l1;

const WAVE: Pancake = Pancake { crossing: 1.0 };

/// The first thermal energy at the mean density. Sound then crosses less than 1% of the box.
const COLD: f64 = 1e-5;

/// The adiabatic thermal energy at the scale factor `a`, as a function of the undisturbed position.
fn thermal_energy(case: &Case, a: f64) -> Result<impl Fn(f64) -> f64> {
    let (gamma, begin): (f64, f64) = (case.parameter("gas.gamma")?, case.parameter("time.begin")?);
    Ok(move |q| COLD * libm::pow(WAVE.density(q, a) * libm::pow(begin / a, 3.0), gamma - 1.0))
}

/// A displaced lattice.
pub fn start(case: &Case) -> Result<Start> {
    let (side, a): (usize, f64) = (case.setting("resolution")?, case.parameter("time.begin")?);
    let energy = (case.solver != "gravity").then(|| thermal_energy(case, a)).transpose()?;
    let particle = |[q, y, z]: [f64; 3]| Particle {
        kind: u8::from(energy.is_none()),
        position: [q + WAVE.displacement(q, a), y, z],
        velocity: [WAVE.velocity(q), 0.0, 0.0],
        mass: 1.0 / side.pow(3) as f64,
        energy: energy.as_ref().map_or(0.0, |energy| energy(q)),
        ..Particle::default()
    };
    Ok(lattice([side; 3], 1.0 / side as f64, 3).map(particle).collect())
}

/// Compares each particle with the sheet that it started in.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, side, a): (_, usize, _) = (run.last(), case.setting("resolution")?, run.last().time);
    let sheets: Vec<f64> = lattice([side; 3], 1.0 / side as f64, 3).map(|site| site[0]).collect();
    let mut compare =
        |name, [title, label]: [&str; 2], found: &dyn Fn(usize) -> f64, exact: &dyn Fn(f64) -> f64| {
            let points: Vec<_> = sheets.iter().enumerate().map(|(index, &q)| [q, found(index)]).collect();
            findings.record(name, relative_l1(points.iter().map(|&[q, value]| (value, exact(q)))));
            findings.compare(title, ["undisturbed position", label], &points, exact);
        };
    let displacement = |index: usize| state.position[index][0] - sheets[index];
    compare("displacement_l1", ["Displacement", "displacement"], &displacement, &|q| WAVE.displacement(q, a));
    compare(
        "velocity_l1",
        ["Velocity", "peculiar velocity / √a"],
        &|index| state.velocity[index][0],
        &|q| WAVE.velocity(q),
    );
    if case.solver != "gravity" {
        let (densities, energy) = (state.density()?, thermal_energy(case, a)?);
        compare("density_l1", ["Density", "density / mean"], &|index| densities[index], &|q| {
            WAVE.density(q, a)
        });
        let heat = |index: usize| state.internal_energy[index] / COLD;
        compare("thermal_l1", ["Thermal energy", "energy / first mean"], &heat, &|q| energy(q) / COLD);
    }
    Ok(())
}
