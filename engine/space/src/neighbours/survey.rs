//! The particles of a tree around a few points that need not be in it, in double precision.

use bytemuck::{Pod, Zeroable};
use orrery_math::simd::{Eight, Lanes, Simd, Task};
use orrery_math::stored::{self, squared_length};
use orrery_particles::frame::{Frame, Position};
use rayon::prelude::*;

use super::Address;
use super::search::Query;
use crate::comm::Comm;
use crate::tree::{Block, Probe, Region, Tree, View, Walk};

/// The tree is searched this much further out, in the ball's radius and in its own unit of length. That covers the
/// rounding of its positions.
const MARGINS: [f64; 2] = [1e-3, 1e-6];

/// A particle within a ball.
#[derive(Clone, Copy, Debug)]
pub struct Near<R> {
    /// Its ID.
    pub id: u64,
    /// Where it lives.
    pub address: Address,
    /// Its position less the centre.
    pub offset: [f64; 3],
    /// The length of that.
    pub distance: f64,
    /// What its owner has told of it.
    pub record: R,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Ball {
    centre: Position,
    radius: f64,
    query: Query,
    /// Its place in the list of the rank that asks.
    number: u32,
}

impl Probe for Ball {
    fn region(&self) -> &Region {
        &self.query.region
    }

    #[inline(always)]
    fn opens<E: Eight>(&self, view: &View<E>, block: &Block) -> u8 {
        Probe::opens(&self.query, view, block)
    }
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Find {
    id: u64,
    offset: [f64; 3],
    ball: u32,
    index: u32,
}

struct Descent<'a>(&'a Tree, &'a Query);

impl Task for Descent<'_> {
    type Output = Vec<u32>;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Vec<u32> {
        let Self(tree, mut query) = self;
        tree.walk_here(&tree.view::<V::Eight>(&query.region), &mut query, &mut Walk::default())
    }
}

/// For each of `balls`, a centre and a radius, the particles within it by distance and then by ID. `sample` gives
/// the ID, the present position and the record of a particle of this rank's tree, if it is wanted. Collective.
pub fn survey<R: Pod + Send>(
    (comm, simd, frame): (&Comm, Simd, &Frame),
    tree: &mut Tree,
    balls: &[(Position, f64)],
    sample: impl Fn(usize) -> Option<(u64, Position, R)> + Sync,
) -> Vec<Vec<Near<R>>> {
    let ball = |(&(centre, radius), number): (&(Position, f64), u32)| {
        let region = Region { centre: tree.metric().point(centre), half: [0.0; 3] };
        let reach = (radius * (1.0 + MARGINS[0]) / tree.scales().length + MARGINS[1]) as f32;
        Ball { centre, radius, query: Query { region, radius: reach, mutual: 0.0 }, number }
    };
    let own: Vec<Ball> = balls.iter().zip(0..).map(ball).collect();
    let (asked, tree) = (tree.forward(comm, simd, &own), &*tree);
    let answer = |ball: &Ball| {
        let find = |index: u32| {
            let (id, position, record) = sample(index as usize)?;
            let offset = frame.separation(position, ball.centre);
            let is_within = squared_length(offset) < ball.radius * ball.radius;
            is_within.then_some((Find { id, offset, ball: ball.number, index }, record))
        };
        Vec::from_iter(simd.run(Descent(tree, &ball.query)).into_iter().filter_map(find))
    };
    let of_rank = |balls: &Vec<Ball>| -> (Vec<Find>, Vec<R>) {
        balls.par_iter().map(answer).collect::<Vec<_>>().into_iter().flatten().unzip()
    };
    let (finds, records): (Vec<_>, Vec<_>) = asked.iter().map(of_rank).unzip();
    let mut found = vec![Vec::new(); balls.len()];
    for (rank, (finds, records)) in comm.exchange(finds).into_iter().zip(comm.exchange(records)).enumerate() {
        for (Find { id, offset, ball, index }, record) in finds.into_iter().zip(records) {
            let (address, distance) = (Address { rank, index }, stored::length(offset));
            found[ball as usize].push(Near { id, address, offset, distance, record });
        }
    }
    found
        .par_iter_mut()
        .for_each(|near| near.sort_unstable_by_key(|near: &Near<R>| (near.distance.to_bits(), near.id)));
    found
}
