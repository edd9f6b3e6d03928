//! What goes where in the files of a snapshot. It follows from global counts alone.

use std::ops::Range;

use orrery_particles::field::{Field, KINDS};

use super::{Counts, Format, Header, kinds};

/// One field, as stored.
pub(super) struct Block {
    pub field: Field,
    /// The types that are stored, as a mask of 2^type.
    pub kinds: u8,
    /// Bytes in one value.
    pub value_bytes: usize,
    pub is_integer: bool,
}

impl Block {
    pub fn stores(&self, kind: u8) -> bool {
        self.kinds >> kind & 1 == 1
    }

    pub fn particle_bytes(&self) -> u64 {
        (self.field.width * self.value_bytes) as u64
    }
}

/// Where each type of each block starts in a file.
pub(super) type Offsets = Vec<[u64; KINDS]>;

/// The layout of a whole snapshot.
pub(super) struct Plan {
    pub header: Header,
    pub format: Format,
    pub files: usize,
    pub totals: Counts,
    pub mass_table: [f64; KINDS],
    pub blocks: Vec<Block>,
    pub double_precision: bool,
}

/// Those of `total` rows that go into file `index` of `files`. Rounding up puts some of every table into the first
/// file, from which readers learn what the set holds.
pub(crate) fn share_of_file(total: u64, index: usize, files: usize) -> Range<u64> {
    let start = |index: usize| (u128::from(total) * index as u128).div_ceil(files as u128) as u64;
    start(index)..start(index + 1)
}

impl Plan {
    /// The particles of `kind` in file `index`.
    pub fn range(&self, index: usize, kind: u8) -> Range<u64> {
        share_of_file(self.totals[usize::from(kind)], index, self.files)
    }

    pub fn counts(&self, index: usize) -> Counts {
        std::array::from_fn(|kind| {
            let range = self.range(index, kind as u8);
            range.end - range.start
        })
    }

    /// Where the arrays of file `index` lie if they follow each other without gaps.
    pub fn packed(&self, index: usize) -> Offsets {
        let (counts, mut end) = (self.counts(index), 0);
        let starts = |block: &Block| {
            std::array::from_fn(|kind| {
                let start = end;
                end += u64::from(block.stores(kind as u8)) * counts[kind] * block.particle_bytes();
                start
            })
        };
        self.blocks.iter().map(starts).collect()
    }

    /// The bytes of `block` in file `index`.
    pub fn block_bytes(&self, block: &Block, index: usize) -> u64 {
        let counts = self.counts(index);
        let stored = kinds().filter(|&kind| block.stores(kind));
        stored.map(|kind| counts[usize::from(kind)] * block.particle_bytes()).sum()
    }
}
