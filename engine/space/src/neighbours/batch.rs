//! What a pair loop is given: a target in each lane, and every particle that any of them needs.

use std::ops::Range;

use bytemuck::Pod;
use orrery_math::per_axis;
use orrery_math::simd::{Lanes, MAX_WIDTH, Task};
use orrery_math::vector::Vec3;

use super::{Entry, Neighbourhood, RANGE_SLACK, Within};
use crate::tree::{Point, Points, Stack};

/// A sum over neighbours.
pub trait PairLoop: Sync {
    /// What the loop needs to know of a particle, in 32-bit words.
    type Record: Pod + Send + Sync;
    /// What it finds for a target.
    type Output: Clone + Default + Send;

    /// Fills `outputs`, one for each target of `batch`. Implementations are `#[inline(always)]`.
    ///
    /// A neighbour that is out of a lane's range must leave that lane's sums unchanged.
    fn evaluate<V: Lanes>(&self, batch: &mut Batch<V, Self::Record>, outputs: &mut [Self::Output]);
}

/// Up to one target for each lane. Spare lanes repeat the last target.
pub struct Batch<'a, V: Lanes, R> {
    /// The places of the targets in the list of targets.
    pub places: Range<usize>,
    /// The targets' search radii.
    pub radius: V,
    /// For each neighbour, the targets' positions minus its position. The targets are among the neighbours.
    pub separations: &'a [Vec3<V>],
    targets: [&'a Entry<R>; MAX_WIDTH],
    neighbours: &'a [u32],
    entries: &'a [Entry<R>],
    signals: &'a mut Vec<(usize, u32)>,
}

impl<'a, V: Lanes, R> Batch<'a, V, R> {
    /// A value from each target's record.
    #[inline(always)]
    pub fn targets(&self, value: impl Fn(&R) -> f32) -> V {
        let mut values = [0.0; MAX_WIDTH];
        for lane in 0..V::WIDTH {
            values[lane] = value(&self.targets[lane].record);
        }
        V::load(&values)
    }

    /// A vector from each target's record.
    #[inline(always)]
    pub fn target_vectors(&self, vector: impl Fn(&R) -> [f32; 3]) -> Vec3<V> {
        per_axis!(axis => self.targets(|record| vector(record)[axis]))
    }

    /// The record of neighbour `number`.
    #[inline(always)]
    pub fn neighbour(&self, number: usize) -> &'a R {
        &self.entries[self.neighbours[number] as usize].record
    }

    /// Signals neighbour `number` on behalf of the targets where `mask` holds.
    #[inline(always)]
    pub fn signal(&mut self, number: usize, mask: V::Mask) {
        let lanes = V::bits(mask);
        if lanes != 0 {
            self.note_signals(number, lanes);
        }
    }

    #[cold]
    fn note_signals(&mut self, number: usize, lanes: u32) {
        let places = self.places.clone().enumerate().filter(|(lane, _)| lanes >> lane & 1 == 1);
        self.signals.extend(places.map(|(_, place)| (place, self.neighbours[number])));
    }
}

/// Runs a loop over some consecutive groups.
pub(super) struct Evaluation<'a, L: PairLoop> {
    pub neighbourhood: &'a Neighbourhood<'a, L::Record>,
    pub pair_loop: &'a L,
    pub groups: Range<usize>,
    pub candidates: &'a mut Stack<u32>,
    pub outputs: &'a mut [L::Output],
}

impl<L: PairLoop> Task for Evaluation<'_, L> {
    /// The place of the target and the entry of the neighbour, for each signal.
    type Output = Vec<(usize, u32)>;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        let Self { neighbourhood: all, pair_loop, groups, candidates, outputs } = self;
        let (first_place, entries) = (all.groups[groups.start].start, &all.entries[..]);
        let (mut separations, mut neighbours, mut signals) = (Vec::new(), Vec::new(), Vec::new());
        for number in groups {
            candidates.clear();
            for span in &all.candidates[number] {
                let first = all.first_entry[span.tile as usize];
                candidates
                    .push_chosen::<V::Eight>(&std::array::from_fn(|lane| first + lane as u32), span.lanes);
            }
            if separations.len() < candidates.items().len() {
                separations.resize(candidates.items().len(), Vec3::zero());
                neighbours.resize(candidates.items().len(), 0);
            }
            let group = &all.groups[number];
            for start in group.clone().step_by(V::WIDTH) {
                let places = start..group.end.min(start + V::WIDTH);
                let (targets, points, radius) = all.load_targets::<V>(&places);
                let (squared_radius, mut count) = (radius * radius * V::splat(RANGE_SLACK), 0);
                for &candidate in candidates.items() {
                    let site = &entries[candidate as usize].site;
                    let separation = all.metric.separation(&points, &site.point.splat());
                    let range = match all.within {
                        Within::TargetRadius => squared_radius,
                        Within::EitherRadius => squared_radius.max(V::splat(site.squared_radius)),
                    };
                    (separations[count], neighbours[count]) = (separation, candidate);
                    count += usize::from(V::bits(separation.dot(separation).less(range)) != 0);
                }
                let outputs = &mut outputs[places.start - first_place..places.end - first_place];
                let (separations, neighbours) = (&separations[..count], &neighbours[..count]);
                let mut batch = Batch {
                    places,
                    radius,
                    separations,
                    targets,
                    neighbours,
                    entries,
                    signals: &mut signals,
                };
                pair_loop.evaluate(&mut batch, outputs);
            }
        }
        signals
    }
}

impl<R> Neighbourhood<'_, R> {
    /// The entries, positions and search radii of the targets at `places`.
    #[inline(always)]
    fn load_targets<V: Lanes>(&self, places: &Range<usize>) -> ([&Entry<R>; MAX_WIDTH], Points<V>, V) {
        let mut targets = [&self.entries[0]; MAX_WIDTH];
        let (mut points, mut radii) = ([Point::default(); MAX_WIDTH], [0.0; MAX_WIDTH]);
        for lane in 0..V::WIDTH {
            let place = (places.start + lane).min(places.end - 1);
            let index = self.targets[place];
            let entry = &self.entries[(self.first_entry[index as usize / 8] + index % 8) as usize];
            (targets[lane], points[lane], radii[lane]) = (entry, entry.site.point, self.radii[place]);
        }
        (targets, Points::load(&points), V::load(&radii))
    }
}
