//! Sums over a group's lists, with one target in each lane.
//!
//! Terms are added in single precision in stretches of fixed length, and the stretches in double.

use std::ops::Range;

use orrery_math::per_axis;
use orrery_math::simd::{Lanes, MAX_WIDTH};
use orrery_math::vector::Vec3;
use orrery_space::tree::Metric;

use super::lists::{Lists, Sources};
use super::pair::{Distance, Law};

/// Terms in one single-precision sum.
const STRETCH: usize = 512;

/// A target in each lane.
pub struct Targets<'a, V> {
    /// The positions, from the centre of the group.
    pub offsets: Vec3<V>,
    pub masses: V,
    pub inverse_supports: V,
    /// The metric, if a source's image nearest to the centre may not be the nearest to a target.
    pub wrap: Option<&'a Metric>,
}

/// What is summed: three numbers for each target.
pub trait Quantity {
    /// `sum` plus the term of a point mass.
    fn point<V: Lanes>(law: &impl Law, sum: Vec3<V>, offset: Vec3<V>, mass: V) -> Vec3<V>;
    /// `sum` plus the term of a softened mass.
    fn softened<V: Lanes>(
        law: &impl Law,
        sum: Vec3<V>,
        offset: Vec3<V>,
        mass: V,
        inverse_support: V,
    ) -> Vec3<V>;
    /// The sum to start from.
    fn start<V: Lanes>(targets: &Targets<V>) -> Vec3<V>;
}

/// The acceleration over `G`.
pub struct Acceleration;

impl Quantity for Acceleration {
    #[inline(always)]
    fn point<V: Lanes>(law: &impl Law, sum: Vec3<V>, offset: Vec3<V>, mass: V) -> Vec3<V> {
        let distance = Distance::of(offset);
        law.accelerate(sum, offset, distance.length, mass, distance.point_pull(mass))
    }

    #[inline(always)]
    fn softened<V: Lanes>(
        law: &impl Law,
        sum: Vec3<V>,
        offset: Vec3<V>,
        mass: V,
        inverse_support: V,
    ) -> Vec3<V> {
        let distance = Distance::of(offset);
        law.accelerate(sum, offset, distance.length, mass, distance.softened_pull(mass, inverse_support))
    }

    #[inline(always)]
    fn start<V: Lanes>(_targets: &Targets<V>) -> Vec3<V> {
        Vec3::zero()
    }
}

/// Minus the potential over `G`, as the sum of the first two numbers. The second is the softened depth
/// of whatever lies exactly on the target, less the target's own, which could swamp all the rest.
pub struct Depth;

impl Quantity for Depth {
    #[inline(always)]
    fn point<V: Lanes>(law: &impl Law, sum: Vec3<V>, offset: Vec3<V>, mass: V) -> Vec3<V> {
        let distance = Distance::of(offset);
        Vec3 { x: sum.x + law.depth(offset, distance.length, mass, mass * distance.inverse), ..sum }
    }

    #[inline(always)]
    fn softened<V: Lanes>(
        law: &impl Law,
        sum: Vec3<V>,
        offset: Vec3<V>,
        mass: V,
        inverse_support: V,
    ) -> Vec3<V> {
        let distance = Distance::of(offset);
        let (depth, apart) =
            (distance.softened_depth(mass, inverse_support), V::zero().less(distance.length));
        let x = sum.x + law.depth(offset, distance.length, mass, depth.keep(apart));
        Vec3 { x, y: sum.y + depth.keep(!apart), ..sum }
    }

    #[inline(always)]
    fn start<V: Lanes>(targets: &Targets<V>) -> Vec3<V> {
        let own = Distance::of(Vec3::zero()).softened_depth(targets.masses, targets.inverse_supports);
        Vec3 { y: -own, ..Vec3::zero() }
    }
}

impl<V: Lanes> Targets<'_, V> {
    /// The sums of `Q` over `lists`, for each lane.
    #[inline(always)]
    pub fn sum<Q: Quantity>(&self, law: &impl Law, lists: &Lists) -> [[f64; MAX_WIDTH]; 3] {
        let mut totals = [[0.0; MAX_WIDTH]; 3];
        add_to(&mut totals, Q::start(self));
        for range in stretches(&lists.distant) {
            let ([x, y, z, masses], mut sum) = (columns(&lists.distant, &range), Vec3::zero());
            for index in 0..range.len() {
                sum = Q::point(
                    law,
                    sum,
                    self.offset_of([x[index], y[index], z[index]]),
                    V::splat(masses[index]),
                );
            }
            add_to(&mut totals, sum);
        }
        for range in stretches(&lists.close) {
            let ([x, y, z, masses], mut sum) = (columns(&lists.close, &range), Vec3::zero());
            let inverse_supports = &lists.inverse_supports.items()[range.clone()];
            for index in 0..range.len() {
                // A pair is softened with the greater of its two radii.
                let inverse_support = self.inverse_supports.min(V::splat(inverse_supports[index]));
                let offset = self.offset_of([x[index], y[index], z[index]]);
                sum = Q::softened(law, sum, offset, V::splat(masses[index]), inverse_support);
            }
            add_to(&mut totals, sum);
        }
        totals
    }

    #[inline(always)]
    fn offset_of(&self, source: [f32; 3]) -> Vec3<V> {
        let offset = per_axis!(axis => V::splat(source[axis]) - self.offsets.at(axis));
        match self.wrap {
            Some(metric) => metric.nearest_image(offset),
            None => offset,
        }
    }
}

#[inline(always)]
fn stretches(sources: &Sources) -> impl Iterator<Item = Range<usize>> {
    let count = sources.masses.items().len();
    (0..count).step_by(STRETCH).map(move |start| start..count.min(start + STRETCH))
}

#[inline(always)]
fn columns<'a>(sources: &'a Sources, range: &Range<usize>) -> [&'a [f32]; 4] {
    let ([x, y, z], Range { start, end }) = (&sources.offsets, range.clone());
    [
        &x.items()[start..end],
        &y.items()[start..end],
        &z.items()[start..end],
        &sources.masses.items()[start..end],
    ]
}

#[inline(always)]
fn add_to<V: Lanes>(totals: &mut [[f64; MAX_WIDTH]; 3], sum: Vec3<V>) {
    for axis in 0..3 {
        let values = sum.at(axis).to_array();
        for lane in 0..V::WIDTH {
            totals[axis][lane] += f64::from(values[lane]);
        }
    }
}
