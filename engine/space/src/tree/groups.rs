//! Groups of nearby targets, which share one walk.

use std::ops::Range;

use rayon::prelude::*;

use super::Tree;

/// A stretch of a list of targets.
pub type Group = Range<usize>;

impl Tree {
    /// Divides the increasing indices `targets` into groups of at most `size`, each within one cell
    /// and within `span` consecutive particles.
    pub fn groups(&self, targets: &[u32], size: usize, span: u32) -> Vec<Group> {
        let (mut groups, mut start) = (Vec::with_capacity(targets.len() / size + 1), 0);
        while let Some(&first) = targets.get(start) {
            let next_cell = self.cells.get(self.cells.partition_point(|&cell| cell <= first));
            let end = next_cell.map_or(u32::MAX, |&cell| cell).min(first + span);
            let length =
                targets[start..targets.len().min(start + size)].partition_point(|&index| index < end);
            groups.push(start..start + length);
            start += length;
        }
        groups
    }
}

/// Shares consecutive `groups` out between threads, a few at a time. `work` gets a thread's scratch
/// value, the numbers of its groups and their part of `results`, which has an entry for each target.
pub fn for_each_batch<S, T: Send, R: Send>(
    groups: &[Group],
    mut results: &mut [T],
    scratch: impl Fn() -> S + Send + Sync,
    work: impl Fn(&mut S, Range<usize>, &mut [T]) -> R + Send + Sync,
) -> Vec<R> {
    let size = (groups.len() / (32 * rayon::current_num_threads())).clamp(1, 16);
    let mut batches = Vec::with_capacity(groups.len().div_ceil(size));
    for (number, batch) in groups.chunks(size).enumerate() {
        let own;
        (own, results) = results.split_at_mut(batch[batch.len() - 1].end - batch[0].start);
        batches.push((number * size..number * size + batch.len(), own));
    }
    // Left alone, rayon stops dividing early, and one thread can be left with all the dense groups.
    let longest = (batches.len() / (16 * rayon::current_num_threads())).max(1);
    let batches = batches.into_par_iter().with_max_len(longest);
    batches.map_init(scratch, |scratch, (numbers, own)| work(scratch, numbers, own)).collect()
}
