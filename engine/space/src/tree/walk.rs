//! The walk: breadth first, eight children at a time, without a branch that depends on them.

use bytemuck::{Pod, Zeroable};
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::simd::Eight;
use orrery_math::vector::Vec3;

use super::Tree;
use super::node::{Block, Metric, Point, Points, SLACK, Tile};

/// The bounding box of a group of targets.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Region {
    /// Its centre.
    pub centre: Point,
    /// Half its sides.
    pub half: [f32; 3],
}

impl Region {
    /// The box around `points`, of which there is at least one.
    pub fn around(metric: &Metric, mut points: impl Iterator<Item = Point>) -> Self {
        let first = points.next().unwrap_or_default();
        let (mut low, mut high) = ([0f32; 3], [0f32; 3]);
        for offset in points.map(|point| metric.offset(&point, &first)) {
            for axis in 0..3 {
                (low[axis], high[axis]) =
                    (Real::min(low[axis], offset[axis]), Real::max(high[axis], offset[axis]));
            }
        }
        Self {
            centre: Point {
                low: std::array::from_fn(|axis| first.low[axis] + 0.5 * (low[axis] + high[axis])),
                ..first
            },
            half: std::array::from_fn(|axis| 0.5 * SLACK * (high[axis] - low[axis])),
        }
    }
}

/// The tree as seen from a region.
pub struct View<E: Eight> {
    metric: Metric,
    now: f32,
    centre: Points<E>,
    half: Vec3<E>,
}

/// The nodes of a block as seen from a region.
pub struct Boxes<E> {
    /// The centres of mass, from the centre of the region.
    pub offset: Vec3<E>,
    /// Half the sides of the bounding boxes.
    pub half: Vec3<E>,
    /// Along each axis, the distance from the region to the centres of the boxes; negative within it.
    pub clearance: Vec3<E>,
}

impl<E: Eight> Boxes<E> {
    /// The squared distances between the region and the boxes.
    #[inline(always)]
    pub fn squared_gap(&self) -> E {
        squared_excess(self.clearance - self.half)
    }
}

#[inline(always)]
fn squared_excess<E: Eight>(excess: Vec3<E>) -> E {
    let excess = per_axis!(axis => excess.at(axis).max(E::zero()));
    excess.dot(excess)
}

impl<E: Eight> View<E> {
    /// The nearest images of eight bodies, from the centre of the region.
    #[inline(always)]
    pub fn offsets(&self, tile: &Tile) -> Vec3<E> {
        self.metric.nearest_image(self.metric.separation(&tile.points_at(self.now), &self.centre))
    }

    /// The squared distances from the region to the points at `offsets`.
    #[inline(always)]
    pub fn squared_gap(&self, offsets: Vec3<E>) -> E {
        squared_excess(self.clearance(offsets))
    }

    /// The nodes of `block`.
    #[inline(always)]
    pub fn boxes(&self, block: &Block) -> Boxes<E> {
        let (offset, (centre, half)) = (self.offsets(&block.bodies), block.boxes_at(self.now));
        Boxes { offset, half, clearance: self.clearance(self.metric.nearest_image(offset + centre)) }
    }

    #[inline(always)]
    fn clearance(&self, offsets: Vec3<E>) -> Vec3<E> {
        per_axis!(axis => offsets.at(axis).abs() - self.half.at(axis))
    }
}

/// Decides which nodes a walk enters.
pub trait Judge<E: Eight> {
    /// A bit for each node to open in `block`, which is block `number`.
    fn opens(&mut self, view: &View<E>, number: u32, block: &Block) -> u8;
}

/// Some of the particles of a tile.
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    /// The tile: particles `8 tile` and up.
    pub tile: u32,
    /// A bit for each particle.
    pub lanes: u8,
}

/// A list that grows by writing eight items and keeping some of them.
#[derive(Clone, Debug, Default)]
pub struct Stack<T> {
    items: Vec<T>,
    len: usize,
}

impl<T: Copy + Default> Stack<T> {
    /// The `count` places after the last item.
    #[inline(always)]
    pub fn room(&mut self, count: usize) -> &mut [T] {
        if self.items.len() < self.len + count {
            self.grow(count);
        }
        &mut self.items[self.len..][..count]
    }

    #[inline(always)]
    fn spare(&mut self) -> &mut [T; 8] {
        self.room(8).first_chunk_mut().expect("the room has eight places")
    }

    #[cold]
    fn grow(&mut self, count: usize) {
        self.items.resize(2 * (self.len + count), T::default());
    }

    /// Keeps the first `count` spare places.
    #[inline(always)]
    pub fn keep(&mut self, count: u32) {
        self.len += count as usize;
    }

    /// Forgets the items and keeps the memory.
    #[inline(always)]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// The items.
    #[inline(always)]
    pub fn items(&self) -> &[T] {
        &self.items[..self.len]
    }
}

impl Stack<f32> {
    /// Appends the lanes whose bits are set in `chosen`.
    #[inline(always)]
    pub fn push_lanes<E: Eight>(&mut self, values: E, chosen: u8) {
        values.compress(chosen, self.spare());
        self.keep(chosen.count_ones());
    }
}

impl Stack<u32> {
    /// Appends the `words` whose bits are set in `chosen`.
    #[inline(always)]
    pub fn push_chosen<E: Eight>(&mut self, words: &[u32; 8], chosen: u8) {
        E::compress_words(words, chosen, self.spare());
        self.keep(chosen.count_ones());
    }
}

/// The memory of a walk, to be used again by the next.
#[derive(Debug, Default)]
pub struct Walk {
    queue: Stack<u32>,
    leaf_firsts: Stack<u32>,
    leaf_counts: Stack<u32>,
    spans: Stack<Span>,
}

impl Tree {
    /// The tree as seen from `region`, at its present.
    #[inline(always)]
    pub fn view<E: Eight>(&self, region: &Region) -> View<E> {
        View {
            metric: self.metric,
            now: self.now,
            centre: region.centre.splat(),
            half: E::splat_vector(region.half),
        }
    }

    /// Walks the tree and returns the particles of the opened leaves. Their order, and the order in
    /// which `judge` meets the nodes, is the same on any number of ranks.
    ///
    /// # Panics
    /// If `judge` opens a node of another rank that was not asked for by [`Tree::import`].
    #[inline(always)]
    pub fn walk<'a, E: Eight>(
        &self,
        view: &View<E>,
        judge: &mut impl Judge<E>,
        walk: &'a mut Walk,
    ) -> &'a [Span] {
        let complete = self.descend(view, judge, walk);
        assert!(complete, "a walk opened a node that was not imported");

        let Walk { leaf_firsts, leaf_counts, spans, .. } = walk;
        spans.clear();
        let (mut previous_end, mut last_lanes) = (0, 0);
        for (&first, &count) in leaf_firsts.items().iter().zip(leaf_counts.items()) {
            // A leaf that carries on where the one before it ended joins that one's last span.
            let joins = first == previous_end && first % 8 != 0;
            spans.len -= usize::from(joins);
            let lanes = ((1u32 << count) - 1) << (first % 8) | if joins { last_lanes } else { 0 };
            let spare = spans.spare();
            for (tile, lanes) in lanes.to_le_bytes().into_iter().enumerate() {
                spare[tile] = Span { tile: first / 8 + tile as u32, lanes };
            }
            let last = (first % 8 + count - 1) / 8;
            spans.keep(last + 1);
            (previous_end, last_lanes) = (first + count, lanes >> (8 * last));
        }
        spans.items()
    }

    /// The particles of the opened leaves that are here.
    #[inline(always)]
    pub(crate) fn walk_here<E: Eight>(
        &self,
        view: &View<E>,
        judge: &mut impl Judge<E>,
        walk: &mut Walk,
    ) -> Vec<u32> {
        self.descend(view, judge, walk);
        let leaves = walk.leaf_firsts.items().iter().zip(walk.leaf_counts.items());
        leaves.flat_map(|(&first, &count)| first..first + count).collect()
    }

    /// Visits the nodes and lists the opened leaves. Returns whether every opened node was here.
    #[inline(always)]
    pub(super) fn descend<E: Eight>(
        &self,
        view: &View<E>,
        judge: &mut impl Judge<E>,
        walk: &mut Walk,
    ) -> bool {
        let Walk { queue, leaf_firsts, leaf_counts, .. } = walk;
        queue.clear();
        leaf_firsts.clear();
        leaf_counts.clear();
        queue.push_chosen::<E>(&[0; 8], 1);
        let (mut next, mut missing) = (0, 0);
        while let Some(&number) = queue.items().get(next) {
            let block = self.block(number);
            let opened = judge.opens(view, number, block) & block.present;
            queue.push_chosen::<E>(&block.first, opened & block.inner);
            leaf_firsts.push_chosen::<E>(&block.first, opened & block.leaves);
            leaf_counts.push_chosen::<E>(&block.count, opened & block.leaves);
            missing |= opened & !(block.inner | block.leaves);
            next += 1;
        }
        missing == 0
    }
}
