//! Sums in double or double-double arithmetic, on exact positions and on records that have not been rounded.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Zeroable;
use orrery_math::precision::Arithmetic;
use orrery_math::simd::{Doubles, MAX_WIDE, Wide, WideTask};
use orrery_math::vector::Vec3;
use orrery_math::words::Words;
use orrery_particles::frame::Position;

use super::batch::{Signals, direction_and_distance};
use super::{Entry, Neighbour, Neighbourhood, PairSum, RANGE_SLACK, Results, Targets, Values, Within};
use crate::tree::{self, ExactPoints};

/// A record with its particle's position.
pub(super) type Exact<R> = Entry<R, Position>;

/// One neighbour, as the targets see it.
#[derive(Clone, Copy)]
struct Pair<'a, D, W, R> {
    geometry: (Vec3<W>, W),
    record: &'a R,
    entry: u32,
    lanes: PhantomData<D>,
}

/// Up to one target for each lane. Spare lanes repeat the last target.
struct Batch<'a, D, W, R> {
    radius: W,
    places: Range<usize>,
    targets: [&'a R; MAX_WIDE],
    pairs: &'a [Pair<'a, D, W, R>],
    signals: &'a RefCell<Signals>,
    touched: &'a [AtomicBool],
}

impl<D: Doubles, W: Wide<D>, R> Values<W, R> for Pair<'_, D, W, R> {
    #[inline(always)]
    fn value(&self, field: impl Fn(&R) -> &f64) -> W {
        W::constant(*field(self.record))
    }
}

impl<D: Doubles, W: Wide<D>, R> Neighbour<W, R> for Pair<'_, D, W, R> {
    #[inline(always)]
    fn geometry(&self) -> (Vec3<W>, W) {
        self.geometry
    }
}

impl<D: Doubles, W: Wide<D>, R> Values<W, R> for Batch<'_, D, W, R> {
    #[inline(always)]
    fn value(&self, field: impl Fn(&R) -> &f64) -> W {
        W::from_fn(|lane| *field(self.targets[lane]))
    }
}

impl<'a, D: Doubles, W: Wide<D>, R: Copy> Targets<W, R> for Batch<'a, D, W, R> {
    type Neighbour = Pair<'a, D, W, R>;

    #[inline(always)]
    fn radius(&self) -> W {
        self.radius
    }

    #[inline(always)]
    fn numbers(&self) -> impl Iterator<Item = usize> {
        0..self.pairs.len()
    }

    #[inline(always)]
    fn neighbour(&self, number: usize) -> Self::Neighbour {
        self.pairs[number]
    }

    #[inline(always)]
    fn signal(&self, neighbour: &Self::Neighbour, mask: D::Mask) {
        if D::any(mask) {
            super::batch::note_signals(self.signals, &self.places, neighbour.entry, D::bits(mask));
        }
    }

    #[inline(always)]
    fn touch(&self, neighbour: &Self::Neighbour) {
        self.touched.get(neighbour.entry as usize).into_iter().for_each(|mark| mark.store(true, Relaxed));
    }

    #[inline(always)]
    fn rounds(&self, most: usize) -> impl Iterator<Item = usize> {
        0..most
    }

    #[inline(always)]
    fn may_leave(&self, settled: D::Mask) -> bool {
        !D::any(!settled)
    }
}

/// The outputs of a batch.
struct Filling<'a, D, T>(&'a mut [T], PhantomData<D>);

impl<D: Doubles, W: Wide<D>, T: Words> Results<W, T> for Filling<'_, D, T> {
    #[inline(always)]
    fn set(&mut self, field: impl Fn(&T) -> &f64, value: W) {
        let word = T::word_of(field);
        self.0.iter_mut().zip(value.to_array()).for_each(|(output, lane)| output.words_mut()[word] = lane);
    }
}

/// Runs a sum over some consecutive groups.
struct Evaluation<'a, S: PairSum> {
    all: &'a Neighbourhood<'a, Exact<S::Record>>,
    sum: &'a S,
    radii: &'a [f64],
    groups: Range<usize>,
    outputs: &'a mut [S::Output],
    touched: &'a [AtomicBool],
}

impl<S: PairSum> WideTask for Evaluation<'_, S> {
    type Output = Signals;

    #[inline(always)]
    fn run<D: Doubles, W: Wide<D>>(self) -> Signals {
        let Self { all, sum, radii, groups, outputs, touched } = self;
        let (first_place, signals, mut pairs) =
            (all.groups[groups.start].start, RefCell::default(), Vec::new());
        for number in groups {
            let (group, candidates) = (&all.groups[number], Vec::from_iter(all.candidate_entries(number)));
            for start in group.clone().step_by(D::WIDTH) {
                let places = start..group.end.min(start + D::WIDTH);
                let place = |lane: usize| (start + lane).min(places.end - 1);
                let targets: [_; MAX_WIDE] =
                    std::array::from_fn(|lane| &all.entries[all.entry_of(all.targets[place(lane)])].record);
                let (points, radius) =
                    (ExactPoints::from_fn(|lane| targets[lane].site), D::from_fn(|lane| radii[place(lane)]));
                pairs.clear();
                all.measure_wide::<D, W>(&candidates, (&points, radius), &mut pairs);
                let outputs = &mut outputs[places.start - first_place..places.end - first_place];
                let (radius, targets) = (W::exactly(radius), targets.map(|target| &target.record));
                let batch = Batch { radius, places, targets, pairs: &pairs, signals: &signals, touched };
                sum.sum(&batch, &mut Filling::<D, _>(outputs, PhantomData));
            }
        }
        signals.into_inner()
    }
}

impl<R: Words> Neighbourhood<'_, Exact<R>> {
    /// Runs `sum` over every target, whose search `radii` are in the tree's units.
    pub(super) fn run_wide<S: PairSum<Record = R>>(
        &self,
        arithmetic: Arithmetic,
        (sum, radii): (&S, &[f64]),
        touched: &[AtomicBool],
    ) -> (Vec<S::Output>, Vec<Signals>) {
        let mut outputs = vec![S::Output::zeroed(); self.targets.len()];
        let signals =
            tree::for_each_batch(&self.groups, (&mut outputs[..], |place| place), |groups, _, outputs| {
                self.simd.run_wide(arithmetic, Evaluation { all: self, sum, radii, groups, outputs, touched })
            });
        (outputs, signals)
    }

    /// Appends the `candidates` that are in range of any lane to `pairs`.
    #[inline(always)]
    fn measure_wide<'a, D: Doubles, W: Wide<D>>(
        &'a self,
        candidates: &[u32],
        (points, radius): (&ExactPoints<D>, D),
        pairs: &mut Vec<Pair<'a, D, W, R>>,
    ) {
        let squared_radius = radius * radius * D::constant(RANGE_SLACK.into());
        for &entry in candidates {
            let Entry { site, record: Entry { site: position, record } } = &self.entries[entry as usize];
            let theirs = if self.within == Within::EitherRadius { site.squared_radius } else { 0.0 };
            let (other, range) =
                (ExactPoints::splat(*position), squared_radius.max(D::constant(theirs.into())));
            let rough: Vec3<D> = self.metric.exact_separation(points, &other);
            if D::any(rough.dot(rough).less(range)) {
                let separation: Vec3<W> = self.metric.exact_separation(points, &other);
                let geometry = direction_and_distance(separation, separation.dot(separation));
                pairs.push(Pair { geometry, record, entry, lanes: PhantomData });
            }
        }
    }
}
