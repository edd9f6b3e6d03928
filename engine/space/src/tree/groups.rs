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
        let mut later_cells = &self.cells[..];
        while let Some(&first) = targets.get(start) {
            if later_cells.first().is_some_and(|&cell| cell <= first) {
                later_cells = &later_cells[later_cells.partition_point(|&cell| cell <= first)..];
            }
            let end = later_cells.first().map_or(u32::MAX, |&cell| cell).min(first + span);
            let length =
                targets[start..targets.len().min(start + size)].iter().filter(|&&index| index < end).count();
            groups.push(start..start + length);
            start += length;
        }
        groups
    }
}

/// Shares consecutive `groups` out between threads, a few at a time. `work` gets the
/// numbers of its groups and their part of `results`, which has an entry for each target.
pub fn for_each_batch<T: Send, R: Send>(
    groups: &[Group],
    mut results: &mut [T],

    work: impl Fn(Range<usize>, &mut [T]) -> R + Send + Sync,
) -> Vec<R> {
    let size = (groups.len() / (32 * rayon::current_num_threads())).clamp(1, 16);
    let mut batches = Vec::with_capacity(groups.len().div_ceil(size));
    for (number, batch) in groups.chunks(size).enumerate() {
        let own;
        (own, results) = results.split_at_mut(batch[batch.len() - 1].end - batch[0].start);
        batches.push((number * size..number * size + batch.len(), own));
    }
    // Left alone, rayon stops dividing early, and one thread can be left with all the dense groups.
    batches.into_par_iter().with_max_len(1).map(|(numbers, own)| work(numbers, own)).collect()
}
