//! Groups of nearby targets, which share one walk.

use std::ops::Range;

use orrery_math::rows::{self, Rows};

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

/// Shares consecutive `groups` out between threads, a few at a time. The target at each place has the
/// entry `row(place)` of `results`. `work` gets the numbers of its groups, the row of their first
/// target, and the results from there to that of their last.
pub fn for_each_batch<T: Rows, R: Send>(
    groups: &[Group],
    (mut results, row): (T, impl Fn(usize) -> usize),
    work: impl Fn(Range<usize>, usize, T) -> R + Send + Sync,
) -> Vec<R> {
    let size = (groups.len() / (32 * rayon::current_num_threads())).clamp(1, 16);
    let (mut batches, mut taken) = (Vec::with_capacity(groups.len().div_ceil(size)), 0);
    for (number, batch) in groups.chunks(size).enumerate() {
        let (first, end) = (row(batch[0].start), row(batch[batch.len() - 1].end - 1) + 1);
        let (own, rest) = results.split(first - taken).1.split(end - first);
        batches.push((number * size..number * size + batch.len(), first, Some(own), None));
        (results, taken) = (rest, end);
    }
    rows::each(&mut batches, &|(numbers, first, own, result)| {
        *result = own.take().map(|own| work(numbers.clone(), *first, own))
    });
    batches.into_iter().filter_map(|(.., result)| result).collect()
}
