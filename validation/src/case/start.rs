//! Initial conditions.

use std::f64::consts::TAU;

use anyhow::{Result, bail};
use orrery_ics::{Arrangement, Filling};
use orrery_io::snapshot::{Extra, Particles};
use orrery_particles::field::{Field, MAGNETIC_FIELD};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::Case;

/// Where the initial conditions of a case come from.
#[derive(Clone, Debug)]
pub enum Start {
    /// These particles. Collect [`Particle`]s to get them.
    Particles(Particles),
    /// `orrery ics`, with the parameters of the case.
    Generated,
}

/// One particle, in the conventions of a snapshot.
#[derive(Clone, Copy, Debug, Default)]
pub struct Particle {
    /// Its type; 0 is gas.
    pub kind: u8,
    /// Its position.
    pub position: [f64; 3],
    /// Its velocity.
    pub velocity: [f64; 3],
    /// Its mass.
    pub mass: f64,
    /// Its thermal energy per mass, if it is gas.
    pub energy: f64,
    /// Its magnetic field, if it is gas. It is left out of the file if it is zero everywhere.
    pub magnetic_field: [f64; 3],
}

/// Sorts the particles by type, keeping their order otherwise, and numbers them from 1.
impl FromIterator<Particle> for Start {
    fn from_iter<I: IntoIterator<Item = Particle>>(particles: I) -> Self {
        let mut all: Vec<Particle> = particles.into_iter().collect();
        all.sort_by_key(|particle| particle.kind);
        let gas = all.iter().filter(|particle| particle.kind == 0);
        let magnetic =
            Extra { field: MAGNETIC_FIELD, values: gas.clone().flat_map(|gas| gas.magnetic_field).collect() };
        Self::Particles(Particles {
            kind: all.iter().map(|particle| particle.kind).collect(),
            id: (1..=all.len() as u64).collect(),
            position: all.iter().map(|particle| particle.position).collect(),
            velocity: all.iter().map(|particle| particle.velocity).collect(),
            mass: all.iter().map(|particle| particle.mass).collect(),
            internal_energy: gas.map(|gas| gas.energy).collect(),
            extras: Vec::from_iter(magnetic.values.iter().any(|&part| part != 0.0).then_some(magnetic)),
        })
    }
}

impl Start {
    /// Adds a `field`, with `width` of the `values` for each particle that carries it.
    pub fn with(mut self, field: Field, width: usize, values: impl IntoIterator<Item = f64>) -> Self {
        if let Self::Particles(particles) = &mut self {
            particles
                .extras
                .push(Extra { field: Field { width, ..field }, values: values.into_iter().collect() });
        }
        self
    }
}

/// The centres of a block of cubic cells with a corner at the origin. Axes beyond `dimensions` stay at zero.
pub fn lattice(cells: [usize; 3], spacing: f64, dimensions: usize) -> impl Iterator<Item = [f64; 3]> {
    let [nx, ny, nz] = std::array::from_fn(|axis| if axis < dimensions { cells[axis] } else { 1 });
    (0..nx * ny * nz).map(move |index| {
        let cell = [index / (ny * nz), index / nz % ny, index % nz];
        std::array::from_fn(|axis| if axis < dimensions { (cell[axis] as f64 + 0.5) * spacing } else { 0.0 })
    })
}

/// The sites that fill the periodic box of a case, and the volume of each. `setup.arrangement` is `lattice`,
/// `close_packed` or `glass`, and `setup.resolution` is `box.size` over the mean spacing.
pub fn filled(case: &Case) -> Result<(Vec<[f64; 3]>, f64)> {
    let arrangement = match case.setting::<String>("arrangement")?.as_str() {
        "lattice" => Arrangement::Lattice,
        "close_packed" => Arrangement::ClosePacked,
        "glass" => Arrangement::Glass,
        other => {
            bail!("{} has the setup.arrangement `{other}`; use lattice, close_packed or glass", case.name())
        }
    };
    let (size, resolution): (f64, f64) = (case.parameter("box.size")?, case.setting("resolution")?);
    let sides =
        ["x", "y", "z"].map(|axis| size * case.parameter(&format!("box.stretch_{axis}")).unwrap_or(1.0));
    let filling = Filling::new(
        arrangement,
        sides,
        case.parameter("box.dimensions").unwrap_or(3),
        size / resolution,
        1,
    )?;
    Ok((filling.positions(0..filling.count()).collect(), filling.volume()))
}

/// Random numbers that are the same on every platform.
#[derive(Debug)]
pub struct Random(ChaCha8Rng);

impl Random {
    /// The sequence of a seed.
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// A number in [0, 1).
    pub fn uniform(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A velocity with unit dispersion along each axis.
    pub fn maxwellian(&mut self) -> [f64; 3] {
        [0; 3].map(|_| (-2.0 * libm::log(1.0 - self.uniform())).sqrt() * libm::cos(TAU * self.uniform()))
    }

    /// A vector of this length in any direction.
    pub fn isotropic(&mut self, length: f64) -> [f64; 3] {
        let (z, (sine, cosine)) = (2.0 * self.uniform() - 1.0, libm::sincos(TAU * self.uniform()));
        let across = (1.0 - z * z).sqrt();
        [across * cosine, across * sine, z].map(|component| length * component)
    }
}
