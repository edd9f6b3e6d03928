//! Sums in double or double-double arithmetic. Particles enter with their exact positions and masses. Nodes keep the
//! single precision of the tree, and are opened if that rounding is more than the criterion allows.

use std::marker::PhantomData;

use orrery_math::precision::Arithmetic;
use orrery_math::simd::{Doubles, Lanes, Task, Wide, WideTask};
use orrery_math::vector::Vec3;
use orrery_space::tree::{ExactBodies, ExactBody, ExactPoints, Metric};

use super::lists::Sources;
use super::pair::{Isolated, Law};
use super::sums::{Quantity, Targets};
use super::{AnyLaw, Job, Scratch};

/// Appends the sums of group `number` to the scratch, and returns the number of pairs.
pub(super) fn sum_group<Q: Quantity>(
    job: &Job,
    (arithmetic, bodies): (Arithmetic, &ExactBodies),
    number: usize,
    scratch: &mut Scratch,
) -> u64 {
    let sources = job.simd.run(Collection { job, bodies, number, scratch });
    let targets =
        Vec::from_iter(job.targets[job.groups[number].clone()].iter().map(|&index| bodies.at(index)));
    let group = Group::<Q> { job, targets: &targets, sources: &sources, quantity: PhantomData };
    scratch.sums.extend(job.simd.run_wide(arithmetic, group));
    (targets.len() * (sources[0].len() + sources[1].len())) as u64
}

/// The walk of a group. It gives the sources that are point masses to every target, and the others.
struct Collection<'a> {
    job: &'a Job<'a>,
    bodies: &'a ExactBodies<'a>,
    number: usize,
    scratch: &'a mut Scratch,
}

impl Task for Collection<'_> {
    type Output = [Vec<ExactBody>; 2];

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        let Self { job, bodies, number, scratch: Scratch { walk, lists, .. } } = self;
        let criteria = &job.criteria[number];
        let [distant, close] = lists.collect_nodes::<V::Eight>(job.tree, criteria, walk);
        let with_nodes = |particles: Vec<u32>, nodes: &Sources, inverse_reaches: &[f32]| {
            let node = |(place, &mass): (usize, &f32)| ExactBody {
                position: (job.tree.metric()).position(
                    &criteria.region.centre,
                    [0, 1, 2].map(|axis| nodes.offsets[axis].items()[place]),
                ),
                mass: mass.into(),
                inverse_reach: inverse_reaches.get(place).map_or(0.0, |&inverse| inverse.into()),
            };
            let nodes = nodes.masses.items().iter().enumerate().map(node);
            nodes.chain(particles.into_iter().map(|index| bodies.at(index))).collect()
        };
        [
            with_nodes(distant, &lists.distant, &[]),
            with_nodes(close, &lists.close, lists.inverse_supports.items()),
        ]
    }
}

struct Group<'a, Q> {
    job: &'a Job<'a>,
    targets: &'a [ExactBody],
    sources: &'a [Vec<ExactBody>; 2],
    quantity: PhantomData<Q>,
}

impl<Q: Quantity> WideTask for Group<'_, Q> {
    type Output = Vec<[f64; 3]>;

    #[inline(always)]
    fn run<D: Doubles, W: Wide<D>>(self) -> Self::Output {
        let (metric, mut sums) = (self.job.tree.metric(), Vec::with_capacity(self.targets.len()));
        for targets in self.targets.chunks(D::WIDTH) {
            let sum: Vec3<W> = match &self.job.solver.law {
                AnyLaw::Isolated => sum::<Q, D, W>(&Isolated, metric, targets, self.sources),
                AnyLaw::ShortRange(law) => sum::<Q, D, W>(law, metric, targets, self.sources),
                AnyLaw::Periodic(law) => sum::<Q, D, W>(&**law, metric, targets, self.sources),
            };
            let (x, y, z) = (sum.x.to_array(), sum.y.to_array(), sum.z.to_array());
            sums.extend((0..targets.len()).map(|lane| [x[lane], y[lane], z[lane]]));
        }
        sums
    }
}

/// The sums of up to one of `targets` in each lane.
#[inline(always)]
fn sum<Q: Quantity, D: Doubles, W: Wide<D>>(
    law: &impl Law,
    metric: &Metric,
    targets: &[ExactBody],
    [distant, close]: &[Vec<ExactBody>; 2],
) -> Vec3<W> {
    let target = |lane: usize| &targets[lane.min(targets.len() - 1)];
    let points = ExactPoints::from_fn(|lane| target(lane).position);
    let (masses, inverse_supports) =
        (W::from_fn(|lane| target(lane).mass), W::from_fn(|lane| target(lane).inverse_reach));
    let mut sum = Q::start(&Targets { offsets: Vec3::zero(), masses, inverse_supports, wrap: None });
    for source in distant {
        let offset = metric.exact_separation(&ExactPoints::splat(source.position), &points);
        sum = Q::point(law, sum, offset, W::constant(source.mass));
    }
    for source in close {
        let offset = metric.exact_separation(&ExactPoints::splat(source.position), &points);
        let inverse_support = inverse_supports.min(W::constant(source.inverse_reach));
        sum = Q::softened(law, sum, offset, W::constant(source.mass), inverse_support);
    }
    sum
}
