//! The shape of the one global octree, as far as this rank's particles are concerned.

use std::ops::Range;

use orrery_math::rows::GRAIN;
use rayon::prelude::*;

use super::CELL_CAPACITY;
use crate::comm::Comm;
use crate::hilbert::{Key, LEVELS, shared_levels};

/// The gap between two particles with the same key.
const SAME_KEY: u8 = LEVELS as u8 + 1;

/// The gap before the first particle of the run and after the last.
const EDGE: u8 = 0;

/// The octree over particles in the canonical order, in one byte a particle.
///
/// The *gap* between consecutive particles is one more than the number of levels on which they share
/// a cell. A node's children lie between the least gaps of its range, so the gaps are the tree.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// `gaps[i]` comes before particle `i`. The first and last reach over to other ranks.
    pub(crate) gaps: Vec<u8>,
    /// The first particle of each *cell*: a largest node with at most `CELL_CAPACITY` particles.
    /// Cells are never divided between ranks, and no leaf or group of targets spans two.
    pub(crate) cells: Vec<u32>,
}

impl Layout {
    /// The layout of this rank's `count` particles, whose keys increase.
    pub(super) fn new(comm: &Comm, count: usize, key: impl Fn(usize) -> Key + Sync) -> Self {
        let gap = |a: Key, b: Key| shared_levels(a, b) + 1;
        let ends = comm.all_gather(&if count > 0 { vec![key(0), key(count - 1)] } else { vec![] });
        let before = ends[..comm.rank()].iter().flatten().next_back();
        let after = ends[comm.rank() + 1..].iter().flatten().next();
        let mut gaps = vec![SAME_KEY; count + 1];
        if count > 0 {
            gaps[0] = before.map_or(EDGE, |&other| gap(other, key(0)));
            gaps[count] = after.map_or(EDGE, |&other| gap(key(count - 1), other));
        }
        let inner = gaps.par_iter_mut().enumerate().take(count).skip(1).with_min_len(8 * GRAIN);
        inner.for_each(|(index, slot)| *slot = gap(key(index - 1), key(index)));
        let mut layout = Self { gaps, cells: Vec::new() };
        let mut pending = layout.branches();
        while let Some(range) = pending.pop() {
            if range.len() <= CELL_CAPACITY || least_gap(&layout.gaps, &range) == SAME_KEY {
                layout.cells.push(range.start as u32);
            } else {
                pending.extend(children(&layout.gaps, range));
            }
        }
        layout.cells.sort_unstable();
        layout
    }

    /// The number of particles.
    pub(crate) fn len(&self) -> usize {
        self.gaps.len() - 1
    }

    /// The layout of the particles at the increasing indices `members`, with the same cells.
    pub fn restricted(&self, comm: &Comm, members: &[u32]) -> Self {
        let least = |range: Range<usize>| self.gaps[range].iter().copied().fold(SAME_KEY, u8::min);
        let after = |member: Option<usize>| {
            member
                .map_or(0, |member| members.get(member).map_or(self.gaps.len(), |&index| index as usize + 1))
        };
        let between = |member: usize| least(after(member.checked_sub(1))..after(Some(member)));
        let mut gaps: Vec<u8> =
            (0..members.len() + 1).into_par_iter().with_min_len(8 * GRAIN).map(between).collect();
        // The outer gaps run on to the nearest member of another rank; a rank without members sends one gap.
        let outer = comm.all_gather(&if members.is_empty() {
            vec![gaps[0]]
        } else {
            vec![gaps[0], gaps[members.len()]]
        });
        for other in outer[..comm.rank()].iter().rev() {
            gaps[0] = gaps[0].min(other[other.len() - 1]);
            if other.len() == 2 {
                break;
            }
        }
        for other in &outer[comm.rank() + 1..] {
            gaps[members.len()] = gaps[members.len()].min(other[0]);
            if other.len() == 2 {
                break;
            }
        }
        let first_member = |&start: &u32| members.partition_point(|&member| member < start) as u32;
        let mut cells: Vec<u32> =
            self.cells.iter().map(first_member).filter(|&start| (start as usize) < members.len()).collect();
        cells.dedup();
        Self { gaps, cells }
    }

    /// The *branches*: the largest nodes that lie wholly on this rank (Warren & Salmon 1993).
    pub(crate) fn branches(&self) -> Vec<Range<usize>> {
        let count = self.len();
        if count == 0 {
            return Vec::new();
        }
        // A gap divides a shared node if no lesser gap lies between it and one end of the rank.
        let mut bounds = vec![0, count];
        let mut scan = |mut least: u8, indices: &mut dyn Iterator<Item = usize>| {
            for index in indices {
                if least == EDGE {
                    break;
                } else if self.gaps[index] <= least {
                    least = self.gaps[index];
                    bounds.push(index);
                }
            }
        };
        scan(self.gaps[0], &mut (1..count));
        scan(self.gaps[count], &mut (1..count).rev());
        bounds.sort_unstable();
        bounds.dedup();
        bounds.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }
}

fn least_gap(gaps: &[u8], range: &Range<usize>) -> u8 {
    gaps[range.start + 1..range.end].iter().copied().fold(SAME_KEY, u8::min)
}

/// The children, at most eight, of the node over `range`. Particles with one key are shared out evenly.
pub(crate) fn children(gaps: &[u8], range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let (least, share, mut start) = (least_gap(gaps, &range), range.len().div_ceil(8), range.start);
    std::iter::from_fn(move || {
        let rest = gaps.get(start + 1..range.end)?;
        let length = match least {
            SAME_KEY => share.min(rest.len() + 1),
            _ => rest.iter().position(|&gap| gap == least).unwrap_or(rest.len()) + 1,
        };
        start += length;
        Some(start - length..start)
    })
}
