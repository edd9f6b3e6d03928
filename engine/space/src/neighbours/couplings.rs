//! Pairs of targets with a weight each, found once and visited many times, as iterative solvers need.
//!
//! The weights are a sparse matrix in sliced ELLPACK form (Monakov, Lokhmotov & Avetisyan 2010, HiPEAC, 111):
//! eight rows lie side by side, one in each lane. A row keeps the order of the walk, and between ranks only
//! the values of the ghosts that have a weight are sent.

use bytemuck::{Pod, Zeroable};
use orrery_gpu::{Kernel, Session, Stamp};
use orrery_math::real::Real;
use orrery_math::simd::{Lanes, MAX_WIDTH, Simd, Task};
use orrery_math::vector::Vec3;
use orrery_math::words::Words;
use rayon::prelude::*;

use super::offload::WIDTH;
use super::recording::weight_kernel;
use super::{Address, Batch, Neighbourhood, PairLoop, Values};
use crate::backend::Backend;
use crate::comm::Comm;

/// The rows of a slice.
pub(super) const HEIGHT: usize = 8;

/// Slices below which splitting a sweep between threads costs more than it saves.
const SLICES_PER_TASK: usize = 64;

/// The weight of a pair, which is found and kept in single precision. Implementations are `#[inline(always)]`.
pub trait PairWeight: Sync {
    /// What logs call it.
    const NAME: &'static str;
    /// What it needs to know of a particle.
    type Record: Words;
    /// The same for each target.
    type Side<R: Real>;

    /// Reads the targets, or a neighbour.
    fn side<R: Real>(&self, values: &impl Values<R, Self::Record>) -> Self::Side<R>;

    /// The weight of a neighbour for each target, given its [`Neighbour::geometry`]. It must be zero unless the
    /// neighbour is in range, and is itself a target on its rank, and the target is not hidden.
    fn weight<R: Real>(
        &self,
        geometry: (Vec3<R>, R),
        targets: &Self::Side<R>,
        neighbour: &Self::Side<R>,
    ) -> R;
}

/// One neighbour for each row of a slice. A row that has run out is paired with itself, with no weight.
#[repr(C, align(64))]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct Links {
    columns: [u32; HEIGHT],
    weights: [f32; HEIGHT],
}

impl Links {
    pub fn words(&self) -> &[u32] {
        bytemuck::cast_slice(std::slice::from_ref(self))
    }
}

/// Up to [`HEIGHT`] consecutive rows.
#[derive(Clone, Default)]
pub(super) struct Slice {
    pub first: usize,
    pub rows: usize,
    pub links: Vec<Links>,
}

impl Slice {
    /// The row in `lane`. Spare lanes repeat the last.
    #[inline(always)]
    pub fn row(&self, lane: usize) -> usize {
        self.first + lane.min(self.rows - 1)
    }

    /// The columns that have a weight.
    fn columns(&self) -> impl Iterator<Item = u32> {
        let all = self.links.iter().flat_map(|links| links.columns.into_iter().zip(links.weights));
        all.filter_map(|(column, weight)| (weight != 0.0).then_some(column))
    }
}

/// The slices of up to [`MAX_WIDTH`] rows, while their weights come in. Their columns are still entries.
struct Filling {
    rows: usize,
    /// The number of neighbours.
    most: usize,
    lengths: [usize; MAX_WIDTH],
    room: Vec<Links>,
}

impl Filling {
    fn new(rows: usize, most: usize) -> Self {
        Self {
            rows,
            most,
            lengths: [0; MAX_WIDTH],
            room: vec![Links::zeroed(); most * rows.div_ceil(HEIGHT)],
        }
    }

    /// Adds the `weights` of the next neighbour, at `entry`, but for those that are `negligible`: one bit each.
    #[inline(always)]
    fn add(&mut self, entry: u32, weights: &[f32], negligible: u32) {
        let mut lanes = !negligible & ((1 << self.rows) - 1);
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize;
            let links = &mut self.room[lane / HEIGHT * self.most + self.lengths[lane]];
            (links.columns[lane % HEIGHT], links.weights[lane % HEIGHT]) = (entry, weights[lane]);
            (self.lengths[lane], lanes) = (self.lengths[lane] + 1, lanes & (lanes - 1));
        }
    }

    /// Makes each slice the output of its first row.
    fn finish(self, outputs: &mut [Slice]) {
        for (number, (rows, lengths)) in
            outputs.chunks_mut(HEIGHT).zip(self.lengths.chunks(HEIGHT)).enumerate()
        {
            let links =
                self.room[number * self.most..][..lengths.iter().copied().fold(0, usize::max)].to_vec();
            rows[0] = Slice { first: 0, rows: rows.len(), links };
        }
    }
}

#[inline(always)]
fn is_negligible<R: Real>(weight: R) -> R::Mask {
    weight.abs().less(R::constant(f32::MIN_POSITIVE.into()))
}

/// Puts the weights into slices, on the CPU.
struct Weighing<'a, W>(&'a W);

impl<W: PairWeight> PairLoop for Weighing<'_, W> {
    type Record = <W::Record as Words>::Single;
    type Output = Slice;

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, Self::Record>, outputs: &mut [Slice]) {
        let (targets, mut filling) = (self.0.side(batch), Filling::new(outputs.len(), batch.count()));
        for number in 0..batch.count() {
            let pair = batch.pair(number);
            let weight = self.0.weight((pair.direction, pair.distance), &targets, &self.0.side(&pair));
            filling.add(pair.entry, &weight.to_array(), V::bits(is_negligible(weight)));
        }
        filling.finish(outputs);
    }
}

/// The weights of the pairs of some targets. Row `k` belongs to the target at place `k`.
pub struct Couplings {
    comm: Comm,
    simd: Simd,
    pub(super) backend: Backend,
    pub(super) rows: usize,
    /// Columns beyond the rows are ghosts, in the order of their ranks.
    pub(super) slices: Vec<Slice>,
    /// The rows whose values each rank needs.
    exports: Vec<Vec<u32>>,
    /// The stamp of the weights on the device, while they are unchanged.
    pub(super) on_device: Option<Stamp>,
}

impl<R: Pod + Send + Sync> Neighbourhood<'_, R> {
    fn weigh_on_device(&self, session: &mut Session, kernel: &Kernel) -> anyhow::Result<Vec<Slice>> {
        let groups = self.offload(session, kernel, [0, WIDTH], |number, results| {
            let (rows, weights) =
                (self.groups[number].len(), bytemuck::cast_slice::<u32, [f32; WIDTH]>(results));
            let (mut filling, mut outputs) =
                (Filling::new(rows, weights.len()), vec![Slice::default(); rows]);
            for (entry, weights) in self.candidate_entries(number).zip(weights) {
                let negligible =
                    (0..WIDTH).fold(0, |bits, lane| bits | u32::from(is_negligible(weights[lane])) << lane);
                filling.add(entry, weights, negligible);
            }
            filling.finish(&mut outputs);
            outputs
        })?;
        Ok(groups.into_iter().flatten().collect())
    }

    /// Finds the weight of every pair, and keeps those that are not zero. Collective.
    ///
    /// # Panics
    /// If a particle that is not a target has a weight.
    pub fn couple<W: PairWeight<Record: Words<Single = R>>>(
        self,
        comm: &Comm,
        backend: &Backend,
        weight: &W,
    ) -> Couplings {
        let on_device = |session: &mut Session, kernel: &Kernel| self.weigh_on_device(session, kernel);
        let outputs =
            backend.attempt(self.targets.len(), || weight_kernel(weight), on_device).unwrap_or_else(|| {
                backend.count_on_cpu(W::NAME, || self.pair_count());
                self.run(&Weighing(weight), &[]).0
            });
        let outputs = outputs.into_iter().enumerate();
        let mut slices: Vec<Slice> = outputs
            .filter(|(_, slice)| slice.rows > 0)
            .map(|(first, slice)| Slice { first, ..slice })
            .collect();

        let own_entries = self.entry_ends[0].0;
        let mut ghosts: Vec<u32> = Vec::new();
        if own_entries < self.entries.len() {
            let foreign = |slice: &Slice| {
                let mut entries: Vec<u32> =
                    slice.columns().filter(|&entry| entry as usize >= own_entries).collect();
                entries.sort_unstable();
                entries.dedup();
                entries
            };
            ghosts = slices.par_iter().with_min_len(SLICES_PER_TASK).flat_map_iter(foreign).collect();
            ghosts.sort_unstable();
            ghosts.dedup();
        }
        let (mut columns, mut wanted) = (vec![None; self.entries.len()], vec![Vec::new(); comm.size()]);
        for (row, &index) in (0u32..).zip(self.targets) {
            columns[self.entry_of(index)] = Some(row);
        }
        for (column, &entry) in (self.targets.len() as u32..).zip(&ghosts) {
            let Address { rank, index } = self.address(entry as usize);
            wanted[rank].push(index);
            columns[entry as usize] = Some(column);
        }
        let column = |entry: usize| columns[entry].expect("only targets have weights");
        slices.par_iter_mut().with_min_len(SLICES_PER_TASK).for_each(|slice| {
            let own: [u32; HEIGHT] = std::array::from_fn(|lane| slice.row(lane) as u32);
            for Links { columns, weights } in &mut slice.links {
                for lane in 0..HEIGHT {
                    columns[lane] =
                        if weights[lane] == 0.0 { own[lane] } else { column(columns[lane] as usize) };
                }
            }
        });
        let row = |index: u32| self.targets.binary_search(&index).expect("only targets have weights") as u32;
        let exports =
            comm.exchange(wanted).into_iter().map(|asked| asked.into_iter().map(row).collect()).collect();
        let (comm, backend, rows) = (comm.clone(), backend.clone(), self.targets.len());
        Couplings { comm, simd: self.simd, backend, rows, slices, exports, on_device: None }
    }
}

impl Couplings {
    /// For each row, folds `step(sum, weight, own value, neighbour's value)` over its pairs, beginning with
    /// `start(own value)`. There is one of `values` for each row, and `step` may change the weights. Collective.
    ///
    /// `step` must be `#[inline(always)]`. It is also given pairs of a row with itself, with a weight of zero,
    /// which must leave the sum and that weight as they are.
    pub fn sweep<T: Pod + Send + Sync, S: Copy + Default + Send>(
        &mut self,
        values: &mut Vec<T>,
        start: impl Fn(T) -> S + Sync,
        step: impl Fn(S, &mut f32, T, T) -> S + Sync,
    ) -> Vec<S> {
        self.on_device = None;
        self.append_ghosts(values);
        let sums = self.fold(values, start, step);
        values.truncate(self.rows);
        sums
    }

    /// Collective.
    pub(super) fn append_ghosts<T: Pod + Send + Sync>(&self, values: &mut Vec<T>) {
        assert_eq!(values.len(), self.rows);
        let pack = |rows: &Vec<u32>| rows.iter().map(|&row| values[row as usize]).collect();
        let ghosts: Vec<Vec<T>> = self.comm.exchange(self.exports.iter().map(pack).collect());
        values.reserve_exact(ghosts.iter().map(Vec::len).sum());
        ghosts.iter().for_each(|ghosts| values.extend_from_slice(ghosts));
    }

    /// A sweep over `values` that include the ghosts.
    pub(super) fn fold<T: Copy + Sync, S: Copy + Default + Send>(
        &mut self,
        values: &[T],
        start: impl Fn(T) -> S + Sync,
        step: impl Fn(S, &mut f32, T, T) -> S + Sync,
    ) -> Vec<S> {
        let mut sums = vec![S::default(); self.rows];
        Sweep { slices: &mut self.slices, sums: &mut sums, values, start: &start, step: &step }
            .share_out(self.simd);
        sums
    }
}

/// A sweep over some consecutive slices.
struct Sweep<'a, T, S, Start, Step> {
    slices: &'a mut [Slice],
    sums: &'a mut [S],
    values: &'a [T],
    start: &'a Start,
    step: &'a Step,
}

impl<T, S, Start, Step> Sweep<'_, T, S, Start, Step>
where
    T: Copy + Sync,
    S: Copy + Send,
    Start: Fn(T) -> S + Sync,
    Step: Fn(S, &mut f32, T, T) -> S + Sync,
{
    fn share_out(self, simd: Simd) {
        if self.slices.len() <= SLICES_PER_TASK {
            return simd.run(self);
        }
        let Self { slices, sums, values, start, step } = self;
        let (left, right) = slices.split_at_mut(slices.len() / 2);
        let (before, after) = sums.split_at_mut(right[0].first - left[0].first);
        rayon::join(
            || Sweep { slices: left, sums: before, values, start, step }.share_out(simd),
            || Sweep { slices: right, sums: after, values, start, step }.share_out(simd),
        );
    }
}

impl<T: Copy, S: Copy, Start: Fn(T) -> S, Step: Fn(S, &mut f32, T, T) -> S> Task
    for Sweep<'_, T, S, Start, Step>
{
    type Output = ();

    /// [`Lanes`] has only single precision, so the lanes are arrays, which the compiler turns into vectors of
    /// the instruction set. It never reorders or fuses their arithmetic.
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let (Self { slices, sums, values, start, step }, mut done) = (self, 0);
        let Some(last) = values.len().checked_sub(1) else { return };
        for slice in slices {
            let own: [T; HEIGHT] = std::array::from_fn(|lane| values[slice.row(lane)]);
            let mut lanes = own.map(start);
            for Links { columns, weights } in &mut slice.links {
                let mut others = own;
                for lane in 0..HEIGHT {
                    // No column lies beyond the last; saying so spares a branch.
                    others[lane] = values[last.min(columns[lane] as usize)];
                }
                for lane in 0..HEIGHT {
                    lanes[lane] = step(lanes[lane], &mut weights[lane], own[lane], others[lane]);
                }
            }
            sums[done..][..slice.rows].copy_from_slice(&lanes[..slice.rows]);
            done += slice.rows;
        }
    }
}
