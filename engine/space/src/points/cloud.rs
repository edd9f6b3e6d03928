//! Some of a rank's particles in a tree, and the ghosts that make searches in it complete.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::{Bounds, Point, Space, Tree};
use crate::comm::Comm;

/// A particle in a [`Cloud`].
pub trait Located: Pod + Send + Sync {
    /// Where it is.
    fn position(&self) -> Point;
    /// What orders particles at equal distances.
    fn id(&self) -> u64;
}

/// Other ranks know a rank's particles by about this many boxes.
const BOXES: usize = 32;

/// A sphere in which particles are wanted.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Ball {
    /// Its middle.
    pub centre: Point,
    /// The square of its radius.
    pub squared_radius: f64,
}

/// Some particles: this rank's, and then ghosts.
pub struct Cloud<'a, Member> {
    members: &'a [Member],
    /// The indices of this rank's among the members.
    pub own: Vec<u32>,
    ghosts: Vec<Member>,
    /// The numbers of the particles that each rank has as ghosts.
    exports: Vec<Vec<u32>>,
    /// The tree of all of them.
    pub tree: Tree,
}

impl<'a, Member: Located> Cloud<'a, Member> {
    /// The `members` that are wanted.
    pub fn new(space: Space, members: &'a [Member], is_wanted: impl Fn(&Member) -> bool) -> Self {
        let own: Vec<u32> =
            (0..members.len() as u32).filter(|&index| is_wanted(&members[index as usize])).collect();
        let tree = Tree::new(space, own.iter().map(|&index| members[index as usize].position()));
        Self { members, own, ghosts: Vec::new(), exports: Vec::new(), tree }
    }

    /// The particle that the tree calls `number`.
    #[inline]
    pub fn get(&self, number: u32) -> &Member {
        match self.own.get(number as usize) {
            Some(&index) => &self.members[index as usize],
            None => &self.ghosts[number as usize - self.own.len()],
        }
    }

    /// As [`Tree::nearest`], with ties in the order of the IDs.
    pub fn nearest(&self, centre: Point, count_and_range: (usize, f64)) -> Vec<(f64, u32)> {
        self.tree.nearest(centre, count_and_range, |number| self.get(number).id())
    }

    /// Adds the other ranks' particles within the `balls`: all, or of each rank the `most` nearest to each centre.
    /// The balls are only asked for if there are other ranks. Collective.
    pub fn complete(
        mut self,
        balls: impl FnOnce(&Self) -> Vec<Ball>,
        most: Option<usize>,
        comm: &Comm,
    ) -> Self {
        if comm.size() == 1 {
            self.exports = vec![Vec::new()];
            return self;
        }
        let (mut boxes, balls, space) = (Vec::<Bounds>::new(), balls(&self), self.tree.space);
        self.tree.walk(|number, node| {
            let is_last = node.is_leaf() || node.range.len() * BOXES <= self.own.len();
            boxes.extend(
                (number == 0).then_some(node.bounds).into_iter().chain(is_last.then_some(node.bounds)),
            );
            !is_last
        });
        // The first box of a rank holds all its others.
        let reaching = |(rank, boxes): (usize, &Vec<Bounds>)| {
            let reaches =
                |ball: &Ball, bounds: &Bounds| space.squared_gap(ball.centre, bounds) <= ball.squared_radius;
            let Some((all, parts)) = boxes.split_first().filter(|_| rank != comm.rank()) else {
                return Vec::new();
            };
            balls
                .iter()
                .filter(|ball| reaches(ball, all) && parts.iter().any(|part| reaches(ball, part)))
                .copied()
                .collect()
        };
        let asked = comm.exchange(comm.all_gather(&boxes).par_iter().enumerate().map(reaching).collect());
        let answer = |balls: &Vec<Ball>| {
            let mut is_wanted = vec![false; if balls.is_empty() { 0 } else { self.own.len() }];
            for &Ball { centre, squared_radius } in balls {
                match most {
                    Some(count) => self
                        .nearest(centre, (count, squared_radius))
                        .iter()
                        .for_each(|&(_, number)| is_wanted[number as usize] = true),
                    None => self
                        .tree
                        .within(centre, squared_radius, |number, _| is_wanted[number as usize] = true),
                }
            }
            (0..).zip(is_wanted).filter_map(|(number, is_wanted)| is_wanted.then_some(number)).collect()
        };
        self.exports = asked.par_iter().map(answer).collect();
        self.ghosts = self.ghost_values(|number| *self.get(number), comm);
        self.tree = Tree::new(
            space,
            (0..(self.own.len() + self.ghosts.len()) as u32).map(|number| self.get(number).position()),
        );
        self
    }

    /// For each ghost, the `value` that its owner has for it. Collective.
    pub fn ghost_values<T: Pod>(&self, value: impl Fn(u32) -> T, comm: &Comm) -> Vec<T> {
        comm.exchange(
            self.exports
                .iter()
                .map(|numbers| numbers.iter().map(|&number| value(number)).collect())
                .collect(),
        )
        .concat()
    }

    /// Completes the cloud for searches of the `count` nearest within `range` of each of `centres`. Collective.
    pub fn complete_nearest(self, centres: &[Point], (count, range): (usize, f64), comm: &Comm) -> Self {
        let balls = |cloud: &Self| {
            let ball = |&centre: &Point| Ball {
                centre,
                squared_radius: cloud
                    .nearest(centre, (count, range))
                    .get(count - 1)
                    .map_or(range, |last| last.0),
            };
            centres.par_iter().map(ball).collect()
        };
        self.complete(balls, Some(count), comm)
    }
}
