//! Tree gravity with monopoles: one walk for each group of targets, then one lane for each target.

mod ewald;
mod lists;
mod offload;
mod pair;
mod sums;
mod wide;

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::Range;

use orrery_gpu::Kernel;
use orrery_math::packed::Sums;
use orrery_math::precision::Arithmetic;
use orrery_math::real::Real;
use orrery_math::rows::Rows;
use orrery_math::simd::{Lanes, MAX_WIDTH, Simd, Task};
use orrery_particles::frame::Frame;
use orrery_space::backend::Backend;
use orrery_space::neighbours::Loops;
use orrery_space::tree::{self, ExactBodies, Group, Member, Metric, Region, Scales, Tree, Walk};
use rayon::prelude::*;

use self::ewald::Periodic;
use self::lists::{Criteria, Lists};
use self::pair::{Isolated, ShortRange};
pub use self::pair::{SUPPORT_PER_SOFTENING, softened_potential};
use self::sums::{Acceleration, Depth, Quantity, Targets};

/// Targets in a group. Larger groups walk less and sum more.
const GROUP_SIZE: usize = 32;

/// Targets in a group lie within this many consecutive particles.
const GROUP_SPAN: u32 = 128;

/// When a node is opened.
#[derive(Clone, Copy)]
pub struct Opening<'a> {
    /// The greatest angle under which a node may be seen, in radians.
    pub angle: f64,
    /// For each particle of the tree, the greatest error `M l² / r⁴` of one node, in code units.
    pub tolerance: Option<&'a (dyn Fn(usize) -> f64 + Sync)>,
}

enum AnyLaw {
    Isolated,
    ShortRange(ShortRange),
    Periodic(Box<Periodic>),
}

/// Sums the attraction of a tree's particles.
pub struct TreeSolver {
    law: AnyLaw,
    /// In the tree's units.
    cutoff: f32,
}

impl TreeSolver {
    /// The solver for the whole force in `frame`, which is open or a periodic cube.
    pub fn whole(frame: &Frame) -> Self {
        let periodic = || AnyLaw::Periodic(Box::new(Periodic::new(frame.sides()[0] / frame.length_scale())));
        Self { law: if frame.is_periodic() { periodic() } else { AnyLaw::Isolated }, cutoff: f32::INFINITY }
    }

    /// The solver for what a mesh with this `split_scale` leaves out, up to the distance `cutoff`.
    pub fn short_range(frame: &Frame, split_scale: f64, cutoff: f64) -> Self {
        let (split_scale, cutoff) = (split_scale / frame.length_scale(), cutoff / frame.length_scale());
        Self { law: AnyLaw::ShortRange(ShortRange::new(split_scale, cutoff)), cutoff: cutoff as f32 }
    }

    /// Prepares sums for the particles at the increasing indices `targets`. Only pair terms of more than single
    /// precision ask for each `member` of the tree. Collective.
    pub fn plan<'a>(
        &'a self,
        Loops { comm, simd, backend, arithmetic }: Loops,
        (tree, member): (&'a mut Tree, &'a (dyn Fn(usize) -> Member + Sync)),
        targets: &'a [u32],
        opening: Opening,
    ) -> Job<'a> {
        let groups = tree.groups(targets, GROUP_SIZE, GROUP_SPAN);
        let rounding = if arithmetic == Arithmetic::Single { 0.0 } else { f32::EPSILON };
        let criteria = |group: &Group| self.criteria(tree, &targets[group.clone()], (opening, rounding));
        let criteria: Vec<Criteria> = groups.par_iter().with_min_len(32).map(criteria).collect();
        tree.import(comm, simd, &criteria);
        let wide =
            (arithmetic != Arithmetic::Single).then(|| (arithmetic, ExactBodies::new(comm, tree, member)));
        Job { wide, solver: self, simd, backend: backend.clone(), tree, targets, groups, criteria }
    }

    fn kernel<Q: Quantity>(&self, wrap: Option<&Metric>) -> Kernel {
        match &self.law {
            AnyLaw::Isolated => offload::kernel::<Q>(&Isolated, None),
            AnyLaw::ShortRange(law) => offload::kernel::<Q>(law, wrap),
            AnyLaw::Periodic(law) => offload::kernel::<Q>(&**law, wrap),
        }
    }

    fn criteria(&self, tree: &Tree, targets: &[u32], (opening, rounding): (Opening, f32)) -> Criteria {
        let supports = targets.iter().map(|&index| tree.body(index).reach);
        let unit = tree.scales().mass / (tree.scales().length * tree.scales().length);
        let least = |tolerance: &dyn Fn(usize) -> f64| {
            targets.iter().map(|&index| tolerance(index as usize)).fold(f64::MAX, Real::min)
        };
        Criteria {
            region: Region::around(tree.metric(), targets.iter().map(|&index| tree.point(index))),
            squared_angle: (opening.angle * opening.angle) as f32,
            tolerance: opening.tolerance.map_or(f32::INFINITY, |tolerance| (least(tolerance) / unit) as f32),
            rounding,
            squared_cutoff: self.cutoff * self.cutoff,
            least_support: supports.clone().fold(f32::MAX, Real::min),
            greatest_support: supports.fold(0.0, Real::max),
        }
    }
}

/// Targets whose groups are formed and whose ghosts are here.
pub struct Job<'a> {
    solver: &'a TreeSolver,
    simd: Simd,
    backend: Backend,
    tree: &'a Tree,
    targets: &'a [u32],
    groups: Vec<Group>,
    criteria: Vec<Criteria>,
    /// Absent in single precision.
    wide: Option<(Arithmetic, ExactBodies<'a>)>,
}

#[derive(Default)]
struct Scratch {
    walk: Walk,
    lists: Lists,
    sums: Vec<[f64; 3]>,
}

/// Appends the sums of some consecutive groups to the scratch, and returns the number of pairs.
struct Batch<'a, Q> {
    job: &'a Job<'a>,
    groups: Range<usize>,
    scratch: &'a mut Scratch,
    quantity: PhantomData<Q>,
}

impl<Q: Quantity> Task for Batch<'_, Q> {
    type Output = u64;

    #[inline(always)]
    fn run<V: Lanes>(self) -> u64 {
        let (job, Scratch { walk, lists, sums }, mut pairs) = (self.job, self.scratch, 0);
        for number in self.groups {
            let criteria = &job.criteria[number];
            lists.collect::<V::Eight>(job.tree, criteria, walk);
            for indices in job.targets[job.groups[number].clone()].chunks(V::WIDTH) {
                let targets = job.load::<V>(indices, &criteria.region);
                let [x, y, z] = match &job.solver.law {
                    AnyLaw::Isolated => Targets { wrap: None, ..targets }.sum::<Q>(&Isolated, lists),
                    AnyLaw::ShortRange(law) => targets.sum::<Q>(law, lists),
                    AnyLaw::Periodic(law) => targets.sum::<Q>(&**law, lists),
                };
                sums.extend((0..indices.len()).map(|lane| [x[lane], y[lane], z[lane]]));
            }
            pairs += (job.groups[number].len() * lists.len()) as u64;
        }
        pairs
    }
}

impl Job<'_> {
    /// Sets the entry of each target in `results` to `keep(index, acceleration / G)`.
    pub fn accelerations(
        &self,
        results: &mut Sums<[f64; 3]>,
        keep: impl Fn(usize, [f64; 3]) -> [f64; 3] + Sync,
    ) {
        let Scales { length, mass } = self.tree.scales();
        let unit = mass / (length * length);
        self.sum::<Acceleration, _>(
            (results.rows(), &|place| self.targets[place] as usize),
            |part, row, index, sum| part.set(row, keep(index, sum.map(|part| part * unit))),
        );
    }

    /// The potential over `G` of each of the targets in turn, without its own softened mass.
    pub fn potentials(&self) -> Vec<f64> {
        let (unit, mut results) =
            (self.tree.scales().mass / self.tree.scales().length, vec![0.0; self.targets.len()]);
        self.sum::<Depth, _>((&mut results[..], &|place| place), |part, row, _, [apart, coincident, _]| {
            part[row] = -(apart + coincident) * unit
        });
        results
    }

    /// The target at each place has the entry `row(place)` of the `results`. `keep` is given a part of them, the
    /// target's row there, its index and its sum.
    fn sum<Q: Quantity, T: Rows>(
        &self,
        (results, row): (T, &(impl Fn(usize) -> usize + Sync)),
        keep: impl Fn(&mut T, usize, usize, [f64; 3]) + Sync,
    ) {
        thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());
        let record =
            || self.solver.kernel::<Q>(self.criteria.iter().find_map(|criteria| self.wrap(&criteria.region)));
        let offload = || {
            self.backend
                .attempt(self.targets.len(), record, |session, kernel| offload::sums(self, session, kernel))
        };
        let found = self.wide.is_none().then(offload).flatten();
        let pairs = tree::for_each_batch(&self.groups, (results, row), |groups, first, mut results| {
            let places = self.groups[groups.start].start..;
            SCRATCH.with_borrow_mut(|scratch| {
                let mut pairs = 0;
                match (&found, &self.wide) {
                    (_, Some((arithmetic, bodies))) => {
                        pairs = groups
                            .map(|number| wide::sum_group::<Q>(self, (*arithmetic, bodies), number, scratch))
                            .sum()
                    }
                    (Some(found), _) => scratch.sums.extend(groups.flat_map(|number| {
                        (0..self.groups[number].len())
                            .map(move |lane| [0, 1, 2].map(|axis| found[number][axis][lane]))
                    })),
                    _ => {
                        pairs =
                            self.simd.run(Batch::<Q> { job: self, groups, scratch, quantity: PhantomData })
                    }
                }
                for (place, sum) in places.zip(scratch.sums.drain(..)) {
                    keep(&mut results, row(place) - first, self.targets[place] as usize, sum);
                }
                pairs
            })
        });
        self.backend.count_on_cpu(Q::NAME, || pairs.iter().sum());
    }

    /// The metric, if a source's image nearest to the centre of `region` may not be the nearest to a target.
    #[inline(always)]
    fn wrap(&self, region: &Region) -> Option<&Metric> {
        let (metric, reach) =
            (self.tree.metric(), region.half.into_iter().fold(0.0, Real::max) + self.solver.cutoff);
        metric.period.is_some_and(|period| reach > 0.5 * period[0]).then_some(metric)
    }

    #[inline(always)]
    fn load<V: Lanes>(&self, indices: &[u32], region: &Region) -> Targets<'_, V> {
        let (mut masses, mut supports) = ([0.0; MAX_WIDTH], [0.0; MAX_WIDTH]);
        let mut points = [tree::Point::default(); MAX_WIDTH];
        for lane in 0..V::WIDTH {
            let index = indices[lane.min(indices.len() - 1)];
            let body = self.tree.body(index);
            (points[lane], masses[lane], supports[lane]) = (self.tree.point(index), body.mass, body.reach);
        }
        // The same operations as place a source, so that a target lies exactly on itself.
        let metric = self.tree.metric();
        let offsets =
            metric.nearest_image(metric.separation(&tree::Points::load(&points), &region.centre.splat()));
        let wrap = self.wrap(region);
        Targets { offsets, masses: V::load(&masses), inverse_supports: V::one() / V::load(&supports), wrap }
    }
}

#[cfg(test)]
mod tests {
    use orrery_gpu::{Api, ptx};

    use super::*;

    #[test]
    fn every_kernel_compiles_to_exact_ptx() {
        let (open, periodic) = (Frame::open(1.0, 3), Frame::periodic([1.0; 3], 3));
        let (mesh, metric) = (TreeSolver::short_range(&periodic, 0.1, 0.5), Metric::new(&periodic));
        let (isolated, ewald) = (TreeSolver::whole(&open), TreeSolver::whole(&periodic));
        let mut operations = Vec::new();
        for (solver, wrap) in
            [(&isolated, None), (&mesh, None), (&mesh, Some(&metric)), (&ewald, Some(&metric))]
        {
            for kernel in [solver.kernel::<Depth>(wrap), solver.kernel::<Acceleration>(wrap)] {
                assert!(ptx::compile(&kernel.source(Api::Cuda, 1)).unwrap().contains("fma.rn.f32"));
            }
            operations.push(solver.kernel::<Acceleration>(wrap).operations_in("SOURCES")[0] / 2);
        }
        // The figures of docs/gpu.md.
        assert_eq!(operations, [21, 35, 47, 567]);
    }
}
