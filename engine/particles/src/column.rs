//! Per-particle arrays seen without their type, for sorting, migration, digests and checkpoints.

use std::any::TypeId;

use bytemuck::Pod;
use orrery_math::packed::Packed;
use orrery_math::rows::GRAIN;
use orrery_math::words::Words;
use rayon::prelude::*;

use crate::field::{BLACK_HOLES, GAS};

/// Which particles have an entry in a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carrier {
    /// Every particle.
    All,
    /// The gas particles, in their order among all particles.
    Gas,
    /// The black holes, likewise.
    Holes,
}

impl Carrier {
    /// Every carrier, each at the place of its number.
    pub const EACH: [Self; 3] = [Self::All, Self::Gas, Self::Holes];

    /// Whether particles of type `kind` have an entry.
    #[inline]
    pub fn includes(self, kind: u8) -> bool {
        match self {
            Self::All => true,
            Self::Gas => kind == GAS,
            Self::Holes => kind == BLACK_HOLES,
        }
    }

    /// What messages call them.
    pub fn name(self) -> &'static str {
        ["particles", "gas", "black holes"][self as usize]
    }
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
    /// Whether an element is free of NaN and infinity, as far as its type is known to hold numbers.
    fn is_finite(&self, index: usize) -> bool;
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

    fn is_finite(&self, index: usize) -> bool {
        let (own, element) = (TypeId::of::<T>(), &self[index..=index]);
        if [TypeId::of::<f64>(), TypeId::of::<[f64; 3]>()].contains(&own) {
            return bytemuck::cast_slice::<T, f64>(element).iter().all(|value| value.is_finite());
        }
        ![TypeId::of::<f32>(), TypeId::of::<[f32; 3]>()].contains(&own)
            || bytemuck::cast_slice::<T, f32>(element).iter().all(|value| value.is_finite())
    }
}

impl<T: Words, const VALUES: usize, const RATES: usize> Values for Packed<T, VALUES, RATES> {
    fn element_size(&self) -> usize {
        Packed::element_size(self)
    }

    fn bytes(&self) -> &[u8] {
        Packed::bytes(self)
    }

    fn append(&mut self, bytes: &[u8]) {
        Packed::append(self, bytes);
    }

    fn reorder(&mut self, order: &[u32]) {
        Packed::reorder(self, order);
    }

    fn is_finite(&self, index: usize) -> bool {
        self.at(index).words().iter().all(|value| value.is_finite())
    }
}

/// Rows of numbers whose length is only known at run time.
#[derive(Clone, Debug, Default)]
pub struct Table {
    /// The numbers in a row; at least one.
    pub width: usize,
    /// Row after row.
    pub values: Vec<f64>,
}

impl Table {
    /// The numbers of particle `index`.
    pub fn row(&self, index: usize) -> &[f64] {
        &self.values[index * self.width..][..self.width]
    }

    /// The same, to change them.
    pub fn row_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.width..][..self.width]
    }
}

impl Values for Table {
    fn element_size(&self) -> usize {
        self.width * size_of::<f64>()
    }

    fn bytes(&self) -> &[u8] {
        self.values.bytes()
    }

    fn append(&mut self, bytes: &[u8]) {
        Values::append(&mut self.values, bytes);
    }

    fn reorder(&mut self, order: &[u32]) {
        let mut values = vec![0.0; order.len() * self.width];
        let rows = values.par_chunks_mut(self.width).zip(order).with_min_len(GRAIN);
        rows.for_each(|(row, &index)| row.copy_from_slice(self.row(index as usize)));
        self.values = values;
    }

    fn is_finite(&self, index: usize) -> bool {
        self.row(index).iter().all(|value| value.is_finite())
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

    /// A column with an entry for every black hole.
    pub fn holes(name: &'static str, values: &'a mut dyn Values) -> Self {
        Self { name, carrier: Carrier::Holes, values }
    }
}
