//! Per-particle arrays seen without their type, for sorting, migration, digests and checkpoints.

use bytemuck::Pod;
use orrery_math::rows::GRAIN;
use rayon::prelude::*;

/// Which particles have an entry in a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    /// Every particle.
    All,
    /// The gas particles, in their order among all particles.
    Gas,
}

/// An array of plain values.
pub trait Values: Send + Sync {
    /// Bytes per particle.
    fn element_size(&self) -> usize;
    /// The whole array.
    fn bytes(&self) -> &[u8];
    /// Appends whole elements.
    fn append(&mut self, bytes: &[u8]);
    /// Keeps the elements at `order`, in that order.
    fn reorder(&mut self, order: &[u32]);
}

impl<T: Pod + Send + Sync> Values for Vec<T> {
    fn element_size(&self) -> usize {
        size_of::<T>()
    }

    fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(self)
    }

    fn append(&mut self, bytes: &[u8]) {
        self.reserve_exact(bytes.len() / size_of::<T>());
        self.extend(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned::<T>));
    }

    fn reorder(&mut self, order: &[u32]) {
        *self = order.par_iter().with_min_len(8 * GRAIN).map(|&index| self[index as usize]).collect();
    }
}

/// A named part of the state. Whatever is listed as a column follows its particle through sorts
/// and migrations, and is digested and checkpointed.
pub struct Column<'a> {
    /// The name in digest logs and checkpoints.
    pub name: &'static str,
    /// Which particles have an entry.
    pub carrier: Carrier,
    /// The entries.
    pub values: &'a mut dyn Values,
}

impl<'a> Column<'a> {
    /// A column with an entry for every particle.
    pub fn all(name: &'static str, values: &'a mut dyn Values) -> Self {
        Self { name, carrier: Carrier::All, values }
    }

    /// A column with an entry for every gas particle.
    pub fn gas(name: &'static str, values: &'a mut dyn Values) -> Self {
        Self { name, carrier: Carrier::Gas, values }
    }
}
