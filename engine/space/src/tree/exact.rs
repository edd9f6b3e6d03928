//! Positions and masses without the rounding of a tree's entries, for pair terms of more than single precision.

use bytemuck::{Pod, Zeroable};
use orrery_math::per_axis;
use orrery_math::simd::{Doubles, Wide};
use orrery_math::vector::Vec3;
use orrery_particles::frame::Position;

use super::{Member, Metric, Point, Tree};
use crate::comm::Comm;

/// The steps of the lower half of a position: 2^32.
const HALF: f64 = 4_294_967_296.0;

/// A position in each lane, in halves that `f64` holds exactly.
#[derive(Clone, Copy)]
pub struct ExactPoints<D> {
    high: Vec3<D>,
    low: Vec3<D>,
}

impl<D: Doubles> ExactPoints<D> {
    /// `position(lane)` in each lane.
    #[inline(always)]
    pub fn from_fn(position: impl Fn(usize) -> Position) -> Self {
        Self {
            high: per_axis!(axis => D::from_fn(|lane| f64::from((position(lane)[axis] >> 32) as u32))),
            low: per_axis!(axis => D::from_fn(|lane| f64::from(position(lane)[axis] as u32))),
        }
    }

    /// `position` in every lane.
    #[inline(always)]
    pub fn splat(position: Position) -> Self {
        Self {
            high: per_axis!(axis => D::constant(f64::from((position[axis] >> 32) as u32))),
            low: per_axis!(axis => D::constant(f64::from(position[axis] as u32))),
        }
    }
}

impl Metric {
    /// `a - b` by the nearest image, rounded only once it is known in steps. Swapping them flips its sign exactly.
    #[inline(always)]
    pub fn exact_separation<D: Doubles, W: Wide<D>>(
        &self,
        a: &ExactPoints<D>,
        b: &ExactPoints<D>,
    ) -> Vec3<W> {
        let (whole, half) = (D::constant(HALF), D::constant(0.5 * HALF));
        per_axis!(axis => {
            let high = a.high.at(axis) - b.high.at(axis);
            let high = high - whole.keep(half.less(high)) + whole.keep(high.less(-half));
            (W::exactly(high * whole) + W::exactly(a.low.at(axis) - b.low.at(axis))) * W::constant(self.low_step[axis])
        })
    }

    /// The position that lies `offset` from `point`.
    #[inline]
    pub fn position(&self, point: &Point, offset: [f32; 3]) -> Position {
        std::array::from_fn(|axis| {
            let steps = (f64::from(point.low[axis]) + f64::from(offset[axis])) / self.low_step[axis];
            // Half of it fits a signed word, also a little beyond half the box.
            (u64::from(point.high[axis]) << 32).wrapping_add(((0.5 * steps) as i64 as u64) << 1)
        })
    }
}

/// A particle or a node at the present moment, in the tree's units.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct ExactBody {
    /// Its position.
    pub position: Position,
    /// Its mass.
    pub mass: f64,
    /// The inverse of its reach.
    pub inverse_reach: f64,
}

/// The particles of a tree, ghosts included.
pub struct ExactBodies<'a> {
    tree: &'a Tree,
    member: &'a (dyn Fn(usize) -> Member + Sync),
    ghosts: Vec<ExactBody>,
}

impl<'a> ExactBodies<'a> {
    /// Fetches the ghosts of the last import. `member` describes this rank's particles. Collective.
    pub fn new(comm: &Comm, tree: &'a Tree, member: &'a (dyn Fn(usize) -> Member + Sync)) -> Self {
        let own = Self { tree, member, ghosts: Vec::new() };
        Self { ghosts: tree.ghost_values(comm, |index| own.at(index as u32)).concat(), ..own }
    }

    /// The particle that a walk calls `index`.
    #[inline]
    pub fn at(&self, index: u32) -> ExactBody {
        if let Some(ghost) = (index as usize).checked_sub(8 * self.tree.tiles.len()) {
            return self.ghosts[ghost];
        }
        let (Member { position, mass, reach, .. }, scales) =
            ((self.member)(index as usize), self.tree.scales);
        ExactBody { position, mass: mass / scales.mass, inverse_reach: scales.length / reach }
    }
}
