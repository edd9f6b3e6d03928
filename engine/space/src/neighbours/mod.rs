//! Loops over the neighbours of targets. A module writes a [`PairSum`] and hands it to [`Loops`], or a [`PairLoop`]
//! for single precision on the CPU alone. It never sees ranks, threads or devices.
//!
//! Each lane holds one target and adds up its neighbours one by one, in the order of the walk.
//! Particles that only other lanes need add an exact zero, so a target's sums depend on nothing but
//! its neighbours and the shape of the tree. A solver that visits the same pairs many times keeps their
//! weights as [`Couplings`].

mod batch;
mod couplings;
mod flows;
mod loops;
mod offload;
mod outputs;
mod recording;
mod search;
mod sum;
mod survey;
mod wide;

use std::cell::RefCell;
use std::sync::atomic::AtomicBool;

use bytemuck::{Pod, Zeroable};
use orrery_math::real::Real;
use orrery_math::simd::{MAX_WIDTH, Simd};
use orrery_particles::frame::Position;
use rayon::prelude::*;

use self::batch::Signals;
pub use self::batch::{Batch, Pair, PairLoop};
pub use self::couplings::{Couplings, PairWeight};
pub use self::flows::flows_kernel;
pub use self::loops::Loops;
pub use self::outputs::Outputs;
pub use self::recording::{sum_kernel, weight_kernel};
use self::search::{Candidates, Query};
pub use self::sum::{Neighbour, PairSum, Results, Targets, Values};
pub use self::survey::{Near, survey};
use crate::comm::Comm;
use crate::tree::{self, Group, Metric, Point, Region, Tree};

/// Targets in a group lie within this many consecutive particles.
const GROUP_SPAN: u32 = 64;

/// Squared radii are widened by this factor. A pair that a loop's own rounding puts just in range must
/// reach that loop always, not only when another lane happens to need the same neighbour.
const RANGE_SLACK: f32 = 1.0001;

/// Marks the index in the [`Site`] of a hidden particle. A rank has too few particles to need this bit.
const HIDDEN: u32 = 1 << 31;

/// Which particles count as neighbours of a target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Within {
    /// Those within the target's radius.
    TargetRadius,
    /// Those too whose own radius takes in the target. It must not exceed their reach in the tree.
    EitherRadius,
}

/// A particle as a loop sees it at the present moment.
#[derive(Clone, Copy, Debug)]
pub struct Sample<R> {
    /// Its position.
    pub position: Position,
    /// Its radius, in code units. Only [`Within::EitherRadius`] reads it.
    pub radius: f64,
    /// What the loop needs to know of it.
    pub record: R,
}

impl<R> Sample<R> {
    /// The same particle with another record.
    #[inline(always)]
    pub fn map<S>(self, change: impl FnOnce(R) -> S) -> Sample<S> {
        Sample { position: self.position, radius: self.radius, record: change(self.record) }
    }
}

/// Where a particle lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    /// Its rank.
    pub rank: usize,
    /// Its index in that rank's tree.
    pub index: u32,
}

/// For each signal, the place of a target and the address of its neighbour.
pub type Signalled = Vec<(usize, Address)>;

/// The output of each target, and the signals.
pub type Found<Output> = (Vec<Output>, Signalled);

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Site {
    point: Point,
    squared_radius: f32,
    index: u32,
}

/// A site and a record, side by side for one cache miss.
#[repr(C)]
#[derive(Clone, Copy)]
struct Entry<R, S = Site> {
    site: S,
    record: R,
}

impl<R, S> Entry<R, S> {
    #[inline(always)]
    fn new(site: S, record: R) -> Self {
        const { assert!(size_of::<Self>() == size_of::<S>() + size_of::<R>()) };
        Self { site, record }
    }
}

#[allow(unsafe_code)]
// SAFETY: both fields are zeroable.
unsafe impl<R: Pod, S: Pod> Zeroable for Entry<R, S> {}
#[allow(unsafe_code)]
// SAFETY: both fields are plain data, and there is no padding: `new`, the only maker of entries, does not compile
// unless the size is the sum of the two.
unsafe impl<R: Pod, S: Pod> Pod for Entry<R, S> {}

/// The candidates of some targets, with the records of all the particles involved.
pub struct Neighbourhood<'a, R> {
    metric: Metric,
    simd: Simd,
    within: Within,
    targets: &'a [u32],
    /// The increasing places of the hidden targets, in a mutual loop.
    aloof: Vec<usize>,
    /// The targets' search radii, in the tree's units.
    radii: Vec<f32>,
    groups: Vec<Group>,
    candidates: Candidates,
    /// The first entry of each tile of the tree that is involved.
    first_entry: Vec<u32>,
    entries: Vec<Entry<R>>,
    /// The end of this rank's entries and of each rank's ghosts, with the rank.
    entry_ends: Vec<(usize, usize)>,
}

/// The search radii of `targets` in the tree's units, their groups and the query of each, whose ghosts it
/// imports. Collective.
fn import(
    comm: &Comm,
    simd: Simd,
    tree: &mut Tree,
    targets: &[u32],
    (within, radius): (Within, &(dyn Fn(usize) -> f64 + Sync)),
) -> (Vec<f32>, Vec<Group>, Vec<Query>) {
    let (metric, per_length) = (*tree.metric(), 1.0 / tree.scales().length);
    let places = (0..targets.len()).into_par_iter().with_min_len(2048);
    let radii: Vec<f32> = places.map(|place| (radius(place) * per_length) as f32).collect();
    let groups = tree.groups(targets, MAX_WIDTH, GROUP_SPAN);
    let query = |group: &Group| Query {
        region: Region::around(&metric, targets[group.clone()].iter().map(|&index| tree.point(index))),
        radius: radii[group.clone()].iter().copied().fold(0.0, Real::max),
        mutual: f32::from(within == Within::EitherRadius),
    };
    let queries: Vec<Query> = groups.par_iter().with_min_len(64).map(query).collect();
    tree.import(comm, simd, &queries);
    (radii, groups, queries)
}

impl<'a, R: Pod + Send + Sync> Neighbourhood<'a, R> {
    /// Finds the neighbours of the tree's particles at the increasing indices `targets`, where the
    /// target at each place in that list searches to `radius(place)` in code units. `sample` is called
    /// for the particles involved only, on the rank that owns them. Collective.
    pub fn gather(
        comm: &Comm,
        simd: Simd,
        tree: &mut Tree,
        targets: &'a [u32],
        (within, radius): (Within, impl Fn(usize) -> f64 + Sync),
        sample: impl Fn(usize) -> Sample<R> + Sync,
    ) -> Self {
        let (metric, per_length) = (*tree.metric(), 1.0 / tree.scales().length);
        let (radii, groups, queries) = import(comm, simd, tree, targets, (within, &radius));
        let tree = &*tree;
        let mut candidates = Candidates::find(simd, tree, &queries);

        let (involved, (own_tiles, ghost_ends)) = (candidates.involved_tiles(targets), tree.tile_bounds());
        let mut first_entry = vec![0; own_tiles];
        involved.iter().zip((0..).step_by(8)).for_each(|(&tile, first)| first_entry[tile as usize] = first);
        let ghost_tiles = ghost_ends.last().map_or(0, |end| end - own_tiles);
        first_entry.extend((involved.len()..involved.len() + ghost_tiles).map(|tile| 8 * tile as u32));

        let entry = |index: usize| {
            let Sample { position, radius, record } = sample(index);
            let radius = (radius * per_length) as f32;
            let site = Site {
                point: metric.point(position),
                squared_radius: radius * radius * RANGE_SLACK,
                index: index as u32 | if tree.is_hidden(index) { HIDDEN } else { 0 },
            };
            Entry::new(site, record)
        };
        let mut entries = tree.tile_values(&involved, &entry);
        let mut entry_ends = vec![(entries.len(), comm.rank())];
        entries.reserve_exact(8 * ghost_tiles);
        for (rank, ghosts) in tree.ghost_values(comm, entry).into_iter().enumerate() {
            entries.extend(ghosts);
            entry_ends.push((entries.len(), rank));
        }
        let mut aloof = Vec::new();
        if tree.hides() {
            let hidden_lanes = |tile: &[Entry<R>]| {
                (0..8).fold(0, |lanes, lane| lanes | ((tile[lane].site.index / HIDDEN) as u8) << lane)
            };
            let lanes: Vec<u8> = entries.par_chunks_exact(8).with_min_len(1024).map(hidden_lanes).collect();
            if lanes.iter().any(|&lanes| lanes != 0) {
                candidates.remove(|tile| lanes[first_entry[tile as usize] as usize / 8]);
            }
            let is_aloof =
                |&place: &usize| within == Within::EitherRadius && tree.is_hidden(targets[place] as usize);
            aloof = (0..targets.len()).filter(is_aloof).collect();
        }
        Self {
            metric,
            simd,
            within,
            targets,
            aloof,
            radii,
            groups,
            candidates,
            first_entry,
            entries,
            entry_ends,
        }
    }

    /// Runs `pair_loop` over every target. Returns its output for each, and the neighbours that it
    /// signalled, as the place of the target and the address of the neighbour.
    pub fn evaluate<L: PairLoop<Record = R>>(&self, pair_loop: &L) -> Found<L::Output> {
        self.found(self.run(pair_loop, &[]))
    }

    fn found<Output: Default>(&self, (outputs, signals): (Vec<Output>, Vec<Signals>)) -> Found<Output> {
        let signals =
            signals.into_iter().flatten().map(|(place, entry)| (place, self.address(entry as usize)));
        self.without_aloof((outputs, signals.collect()))
    }

    /// Gives the hidden targets of a mutual loop the outputs and signals of particles without neighbours.
    fn without_aloof<Output: Default>(&self, (mut outputs, mut signals): Found<Output>) -> Found<Output> {
        self.aloof.iter().for_each(|&place| outputs[place] = Output::default());
        signals.retain(|(place, _)| self.aloof.binary_search(place).is_err());
        (outputs, signals)
    }

    /// Runs `pair_loop` over every target. Returns its output for each, and the increasing indices of
    /// this rank's particles that it touched on any rank. Collective.
    pub fn evaluate_touching<L: PairLoop<Record = R>>(
        &self,
        comm: &Comm,
        pair_loop: &L,
    ) -> (Vec<L::Output>, Vec<u32>) {
        self.touching(comm, |marks| self.run(pair_loop, marks).0)
    }

    fn touching<Output: Default>(
        &self,
        comm: &Comm,
        run: impl FnOnce(&[AtomicBool]) -> Vec<Output>,
    ) -> (Vec<Output>, Vec<u32>) {
        let marks: Vec<AtomicBool> =
            std::iter::repeat_with(AtomicBool::default).take(self.entries.len()).collect();
        let (outputs, mut by_rank) = (run(&marks), vec![Vec::new(); comm.size()]);
        for (entry, _) in marks.into_iter().map(AtomicBool::into_inner).enumerate().filter(|(_, mark)| *mark)
        {
            let Address { rank, index } = self.address(entry);
            by_rank[rank].push(index);
        }
        let mut touched = comm.exchange(by_rank).concat();
        touched.sort();
        touched.dedup();
        (self.without_aloof((outputs, Vec::new())).0, touched)
    }

    fn run<L: PairLoop<Record = R>>(
        &self,
        pair_loop: &L,
        touched: &[AtomicBool],
    ) -> (Vec<L::Output>, Vec<Signals>) {
        let blank = (0..self.targets.len()).into_par_iter().with_min_len(4096).map(|_| L::Output::default());
        let mut outputs: Vec<L::Output> = blank.collect();
        thread_local!(static SCRATCH: RefCell<batch::Scratch> = RefCell::default());
        let signals =
            tree::for_each_batch(&self.groups, (&mut outputs[..], |place| place), |groups, _, outputs| {
                SCRATCH.with_borrow_mut(|scratch| {
                    self.simd.run(batch::Evaluation {
                        neighbourhood: self,
                        pair_loop,
                        groups,
                        scratch,
                        outputs,
                        touched,
                    })
                })
            });
        (outputs, signals)
    }

    /// The entry of this rank's particle `index`, which must be involved.
    #[inline(always)]
    fn entry_of(&self, index: u32) -> usize {
        (self.first_entry[index as usize / 8] + index % 8) as usize
    }

    fn address(&self, entry: usize) -> Address {
        let rank = self.entry_ends[self.entry_ends.partition_point(|&(end, _)| end <= entry)].1;
        Address { rank, index: self.entries[entry].site.index }
    }
}
