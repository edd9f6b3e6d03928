//! The octree: one global tree, of which each rank holds the top, its own branches and ghosts.
//!
//! Its shape is fixed at a rebuild. After that only kicked particles and their ancestors are
//! rewritten, and a walk moves everything else to the present as it reads it. So a step costs in
//! proportion to its active particles, and nothing in the tree depends on ranks or threads.

mod build;
mod exact;
mod ghosts;
mod groups;
mod node;
mod refit;
mod walk;

use orrery_particles::frame::{Frame, Position};

pub use self::exact::{ExactBodies, ExactBody, ExactPoints};
pub use self::ghosts::Probe;
pub use self::groups::{Group, for_each_batch};
pub use self::node::{Block, Body, Metric, Point, Points, Summary, Tile};
pub use self::walk::{Boxes, Judge, Region, Span, Stack, View, Walk};

/// A node is slot `node % 8` of block `node / 8`. The root is node zero.
type Node = u32;

/// A particle as the owner of a tree describes it, in code units, at the tree's present moment.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    /// Its position.
    pub position: Position,
    /// The velocity with which it drifts.
    pub velocity: [f64; 3],
    /// Its mass.
    pub mass: f64,
    /// Its softening or support radius.
    pub reach: f64,
}

/// The units of everything in a tree and in pair terms: powers of two, in code units.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    /// The unit of length.
    pub length: f64,
    /// The unit of mass.
    pub mass: f64,
}

/// An octree over some of the particles, which it numbers from zero in the canonical order.
pub struct Tree {
    metric: Metric,
    scales: Scales,
    dimensions: usize,
    /// The drift factor since the rebuild, in units that turn velocities into scaled lengths.
    now: f32,
    /// The top blocks, which every rank has alike; then this rank's. Ghosts are numbered on from them.
    blocks: Vec<Block>,
    /// This rank's particles. Ghosts are numbered on from them.
    tiles: Vec<Tile>,
    members: usize,
    top_blocks: usize,

    /// For each node of the top blocks that is a branch, its rank.
    owners: Vec<Option<u32>>,
    /// The first particle and the node of each of this rank's leaves, in order.
    leaves: Vec<(u32, Node)>,
    /// The first particle of each cell.
    cells: Vec<u32>,
    ghosts: ghosts::Ghosts,
    /// See [`Self::hide`].
    hidden: Option<Vec<bool>>,
}

impl Tree {
    /// Moves the tree's present to the drift factor `drift` after its rebuild.
    pub fn set_drift(&mut self, drift: f64) {
        self.now = (drift / self.scales.length) as f32;
    }

    /// The units of lengths and masses in this tree.
    pub fn scales(&self) -> Scales {
        self.scales
    }

    /// The metric of its frame.
    pub fn metric(&self) -> &Metric {
        &self.metric
    }

    /// The number of this rank's particles.
    pub fn members(&self) -> usize {
        self.members
    }

    /// Makes the particles that are `hidden` nobody's neighbours. As targets they still see those within their own
    /// radius, but take no part in mutual loops. All ranks call it, or none.
    pub fn hide(&mut self, hidden: Vec<bool>) {
        self.hidden = Some(hidden);
    }

    /// Shows all particles, and returns which were hidden.
    pub fn take_hidden(&mut self) -> Option<Vec<bool>> {
        self.hidden.take()
    }

    /// Hides or shows one particle, after [`Self::hide`].
    pub fn set_hidden(&mut self, index: usize, is_hidden: bool) {
        self.hidden.iter_mut().for_each(|hidden| hidden[index] = is_hidden);
    }

    /// Whether particle `index` is hidden.
    #[inline]
    pub fn is_hidden(&self, index: usize) -> bool {
        self.hidden.as_ref().is_some_and(|hidden| hidden[index])
    }

    /// Whether any rank may have hidden particles.
    pub fn hides(&self) -> bool {
        self.hidden.is_some()
    }

    /// The entry of particle `index`.
    #[inline]
    pub fn body(&self, index: u32) -> Body {
        self.tiles[index as usize / 8].get(index as usize % 8)
    }

    /// The present position of particle `index`, exactly as a walk sees it.
    #[inline]
    pub fn point(&self, index: u32) -> Point {
        self.body(index).point_at(self.now)
    }

    /// The tile of a [`Span`].
    #[inline(always)]
    pub fn tile(&self, tile: u32) -> &Tile {
        match self.tiles.get(tile as usize) {
            Some(tile) => tile,
            None => &self.ghosts.tiles[tile as usize - self.tiles.len()],
        }
    }

    #[inline(always)]
    fn block(&self, block: u32) -> &Block {
        match self.blocks.get(block as usize) {
            Some(block) => block,
            None => &self.ghosts.blocks[block as usize - self.blocks.len()],
        }
    }

    /// The nodes above particle `index`, from its leaf up to the root.
    pub fn ancestors(&self, index: u32) -> impl Iterator<Item = Summary> {
        let leaf = self.leaves[self.leaves.partition_point(|&(first, _)| first <= index) - 1].1;
        std::iter::successors(Some(leaf), |&node| self.parent(node)).map(|node| self.summary(node))
    }

    /// A guess at the radius around particle `index` that holds `count` times its mass, in code units, from the
    /// density of the smallest node with enough mass. `unit_volume` is that of the unit ball.
    pub fn radius_holding(&self, index: u32, count: f64, unit_volume: f64) -> f64 {
        let wanted = count * f64::from(self.body(index).mass);
        let size = |node: Summary| {
            (f64::from(node.body.mass), 2.0 * f64::from(node.half.into_iter().fold(0.0, f32::max)))
        };
        let is_enough = |&(mass, side): &(f64, f64)| mass >= 0.5 * wanted && side > 0.0;
        let (mass, side) = self.ancestors(index).map(size).find(is_enough).unwrap_or((wanted, 1.0));
        side * self.scales.length * libm::pow(wanted / (mass * unit_volume), 1.0 / self.dimensions as f64)
    }

    fn summary(&self, node: Node) -> Summary {
        self.blocks[node as usize / 8].get(node as usize % 8)
    }

    fn parent(&self, node: Node) -> Option<Node> {
        (node != 0).then(|| self.blocks[node as usize / 8].parent)
    }

    fn is_top(&self, node: Node) -> bool {
        (node as usize) < 8 * self.top_blocks
    }

    fn empty(frame: &Frame, mass_scale: f64) -> Self {
        Self {
            metric: Metric::new(frame),
            scales: Scales { length: frame.length_scale(), mass: mass_scale },
            dimensions: frame.dimensions(),
            now: 0.0,
            blocks: vec![bytemuck::Zeroable::zeroed()],
            tiles: Vec::new(),
            members: 0,
            top_blocks: 1,

            owners: Vec::new(),
            leaves: Vec::new(),
            cells: Vec::new(),
            ghosts: ghosts::Ghosts::default(),
            hidden: None,
        }
    }
}
