//! The generations of stars, which are counted in the top bits of IDs as in OpenGadget3.
//!
//! A star takes the ID that its parent has, and the parent's count goes up by one. The last generation is the parent
//! itself. So IDs follow from the particles alone, and a run can go on from a snapshot.

use anyhow::{Result, bail};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lineage {
    pub generations: u64,
    /// The lowest bit of the count.
    pub shift: u32,
}

impl Lineage {
    /// The count goes into the top of 32 bits if those are free in the `greatest` ID, and else into the top of 64.
    /// If the particles `have_formed` stars before, their IDs hold counts already.
    pub fn new(generations: u64, greatest: u64, have_formed: bool) -> Result<Self> {
        let (bits, used) = (generations.next_power_of_two().ilog2(), u64::BITS - greatest.leading_zeros());
        let needed = used + if have_formed { 0 } else { bits };
        match [32, 64].into_iter().find(|&width| needed <= width) {
            Some(width) => Ok(Self { generations, shift: (width - bits).min(63) }),
            None => bail!(
                "{generations} generations of stars need the top {bits} bit(s) of the IDs, which the ID {greatest} uses; \
                 renumber the particles, or set stars.generations=1"
            ),
        }
    }

    /// The number of stars that the gas particle `id` can still become.
    pub fn remaining(&self, id: u64) -> u64 {
        self.generations.saturating_sub(id >> self.shift).max(1)
    }

    /// Its ID after it has spawned one that is not the last.
    pub fn next(&self, id: u64) -> u64 {
        id + (1 << self.shift)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_take_the_top_bits_that_are_free() {
        let two = Lineage::new(2, 65_536, false).unwrap();
        assert_eq!((two.next(7), two.remaining(7), two.remaining(two.next(7))), (7 | 1 << 31, 2, 1));
        let shift =
            |generations, greatest, formed| Lineage::new(generations, greatest, formed).unwrap().shift;
        assert_eq!([shift(3, 100, false), shift(4, 1 << 30, false), shift(4, 3 << 30, true)], [30, 62, 30]);
        assert_eq!(Lineage::new(1, u64::MAX, false).unwrap().remaining(u64::MAX), 1);
        assert!(Lineage::new(2, 1 << 63, false).is_err());
    }
}
