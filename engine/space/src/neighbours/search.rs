//! Finding the candidates of each group of targets.

use bytemuck::{Pod, Zeroable};
use orrery_math::simd::{Eight, Lanes, Task};

use crate::tree::{Block, Judge, Probe, Region, Span, Tree, View, Walk};

/// A group's question to the tree.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct Query {
    pub region: Region,
    /// The greatest search radius in the group.
    pub radius: f32,
    /// One if a particle is also wanted when its own reach takes in a target, else zero.
    pub mutual: f32,
}

impl Query {
    #[inline(always)]
    fn within<E: Eight>(&self, squared_gap: E, reach: &[f32; 8]) -> u8 {
        let radius = (E::load(reach) * E::splat(self.mutual)).max(E::splat(self.radius));
        E::bits(squared_gap.less(radius * radius)) as u8
    }
}

impl Probe for Query {
    fn region(&self) -> &Region {
        &self.region
    }

    #[inline(always)]
    fn opens<E: Eight>(&self, view: &View<E>, block: &Block) -> u8 {
        self.within(view.boxes(block).squared_gap(), &block.bodies.reach)
    }
}

impl<E: Eight> Judge<E> for &Query {
    #[inline(always)]
    fn opens(&mut self, view: &View<E>, _number: u32, block: &Block) -> u8 {
        Probe::opens(*self, view, block)
    }
}

/// Lists the particles within reach of a group's bounding box.
pub(super) struct Search<'a> {
    pub tree: &'a Tree,
    pub query: &'a Query,
    pub walk: &'a mut Walk,
    pub found: &'a mut Vec<Span>,
}

impl Task for Search<'_> {
    type Output = Box<[Span]>;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Box<[Span]> {
        let Self { tree, mut query, walk, found } = self;
        let view = tree.view::<V::Eight>(&query.region);
        let spans = tree.walk(&view, &mut query, walk);
        found.resize(found.len().max(spans.len()), Span::default());
        let mut count = 0;
        for span in spans {
            let tile = tree.tile(span.tile);
            let lanes = span.lanes & query.within(view.squared_gap(view.offsets(tile)), &tile.reach);
            found[count] = Span { tile: span.tile, lanes };
            count += usize::from(lanes != 0);
        }
        found[..count].into()
    }
}
