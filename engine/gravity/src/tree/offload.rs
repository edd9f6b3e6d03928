//! The sums over the lists on a device, in the words of the frame `gravity.cl`. The host walks the tree.

use std::cell::RefCell;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;
use orrery_gpu::trace::{self, Symbol};
use orrery_gpu::{Frame, Kernel, Session, Store};
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::simd::{Lanes, Task, Twice};
use orrery_space::tree::{Metric, Walk};

use super::lists::Lists;
use super::pair::Law;
use super::sums::{Quantity, STRETCH, Targets};
use super::{GROUP_SIZE, Job};

const FRAME: Frame = Frame::Gravity { stretch: STRETCH };
const _: () = assert!(FRAME.width() == GROUP_SIZE);

/// The words before the targets, and their columns.
const HEADER: usize = 32;
const COLUMNS: usize = 5;

/// The kernel that does what [`Targets::sum`] does. `wrap` is needed if any group needs it.
pub fn kernel<Q: Quantity>(law: &impl Law, wrap: Option<&Metric>) -> Kernel {
    Kernel::record(Q::NAME, FRAME, &|| {
        let [x, y, z, masses, inverse_supports] =
            std::array::from_fn(|column| trace::input("TARGET", column));
        let targets = Targets { offsets: [x, y, z].into(), masses, inverse_supports, wrap: None };
        let wraps = Symbol::zero().less(trace::input("WRAPS", 0));
        let source = |column: usize| Twice(trace::input("EVEN", column), trace::input("ODD", column));
        let add = |axis: usize, sum: Symbol| trace::output("TOTAL", axis, sum + Symbol::zero());
        let start = Q::start(&targets);
        (0..3).for_each(|axis| add(axis, start.at(axis)));
        for (list, is_close) in [false, true].into_iter().enumerate() {
            for _ in trace::turns("STRETCHES", list) {
                let mut sum = per_axis!(_axis => Twice::zero());
                for _ in trace::turns("SOURCES", list) {
                    let mut offsets = targets.offsets_of(per_axis!(axis => source(axis)));
                    if let Some(nearest) = wrap.map(|metric| metric.nearest_image(offsets)) {
                        offsets = per_axis!(axis => Twice::select(Twice(wraps, wraps), nearest.at(axis), offsets.at(axis)));
                    }
                    sum = match is_close {
                        true => {
                            Q::softened(law, sum, offsets, source(3), targets.inverse_support_with(source(4)))
                        }
                        false => Q::point(law, sum, offsets, source(3)),
                    };
                }
                (0..3).for_each(|axis| add(axis, sum.at(axis).0 + sum.at(axis).1));
            }
        }
    })
}

/// Walks the tree for one group and appends its words. Returns its number of pairs.
struct Packing<'a> {
    job: &'a Job<'a>,
    number: usize,
    scratch: &'a mut (Walk, Lists),
    words: &'a mut Vec<u32>,
}

impl Task for Packing<'_> {
    type Output = u64;

    #[inline(always)]
    fn run<V: Lanes>(self) -> u64 {
        let Self { job, number, scratch: (walk, lists), words } = self;
        let (criteria, indices) = (&job.criteria[number], &job.targets[job.groups[number].clone()]);
        lists.collect::<V::Eight>(job.tree, criteria, walk);
        let mut columns = [[0f32; GROUP_SIZE]; COLUMNS];
        for first in (0..GROUP_SIZE).step_by(V::WIDTH) {
            // Spare lanes repeat the last target.
            let Targets { offsets, masses, inverse_supports, .. } =
                job.load::<V>(&indices[first.min(indices.len() - 1)..], &criteria.region);
            for (column, lanes) in
                columns.iter_mut().zip([offsets.x, offsets.y, offsets.z, masses, inverse_supports])
            {
                lanes.store(&mut column[first..]);
            }
        }
        let (data, both) = (words.len(), [&lists.distant, &lists.close]);
        words.extend(both.map(|list| list.masses.items().len() as u32 / 2));
        words.extend([indices.len() as u32, f32::from(job.wrap(&criteria.region).is_some()).to_bits()]);
        words.resize(data + HEADER, 0);
        words.extend_from_slice(bytemuck::cast_slice(columns.as_flattened()));
        let sources = both.into_iter().flat_map(|list| list.offsets.iter().chain([&list.masses]));
        for column in sources.chain([&lists.inverse_supports]) {
            words.extend_from_slice(bytemuck::cast_slice(column.items()));
        }
        (indices.len() * lists.len()) as u64
    }
}

/// The three sums of each target of each group.
pub fn sums(job: &Job, session: &mut Session, kernel: &Kernel) -> Result<Vec<[[f64; GROUP_SIZE]; 3]>> {
    thread_local!(static SCRATCH: RefCell<(Walk, Lists)> = RefCell::default());
    let pairs = AtomicU64::new(0);
    let pack = |number: usize, words: &mut Vec<u32>| {
        let own = SCRATCH.with_borrow_mut(|scratch| job.simd.run(Packing { job, number, scratch, words }));
        pairs.fetch_add(own, Ordering::Relaxed);
        3 * 2 * GROUP_SIZE
    };
    let unpack = |_, results: &[u32]| bytemuck::pod_read_unaligned(bytemuck::cast_slice(results));
    let found = session.run((kernel, [Store::Points; 2]), job.groups.len(), pack, unpack)?;
    session.tally.device_pairs += pairs.into_inner();
    Ok(found)
}
