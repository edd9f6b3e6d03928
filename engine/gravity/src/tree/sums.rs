//! Sums over a group's lists, with one target in each lane.
//!
//! Terms are added in single precision in stretches of fixed length, and the stretches in double.

use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::simd::{Lanes, MAX_WIDTH, Twice};
use orrery_math::vector::Vec3;
use orrery_space::tree::Metric;

use super::lists::{Lists, Sources};
use super::pair::{Distance, Law};

/// Terms in one single-precision sum. There are two at a time: of the even and of the odd sources.
pub const STRETCH: usize = 256;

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
    /// What logs call its loop.
    const NAME: &'static str;
    /// `sum` plus the term of a point mass.
    fn point<R: Real>(law: &impl Law, sum: Vec3<R>, offset: Vec3<R>, mass: R) -> Vec3<R>;
    /// `sum` plus the term of a softened mass.
    fn softened<R: Real>(
        law: &impl Law,
        sum: Vec3<R>,
        offset: Vec3<R>,
        mass: R,
        inverse_support: R,
    ) -> Vec3<R>;
    /// The sum to start from.
    fn start<R: Real>(targets: &Targets<R>) -> Vec3<R>;
}

/// The acceleration over `G`.
pub struct Acceleration;

impl Quantity for Acceleration {
    const NAME: &'static str = "gravity";

    #[inline(always)]
    fn point<R: Real>(law: &impl Law, sum: Vec3<R>, offset: Vec3<R>, mass: R) -> Vec3<R> {
        let distance = Distance::of(offset);
        law.accelerate(sum, offset, distance.length, mass, distance.point_pull(mass))
    }

    #[inline(always)]
    fn softened<R: Real>(
        law: &impl Law,
        sum: Vec3<R>,
        offset: Vec3<R>,
        mass: R,
        inverse_support: R,
    ) -> Vec3<R> {
        let distance = Distance::of(offset);
        law.accelerate(sum, offset, distance.length, mass, distance.softened_pull(mass, inverse_support))
    }

    #[inline(always)]
    fn start<R: Real>(_targets: &Targets<R>) -> Vec3<R> {
        Vec3::zero()
    }
}

/// Minus the potential over `G`, as the sum of the first two numbers. The second is the softened depth
/// of whatever lies exactly on the target, less the target's own, which could swamp all the rest.
pub struct Depth;

impl Quantity for Depth {
    const NAME: &'static str = "potential";

    #[inline(always)]
    fn point<R: Real>(law: &impl Law, sum: Vec3<R>, offset: Vec3<R>, mass: R) -> Vec3<R> {
        let distance = Distance::of(offset);
        Vec3 { x: sum.x + law.depth(offset, distance.length, mass, mass * distance.inverse), ..sum }
    }

    #[inline(always)]
    fn softened<R: Real>(
        law: &impl Law,
        sum: Vec3<R>,
        offset: Vec3<R>,
        mass: R,
        inverse_support: R,
    ) -> Vec3<R> {
        let distance = Distance::of(offset);
        let (depth, apart) =
            (distance.softened_depth(mass, inverse_support), R::zero().less(distance.length));
        let x = sum.x + law.depth(offset, distance.length, mass, depth.keep(apart));
        Vec3 { x, y: sum.y + depth.keep(!apart), ..sum }
    }

    #[inline(always)]
    fn start<R: Real>(targets: &Targets<R>) -> Vec3<R> {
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
        let [x, y, z, masses] = columns(&lists.distant);
        for start in (0..masses.len()).step_by(STRETCH) {
            let mut sum = Vec3::zero();
            for index in start..masses.len().min(start + STRETCH) {
                sum =
                    Q::point(law, sum, self.offsets_of(splat_vector([x, y, z], index)), splat(masses[index]));
            }
            add_both(&mut totals, sum);
        }
        let [x, y, z, masses] = columns(&lists.close);
        let inverse_supports = &lists.inverse_supports.items().as_chunks().0[..masses.len()];
        for start in (0..masses.len()).step_by(STRETCH) {
            let mut sum = Vec3::zero();
            for index in start..masses.len().min(start + STRETCH) {
                let inverse_support = self.inverse_support_with(splat(inverse_supports[index]));
                let offsets = self.offsets_of(splat_vector([x, y, z], index));
                sum = Q::softened(law, sum, offsets, splat(masses[index]), inverse_support);
            }
            add_both(&mut totals, sum);
        }
        totals
    }
}

impl<R: Real> Targets<'_, R> {
    /// From the targets to two `sources`.
    #[inline(always)]
    pub fn offsets_of(&self, sources: Vec3<Twice<R>>) -> Vec3<Twice<R>> {
        let offsets = sources - Twice::vectors(self.offsets, self.offsets);
        let Some(metric) = self.wrap else { return offsets };
        metric.nearest_image(offsets)
    }

    /// A pair is softened with the greater of its two radii.
    #[inline(always)]
    pub fn inverse_support_with(&self, sources: Twice<R>) -> Twice<R> {
        Twice::both(self.inverse_supports).min(sources)
    }
}

#[inline(always)]
fn splat_vector<V: Lanes>(columns: [&[[f32; 2]]; 3], index: usize) -> Vec3<Twice<V>> {
    per_axis!(axis => splat(columns[axis][index]))
}

#[inline(always)]
fn splat<V: Lanes>([first, second]: [f32; 2]) -> Twice<V> {
    Twice(V::splat(first), V::splat(second))
}

/// The coordinates and masses of `sources`, two at a time.
#[inline(always)]
fn columns(sources: &Sources) -> [&[[f32; 2]]; 4] {
    let ([x, y, z], masses) = (&sources.offsets, sources.masses.items().as_chunks().0);
    let count = masses.len();
    [
        &x.items().as_chunks().0[..count],
        &y.items().as_chunks().0[..count],
        &z.items().as_chunks().0[..count],
        masses,
    ]
}

#[inline(always)]
fn add_both<V: Lanes>(totals: &mut [[f64; MAX_WIDTH]; 3], sums: Vec3<Twice<V>>) {
    add_to(totals, per_axis!(axis => sums.at(axis).0 + sums.at(axis).1));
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
