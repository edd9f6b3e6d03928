//! A row of gas particles so far apart that each is a zone of its own, in a run without expansion.

use std::f64::consts::TAU;

use anyhow::Result;

use super::units::{LENGTH, MASS, SPEED};
use super::{Case, Particle, lattice};
use crate::exact::primordial::{BOLTZMANN, HYDROGEN, PROTON};

/// The unit of density, in g/cm³.
pub const DENSITY: f64 = MASS / (LENGTH * LENGTH * LENGTH);

/// The unit of time, in s.
pub const TIME: f64 = LENGTH / SPEED;

/// `setup.zones` of them. `setup.log_nuclei` bounds the density, which swings once along the row, and
/// `setup.log_temperatures` the temperature that they would have if ionised, which swings three times.
pub fn zones(case: &Case) -> Result<Vec<Particle>> {
    let (count, size): (usize, f64) = (case.setting("zones")?, case.parameter("box.size")?);
    let (nuclei, temperatures): ([f64; 2], [f64; 2]) =
        (case.setting("log_nuclei")?, case.setting("log_temperatures")?);
    let swing =
        |[low, high]: [f64; 2], phase: f64| libm::exp10(low + (high - low) * (0.5 + 0.5 * libm::cos(phase)));
    let (spacing, per_kelvin) =
        (size / count as f64, 1.5 * BOLTZMANN * (3.0 + 5.0 * HYDROGEN) / (4.0 * PROTON * SPEED * SPEED));
    let particle = |position: [f64; 3]| {
        let phase = TAU * position[0] / size;
        let mass = swing(nuclei, phase) * PROTON / (HYDROGEN * DENSITY) * spacing;
        Particle {
            position,
            mass,
            energy: per_kelvin * swing(temperatures, 3.0 * phase + 0.4),
            ..Particle::default()
        }
    };
    Ok(lattice([count, 1, 1], spacing, 1).map(particle).collect())
}
