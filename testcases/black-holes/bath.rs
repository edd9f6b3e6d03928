//! A lattice of gas, so wide that its particles stay where they are.

use std::f64::consts::TAU;

use anyhow::Result;

use crate::case::{Case, Particle, lattice};

/// The particles along a side.
const SIDE: usize = 12;

/// Their distance.
pub const SPACING: f64 = 1e4;

/// The corner between eight particles with this number along each axis.
pub fn corner(numbers: [f64; 3]) -> [f64; 3] {
    numbers.map(|number| number * SPACING)
}

/// Particles of `setup.gas_mass`, with the two `setup.energies` in turn. They move along x at `setup.flow`, and along y at up
/// to `setup.shear`, which turns anticlockwise around the middle of x.
pub fn gas(case: &Case) -> Result<impl Iterator<Item = Particle>> {
    let (mass, energies): (f64, [f64; 2]) = (case.setting("gas_mass")?, case.setting("energies")?);
    let [flow, shear] = ["flow", "shear"].map(|name| case.setting(name).unwrap_or(0.0));
    Ok(lattice([SIDE; 3], SPACING, 3).map(move |position| Particle {
        position,
        velocity: [flow, -shear * libm::sin(TAU * position[0] / (SIDE as f64 * SPACING)), 0.0],
        mass,
        energy: energies[(position.iter().sum::<f64>() / SPACING) as usize % 2],
        ..Particle::default()
    }))
}
