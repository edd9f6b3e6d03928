//! The division of a mesh's planes among the ranks.

use std::ops::Range;

use crate::comm::{Comm, even_share};

/// Gives each rank a run of the planes of constant x. With more ranks than planes, some runs are empty.
#[derive(Clone)]
pub struct Slabs {
    /// The number of cells along a side.
    pub cells: usize,
    /// The ranks.
    pub comm: Comm,
}

impl Slabs {
    /// The planes of `rank`.
    pub fn planes_of(&self, rank: usize) -> Range<usize> {
        share(self.cells, rank, self.comm.size())
    }

    /// The planes of this rank.
    pub fn planes(&self) -> Range<usize> {
        self.planes_of(self.comm.rank())
    }

    /// The number of cells in the planes of this rank.
    pub fn local_cells(&self) -> usize {
        self.planes().len() * self.cells * self.cells
    }

    /// The rank that has plane `x`.
    pub fn owner(&self, x: usize) -> usize {
        ((x + 1) * self.comm.size() - 1) / self.cells
    }
}

/// [`even_share`] for indices.
pub(super) fn share(total: usize, part: usize, parts: usize) -> Range<usize> {
    let range = even_share(total as u64, part, parts);
    range.start as usize..range.end as usize
}
