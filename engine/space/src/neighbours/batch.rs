//! What a pair loop is given: a target in each lane, and every particle that any of them needs.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Pod, Zeroable};
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::simd::{Lanes, MAX_WIDTH, Task};
use orrery_math::vector::Vec3;

use super::{Entry, Neighbourhood, RANGE_SLACK, Within};
use crate::tree::{Point, Points, Stack};

/// A sum over neighbours.
pub trait PairLoop: Sync {
    /// What the loop needs to know of a particle, in 32-bit words.
    type Record: Pod + Send + Sync;
    /// What it finds for a target.
    type Output: Clone + Default + Send + 'static;

    /// Fills `outputs`, one for each target of `batch`. Implementations are `#[inline(always)]`.
    ///
    /// A neighbour that is out of a lane's range must leave that lane's sums unchanged.
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, Self::Record>, outputs: &mut [Self::Output]);
}

/// One neighbour, as the targets see it.
#[derive(Clone, Copy)]
pub struct Pair<'a, V, R> {
    /// The unit vector from it to each target; zero where they coincide. Swapping the two particles
    /// flips its sign exactly.
    pub direction: Vec3<V>,
    /// The distance to each target.
    pub distance: V,
    /// Its record.
    pub record: &'a R,
    pub(super) entry: u32,
}

/// The place of the target and the entry of the neighbour, for each signal.
pub(super) type Signals = Vec<(usize, u32)>;

/// Up to one target for each lane. Spare lanes repeat the last target.
pub struct Batch<'a, V: Lanes, R> {
    /// The targets' search radii.
    pub radius: V,
    places: Range<usize>,
    targets: [&'a Entry<R>; MAX_WIDTH],
    /// The lanes of the direction and the distance of each neighbour.
    geometry: &'a [f32],
    neighbours: &'a [u32],
    entries: &'a [Entry<R>],
    signals: &'a RefCell<Signals>,
    touched: &'a [AtomicBool],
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

    /// The number of neighbours. The targets are among them.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.neighbours.len()
    }

    /// Neighbour `number`.
    #[inline(always)]
    pub fn pair(&self, number: usize) -> Pair<'a, V, R> {
        let (lanes, entry) =
            (&self.geometry[4 * V::WIDTH * number..][..4 * V::WIDTH], self.neighbours[number]);
        let (direction, distance) = (load_vector(lanes), V::load(&lanes[3 * V::WIDTH..]));
        Pair { direction, distance, record: &self.entries[entry as usize].record, entry }
    }

    /// Signals the neighbour of `pair` on behalf of the targets where `mask` holds.
    #[inline(always)]
    pub fn signal(&self, pair: &Pair<V, R>, mask: V::Mask) {
        let lanes = V::bits(mask);
        if lanes != 0 {
            note_signals(self.signals, &self.places, pair.entry, lanes);
        }
    }

    /// Notes the neighbour of `pair` for [`Neighbourhood::evaluate_touching`].
    #[inline(always)]
    pub fn touch(&self, pair: &Pair<V, R>) {
        // Reading first leaves the cache lines shared between the threads.
        if let Some(mark) = self.touched.get(pair.entry as usize).filter(|mark| !mark.load(Relaxed)) {
            mark.store(true, Relaxed);
        }
    }
}

/// Notes that the targets at `places` whose bits are set in `lanes` signal `entry`.
#[cold]
pub(super) fn note_signals(signals: &RefCell<Signals>, places: &Range<usize>, entry: u32, lanes: u32) {
    let places = places.clone().enumerate().filter(|(lane, _)| lanes >> lane & 1 == 1);
    signals.borrow_mut().extend(places.map(|(_, place)| (place, entry)));
}

/// The geometry of a [`Pair`], from its separation and the square of that.
#[inline(always)]
pub(super) fn direction_and_distance<R: Real>(separation: Vec3<R>, squared: R) -> (Vec3<R>, R) {
    let inverse = squared.inverse_sqrt();
    (separation * inverse, squared * inverse)
}

#[inline(always)]
fn load_vector<V: Lanes>(lanes: &[f32]) -> Vec3<V> {
    per_axis!(axis => V::load(&lanes[axis * V::WIDTH..]))
}

#[inline(always)]
fn store_geometry<V: Lanes>(vector: Vec3<V>, scalar: V, lanes: &mut [f32]) {
    for axis in 0..3 {
        vector.at(axis).store(&mut lanes[axis * V::WIDTH..]);
    }
    scalar.store(&mut lanes[3 * V::WIDTH..]);
}

/// Room for the geometry of one neighbour at any width, on whole cache lines.
#[repr(C, align(64))]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Room([f32; 4 * MAX_WIDTH]);

/// The memory that a thread keeps from one batch to the next.
#[derive(Default)]
pub(super) struct Scratch {
    candidates: Stack<u32>,
    geometry: Vec<Room>,
    neighbours: Vec<u32>,
}

/// Runs a loop over some consecutive groups.
pub(super) struct Evaluation<'a, L: PairLoop> {
    pub neighbourhood: &'a Neighbourhood<'a, L::Record>,
    pub pair_loop: &'a L,
    pub groups: Range<usize>,
    pub scratch: &'a mut Scratch,
    pub outputs: &'a mut [L::Output],
    /// A mark for each entry, or none.
    pub touched: &'a [AtomicBool],
}

impl<L: PairLoop> Task for Evaluation<'_, L> {
    type Output = Signals;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        let Self { neighbourhood: all, pair_loop, groups, scratch, outputs, touched } = self;
        let (first_place, entries, signals) =
            (all.groups[groups.start].start, &all.entries[..], RefCell::default());
        for number in groups {
            scratch.candidates.clear();
            for span in all.candidates.of_group(number) {
                let first = all.first_entry[span.tile as usize];
                scratch
                    .candidates
                    .push_chosen::<V::Eight>(&std::array::from_fn(|lane| first + lane as u32), span.lanes);
            }
            let most = scratch.candidates.items().len();
            if scratch.neighbours.len() < most {
                scratch.geometry.resize(most, Room::zeroed());
                scratch.neighbours.resize(most, 0);
            }
            let group = &all.groups[number];
            for start in group.clone().step_by(V::WIDTH) {
                let places = start..group.end.min(start + V::WIDTH);
                let (targets, points, radius) = all.load_targets::<V>(&places);
                let count = all.measure(&points, radius, scratch);
                let outputs = &mut outputs[places.start - first_place..places.end - first_place];
                let (geometry, neighbours) =
                    (bytemuck::cast_slice(&scratch.geometry), &scratch.neighbours[..count]);
                pair_loop.evaluate(
                    &Batch {
                        radius,
                        places,
                        targets,
                        geometry,
                        neighbours,
                        entries,
                        signals: &signals,
                        touched,
                    },
                    outputs,
                );
            }
        }
        signals.into_inner()
    }
}

impl<R: Pod + Send + Sync> Neighbourhood<'_, R> {
    /// The entries, positions and search radii of the targets at `places`.
    #[inline(always)]
    fn load_targets<V: Lanes>(&self, places: &Range<usize>) -> ([&Entry<R>; MAX_WIDTH], Points<V>, V) {
        let mut targets = [&self.entries[0]; MAX_WIDTH];
        let (mut points, mut radii) = ([Point::default(); MAX_WIDTH], [0.0; MAX_WIDTH]);
        for lane in 0..V::WIDTH {
            let place = (places.start + lane).min(places.end - 1);
            let entry = &self.entries[self.entry_of(self.targets[place])];
            (targets[lane], points[lane], radii[lane]) = (entry, entry.site.point, self.radii[place]);
        }
        (targets, Points::load(&points), V::load(&radii))
    }

    /// Keeps the candidates that are in range of any lane, with their geometry, and returns their number.
    #[inline(always)]
    fn measure<V: Lanes>(&self, points: &Points<V>, radius: V, scratch: &mut Scratch) -> usize {
        let (metric, entries, is_mutual) =
            (self.metric, &self.entries[..], self.within == Within::EitherRadius);
        let (geometry, neighbours) =
            (bytemuck::cast_slice_mut::<Room, f32>(&mut scratch.geometry), &mut scratch.neighbours[..]);
        let (squared_radius, mut count) = (radius * radius * V::splat(RANGE_SLACK), 0);
        for &candidate in scratch.candidates.items() {
            let site = &entries[candidate as usize].site;
            let separation = metric.separation(points, &site.point.splat());
            let squared = separation.dot(separation);
            let range =
                if is_mutual { squared_radius.max(V::splat(site.squared_radius)) } else { squared_radius };
            store_geometry(separation, squared, &mut geometry[4 * V::WIDTH * count..][..4 * V::WIDTH]);
            neighbours[count] = candidate;
            count += usize::from(V::bits(squared.less(range)) != 0);
        }
        for lanes in geometry.chunks_exact_mut(4 * V::WIDTH).take(count) {
            let (direction, distance) =
                direction_and_distance(load_vector(lanes), V::load(&lanes[3 * V::WIDTH..]));
            store_geometry(direction, distance, lanes);
        }
        count
    }
}
