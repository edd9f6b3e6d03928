//! The walk of one group: which nodes it opens, and the lists of sources that result.

use bytemuck::{Pod, Zeroable};
use orrery_math::simd::Eight;
use orrery_math::vector::Vec3;
use orrery_space::tree::{Block, Boxes, Judge, Probe, Region, Stack, Tile, Tree, View, Walk};

/// A group's opening criteria, in the tree's units. Each is applied at the point of the group's
/// bounding box that is nearest to the node, so it holds for every target.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Criteria {
    pub region: Region,
    /// A node of side `l` at distance `r` is opened if `l² > squared_angle r²` (Barnes & Hut 1986).
    pub squared_angle: f32,
    /// It is opened if `M l² > tolerance r⁴`, where `tolerance = α |a| / G` for the least earlier
    /// acceleration in the group (Springel 2005, MNRAS 364, 1105, eq. 18).
    pub tolerance: f32,
    /// In both, `l²` is at least this times `r²`, so that the rounding of a node counts as an error.
    pub rounding: f32,
    /// Anything further away is left to the mesh.
    pub squared_cutoff: f32,
    /// The least softening support radius in the group.
    pub least_support: f32,
    /// The greatest.
    pub greatest_support: f32,
}

/// A bit for each node of a block that is opened, and for each that is used as it is.
struct Verdict {
    opened: u8,
    accepted: u8,
}

impl Criteria {
    /// A bit for each body of `tile` that may be within a softening of some target.
    #[inline(always)]
    fn close<E: Eight>(&self, tile: &Tile, squared_distance: E) -> u8 {
        let range = E::load(&tile.reach).max(E::splat(self.greatest_support));
        E::bits(squared_distance.less(range * range)) as u8
    }

    #[inline(always)]
    fn judge<E: Eight>(&self, block: &Block, boxes: &Boxes<E>, squared_distance: E) -> Verdict {
        let half = boxes.half.x.max(boxes.half.y).max(boxes.half.z);
        let squared_side = (E::splat(4.0) * half * half).max(E::splat(self.rounding) * squared_distance);
        let squared_gap = boxes.squared_gap();
        let wide = (E::splat(self.squared_angle) * squared_distance).less(squared_side);
        let error = E::load(&block.bodies.mass) * squared_side;
        let inaccurate = (E::splat(self.tolerance) * squared_distance * squared_distance).less(error);
        // The error estimate fails for targets within 0.6 sides of the node's centre (his eq. 19).
        let inside =
            boxes.clearance.x.max(boxes.clearance.y).max(boxes.clearance.z).less(E::splat(1.2) * half);
        // One softening must suit all pairs that a node stands for, if any of them is softened.
        let support = E::load(&block.bodies.reach);
        let mixed = E::load(&block.least_reach).max(E::splat(self.least_support)).less(support);
        let open = E::bits(wide | inaccurate | inside | mixed & squared_gap.less(support * support)) as u8;
        let in_range = E::bits(squared_gap.less(E::splat(self.squared_cutoff))) as u8 & block.present;
        Verdict { opened: in_range & open, accepted: in_range & !open }
    }
}

impl Probe for Criteria {
    fn region(&self) -> &Region {
        &self.region
    }

    #[inline(always)]
    fn opens<E: Eight>(&self, view: &View<E>, block: &Block) -> u8 {
        let boxes = view.boxes(block);
        self.judge(block, &boxes, view.squared_gap(boxes.offset)).opened
    }
}

/// Masses at positions measured from the centre of a group.
#[derive(Default)]
pub struct Sources {
    pub offsets: [Stack<f32>; 3],
    pub masses: Stack<f32>,
}

impl Sources {
    #[inline(always)]
    fn push<E: Eight>(&mut self, offsets: Vec3<E>, masses: &[f32; 8], chosen: u8) {
        for axis in 0..3 {
            self.offsets[axis].push_lanes(offsets.at(axis), chosen);
        }
        self.masses.push_lanes(E::load(masses), chosen);
    }

    fn clear(&mut self) {
        self.offsets.iter_mut().for_each(Stack::clear);
        self.masses.clear();
    }
}

/// Everything that attracts one group.
#[derive(Default)]
pub struct Lists {
    /// Sources that are point masses to every target.
    pub distant: Sources,
    /// Sources that may be within a softening of some target.
    pub close: Sources,
    /// The inverse softening support radius of each of `close`.
    pub inverse_supports: Stack<f32>,
}

struct Collector<'a> {
    criteria: &'a Criteria,
    lists: &'a mut Lists,
}

impl Collector<'_> {
    #[inline(always)]
    fn add<E: Eight>(&mut self, tile: &Tile, offsets: Vec3<E>, squared_distance: E, chosen: u8) {
        let close = self.criteria.close(tile, squared_distance) & chosen;
        self.lists.distant.push(offsets, &tile.mass, chosen & !close);
        if close != 0 {
            self.lists.close.push(offsets, &tile.mass, close);
            self.lists.inverse_supports.push_lanes(E::one() / E::load(&tile.reach), close);
        }
    }
}

impl<E: Eight> Judge<E> for Collector<'_> {
    #[inline(always)]
    fn opens(&mut self, view: &View<E>, _number: u32, block: &Block) -> u8 {
        let boxes = view.boxes(block);
        let squared_distance = view.squared_gap(boxes.offset);
        let verdict = self.criteria.judge(block, &boxes, squared_distance);
        self.add(&block.bodies, boxes.offset, squared_distance, verdict.accepted);
        verdict.opened
    }
}

impl Lists {
    /// The number of sources.
    pub fn len(&self) -> usize {
        self.distant.masses.items().len() + self.close.masses.items().len()
    }

    #[inline(always)]
    fn clear(&mut self) {
        self.distant.clear();
        self.close.clear();
        self.inverse_supports.clear();
    }

    /// Fills the lists with nodes alone. Returns the indices of the distant particles, and of the close ones.
    #[inline(always)]
    pub fn collect_nodes<E: Eight>(
        &mut self,
        tree: &Tree,
        criteria: &Criteria,
        walk: &mut Walk,
    ) -> [Vec<u32>; 2] {
        self.clear();
        let (view, mut particles) = (tree.view::<E>(&criteria.region), [Vec::new(), Vec::new()]);
        for span in tree.walk(&view, &mut Collector { criteria, lists: self }, walk) {
            let squared_distance = view.squared_gap(view.offsets(tree.tile(span.tile)));
            let chosen = span.lanes & E::bits(squared_distance.less(E::splat(criteria.squared_cutoff))) as u8;
            let close = criteria.close(tree.tile(span.tile), squared_distance);
            for lane in (0..8).filter(|lane| chosen >> lane & 1 == 1) {
                particles[usize::from(close >> lane & 1)].push(8 * span.tile + lane);
            }
        }
        particles
    }

    /// Fills the lists for the group that `criteria` describes.
    #[inline(always)]
    pub fn collect<E: Eight>(&mut self, tree: &Tree, criteria: &Criteria, walk: &mut Walk) {
        self.clear();
        let (view, mut collector) = (tree.view::<E>(&criteria.region), Collector { criteria, lists: self });
        for span in tree.walk(&view, &mut collector, walk) {
            let tile = tree.tile(span.tile);
            let offsets = view.offsets(tile);
            let squared_distance = view.squared_gap(offsets);
            let in_range = E::bits(squared_distance.less(E::splat(criteria.squared_cutoff))) as u8;
            collector.add(tile, offsets, squared_distance, span.lanes & in_range);
        }
        // Sums take the sources two at a time, so an odd list gets one without mass, off the group.
        let aside = E::splat_vector(criteria.region.half) * E::splat(1.5)
            + E::splat_vector([criteria.greatest_support; 3]);
        let (odd_distant, odd_close) =
            (self.distant.masses.items().len() as u8 % 2, self.close.masses.items().len() as u8 % 2);
        self.distant.push(aside, &[0.0; 8], odd_distant);
        self.close.push(aside, &[0.0; 8], odd_close);
        self.inverse_supports.push_lanes(E::one(), odd_close);
    }
}
