//! Where the Hilbert curve is cut between ranks.

use super::CELL_CAPACITY;
use crate::comm::{Comm, Reduction};
use crate::hilbert::{Key, LEVELS};

/// The particles and the weight in some stretch of the curve on this rank.
pub(super) trait Census: Fn(Key, Key) -> [u64; 2] {}
impl<F: Fn(Key, Key) -> [u64; 2]> Census for F {}

/// A cut on its way down the octree.
struct Descent {
    /// The first key of the cell that the cut lies in; at the end, the cut itself.
    start: Key,
    /// The weight of everything before `start`.
    before: u64,
    settled: bool,
}

/// The first key of every rank but the first.
///
/// Each cut descends from the root towards an even share of the weight, or towards its place in
/// `previous`, until it meets a cell that may not be divided, and settles on the nearer edge of it.
/// Every level costs one reduction of 16 words a rank.
pub(super) fn place(comm: &Comm, census: impl Census, previous: Option<&[Key]>) -> Vec<Key> {
    let mut totals = census(0, Key::MAX);
    comm.all_reduce(&mut totals, Reduction::Sum);
    let [count, weight] = totals;
    if count <= CELL_CAPACITY as u64 {
        return vec![1 << (3 * LEVELS); comm.size() - 1];
    }
    let mut cuts: Vec<Descent> =
        (1..comm.size()).map(|_| Descent { start: 0, before: 0, settled: false }).collect();
    for level in (0..LEVELS).rev() {
        let width: Key = 1 << (3 * level);
        let children = |start: Key| (0..8).map(move |child| start + child * width);
        let mut tallies: Vec<[u64; 2]> = cuts
            .iter()
            .filter(|cut| !cut.settled)
            .flat_map(|cut| children(cut.start).map(|start| census(start, start + width)))
            .collect();
        if tallies.is_empty() {
            break;
        }
        comm.all_reduce(tallies.as_flattened_mut(), Reduction::Sum);
        let unsettled = cuts.iter_mut().enumerate().filter(|(_, cut)| !cut.settled);
        for ((number, cut), tallies) in unsettled.zip(tallies.chunks(8)) {
            let goal = (u128::from(weight) * (number as u128 + 1) / comm.size() as u128) as u64;
            // How far the cut wants to go into the child at `cut.start`, and that child's extent.
            let progress = |cut: &Descent, weight: u64| match previous {
                Some(keys) => (keys[number] - cut.start, width),
                None => ((goal - cut.before).into(), weight.into()),
            };
            for (child, &[count, weight]) in tallies.iter().enumerate() {
                let (depth, extent) = progress(cut, weight);
                if depth >= extent && child < 7 {
                    (cut.start, cut.before) = (cut.start + width, cut.before + weight);
                    continue;
                }
                cut.settled = count <= CELL_CAPACITY as u64 || level == 0;
                if cut.settled && 2 * depth > extent {
                    cut.start += width;
                }
                break;
            }
        }
    }
    cuts.into_iter().map(|cut| cut.start).collect()
}
