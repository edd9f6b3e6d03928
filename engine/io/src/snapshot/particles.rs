//! One rank's share of a snapshot, and the checks of its values.

use std::ops::Range;

use anyhow::{Result, bail, ensure};
use orrery_particles::field::{self, Field};
use orrery_space::comm::{Comm, Reduction};
use rayon::slice::ParallelSliceMut;

use super::{Source, kinds};

/// Particles sorted by type, so gas comes first, with values in the conventions of the file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Particles {
    /// The type of each.
    pub kind: Vec<u8>,
    /// The ID of each.
    pub id: Vec<u64>,
    /// Positions, which may lie outside the box.
    pub position: Vec<[f64; 3]>,
    /// Velocities; if comoving, peculiar ones over the square root of the scale factor.
    pub velocity: Vec<[f64; 3]>,
    /// Masses, from the mass table where it has them.
    pub mass: Vec<f64>,
    /// One for each gas particle; zero if the file has none. See also [`super::Flags::entropy`].
    pub internal_energy: Vec<f64>,
    /// Those of the requested fields that the snapshot holds; the same list on every rank.
    pub extras: Vec<Extra>,
}

/// The values of an optional field.
#[derive(Clone, Debug, PartialEq)]
pub struct Extra {
    /// The field.
    pub field: Field,
    /// `field.width` values for each particle that carries it; zeros for a type that the file leaves out.
    pub values: Vec<f64>,
}

impl Particles {
    /// The values of `field`, flattened, for the particles that carry it.
    pub fn values_of(&self, field: &Field) -> Option<&[f64]> {
        let required = [
            (field::POSITION, self.position.as_flattened()),
            (field::VELOCITY, self.velocity.as_flattened()),
            (field::MASS, &self.mass[..]),
            (field::INTERNAL_ENERGY, &self.internal_energy[..]),
        ];
        let extras = self.extras.iter().map(|extra| (extra.field, &extra.values[..]));
        required.into_iter().chain(extras).find(|(held, _)| held.name == field.name).map(|(_, values)| values)
    }

    fn range_of(&self, kind: u8) -> Range<usize> {
        self.kind.partition_point(|&other| other < kind)..self.kind.partition_point(|&other| other <= kind)
    }
}

impl Source for Particles {
    fn count(&self, kind: u8) -> usize {
        self.range_of(kind).len()
    }

    fn ids(&self, kind: u8, range: Range<usize>) -> Vec<u64> {
        self.id[self.range_of(kind)][range].to_vec()
    }

    fn values(&self, field: &Field, kind: u8, range: Range<usize>) -> Vec<f64> {
        let earlier = kinds().filter(|&other| other < kind && field.is_carried_by(other));
        let start = earlier.map(|other| self.count(other)).sum::<usize>() + range.start;
        let values = self.values_of(field).expect("only fields that the particles hold are written");
        values[start * field.width..][..range.len() * field.width].to_vec()
    }
}

/// Fails on the first particle whose value of `field` is not finite, or is negative where it cannot be.
pub(super) fn check_values(field: &Field, kind: u8, ids: &[u64], values: &[f64]) -> Result<()> {
    let signed =
        ![field::MASS, field::INTERNAL_ENERGY, field::DENSITY, field::SMOOTHING_LENGTH].contains(field);
    let Some(index) = values.iter().position(|&value| !value.is_finite() || (!signed && value < 0.0)) else {
        return Ok(());
    };
    bail!(
        "the particle with ID {} (type {kind}) has {} in {}; the value must be finite{}, so correct or remove the particle",
        ids[index / field.width],
        values[index],
        field.name,
        if signed { "" } else { " and not negative" },
    )
}

/// The rank at which particles with the same `id` meet.
pub fn rank_of_id(id: u64, comm: &Comm) -> usize {
    // Fibonacci hashing spreads runs and strides of IDs evenly over the ranks.
    let hash = id.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((u128::from(hash) * comm.size() as u128) >> 64) as usize
}

/// Fails on all ranks if two particles anywhere share an ID. Collective.
pub fn check_unique_ids(ids: &[u64], comm: &Comm) -> Result<()> {
    let mut outgoing = vec![Vec::new(); comm.size()];
    for &id in ids {
        outgoing[rank_of_id(id, comm)].push(id);
    }
    let mut held = comm.exchange(outgoing).concat();
    held.par_sort_unstable();
    let repeats = || held.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]);
    let count = comm.reduce(repeats().count() as u64, Reduction::Sum);
    let lowest = comm.reduce(repeats().next().unwrap_or(u64::MAX), Reduction::Min);
    ensure!(
        count == 0,
        "duplicate particle ID {lowest} (repeated IDs in all: {count}); give every particle an ID of its own"
    );
    Ok(())
}
