//! Rewriting changed particles and the nodes above them.

use bytemuck::{Pod, Zeroable};
use orrery_math::real::Real;
use orrery_math::rows::GRAIN;
use rayon::prelude::*;

use super::node::{Body, Link, Summary, Tile};
use super::{Member, Node, Tree};
use crate::comm::Comm;

/// News of a branch for the other ranks.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Branch {
    node: Node,
    summary: Summary,
}

impl Tree {
    /// Rewrites the particles at the increasing indices `changed`, as of the tree's present. Collective.
    pub fn update(&mut self, comm: &Comm, changed: &[u32], member: impl Fn(usize) -> Member + Sync) {
        self.release_ghosts();
        let body = self.bodies(member);
        rewrite(&mut self.tiles, 0, changed, &|tile, lane, index| tile.set(lane, &body(index)));
        let leaves_of = |changed: &[u32]| self.leaves_of(changed).map(|(leaf, _)| leaf).collect();
        let mut leaves = changed.par_chunks(4 * GRAIN).map(leaves_of).collect::<Vec<Vec<Node>>>().concat();
        leaves.dedup();
        self.renew(comm, leaves);
    }

    /// Puts each `member` into the tree's units, as of its present.
    pub(super) fn bodies<F: Fn(usize) -> Member + Sync>(
        &self,
        member: F,
    ) -> impl Fn(usize) -> Body + Sync + use<F> {
        let (metric, now, dimensions) = (self.metric, self.now, self.dimensions);
        let (per_length, per_mass) = (1.0 / self.scales.length, 1.0 / self.scales.mass);
        move |index| {
            let Member { position, velocity, mass, reach } = member(index);
            let velocity =
                std::array::from_fn(|axis| if axis < dimensions { velocity[axis] as f32 } else { 0.0 });
            let (mass, reach) = ((mass * per_mass) as f32, (reach * per_length) as f32);
            Body { point: metric.point(position), velocity, epoch: now, mass, reach }
        }
    }

    /// Renews `leaves` and all their ancestors. Collective.
    pub(super) fn renew(&mut self, comm: &Comm, leaves: Vec<Node>) {
        self.summarise(&leaves);
        let branches = self.summarise_ancestors(leaves, Self::is_top);

        let news: Vec<Branch> =
            branches.iter().map(|&node| Branch { node, summary: self.summary(node) }).collect();
        let news = comm.all_gather(&news).concat();
        for branch in &news {
            self.blocks[branch.node as usize / 8].set(branch.node as usize % 8, &branch.summary);
        }
        self.summarise_ancestors(news.iter().map(|branch| branch.node).collect(), |_, node| node == 0);
    }

    /// Sets the reach, in code units, of the particles at the increasing indices `changed`. The
    /// nodes above them keep theirs if it is greater, which is much cheaper than an update. Collective.
    pub fn set_reach(&mut self, comm: &Comm, changed: &[u32], reach: impl Fn(usize) -> f64 + Sync) {
        self.release_ghosts();
        let per_length = 1.0 / self.scales.length;
        rewrite(&mut self.tiles, 0, changed, &|tile, lane, index| {
            tile.reach[lane] = (reach(index) * per_length) as f32
        });
        let outgrown = |(leaf, indices): (Node, &[u32])| {
            let greatest = indices
                .iter()
                .map(|&index| self.tile(index / 8).reach[index as usize % 8])
                .fold(0.0, Real::max);
            (greatest > self.blocks[leaf as usize / 8].bodies.reach[leaf as usize % 8])
                .then_some((leaf, greatest))
        };
        let outgrown: Vec<Vec<(Node, f32)>> = changed
            .par_chunks(4 * GRAIN)
            .map(|changed| self.leaves_of(changed).filter_map(outgrown).collect())
            .collect();
        let raise = |(leaf, reach): (Node, f32)| {
            self.raise_reach(leaf, reach).map(|branch| [branch, reach.to_bits()])
        };
        let branches: Vec<[u32; 2]> = outgrown.into_iter().flatten().filter_map(raise).collect();
        for [branch, reach] in comm.all_gather(&branches).concat() {
            self.raise_reach(branch, f32::from_bits(reach));
        }
    }

    /// Raises `node` and its ancestors to at least `reach`. Returns the first top node that changed.
    fn raise_reach(&mut self, node: Node, reach: f32) -> Option<Node> {
        let (mut next, mut branch) = (Some(node), None);
        while let Some(node) = next {
            let stored = &mut self.blocks[node as usize / 8].bodies.reach[node as usize % 8];
            if *stored >= reach {
                break;
            }
            *stored = reach;
            (next, branch) = (self.parent(node), branch.or(self.is_top(node).then_some(node)));
        }
        branch
    }

    /// The leaves that hold the particles at the increasing `indices`, each with its share of them.
    fn leaves_of<'a>(&self, mut indices: &'a [u32]) -> impl Iterator<Item = (Node, &'a [u32])> {
        let mut leaves = &self.leaves[..];
        std::iter::from_fn(move || {
            let index = *indices.first()?;
            // The leaf wanted is usually the next, so the search widens from there.
            let mut window = 2;
            while leaves.get(window - 1).is_some_and(|&(first, _)| first <= index) {
                window *= 4;
            }
            let found = leaves[..window.min(leaves.len())].partition_point(|&(first, _)| first <= index) - 1;
            let (leaf, end) = (leaves[found].1, leaves.get(found + 1).map_or(u32::MAX, |&(first, _)| first));
            let inside;
            (inside, indices) = indices.split_at(indices.iter().take_while(|&&index| index < end).count());
            leaves = &leaves[found + 1..];
            Some((leaf, inside))
        })
    }

    /// Renews the ancestors of `nodes`, deepest first, as far as the nodes where `stop` holds, and returns those.
    fn summarise_ancestors(&mut self, nodes: Vec<Node>, stop: impl Fn(&Self, Node) -> bool) -> Vec<Node> {
        let (mut by_depth, mut stopped): (Vec<Vec<Node>>, Vec<Node>) = Default::default();
        let mut renewed = nodes;
        loop {
            for node in renewed {
                if stop(self, node) {
                    stopped.push(node);
                    continue;
                }
                let block = &self.blocks[node as usize / 8];
                by_depth.resize(by_depth.len().max(block.depth as usize), Vec::new());
                let level = &mut by_depth[block.depth as usize - 1];
                if level.last() != Some(&block.parent) {
                    level.push(block.parent);
                }
            }
            let Some(mut level) = by_depth.pop() else { return stopped };
            level.sort_unstable();
            level.dedup();
            self.summarise(&level);
            renewed = level;
        }
    }

    fn summarise(&mut self, nodes: &[Node]) {
        // Bounded rounds keep the summaries in cache between their making and their storing.
        for nodes in nodes.chunks(8192) {
            let summaries: Vec<Summary> =
                nodes.par_iter().with_min_len(128).map(|&node| self.combine(node)).collect();
            for (&node, summary) in nodes.iter().zip(&summaries) {
                self.blocks[node as usize / 8].set(node as usize % 8, summary);
            }
        }
    }

    fn combine(&self, node: Node) -> Summary {
        match self.blocks[node as usize / 8].link(node as usize % 8) {
            Link::Leaf { first, count } => Summary::combine(
                &self.metric,
                self.now,
                (first..first + count).map(|index| Summary::of(self.body(index))),
            ),
            Link::Inner { block } => {
                let block = &self.blocks[block as usize];
                Summary::combine(
                    &self.metric,
                    self.now,
                    (0..block.present.count_ones() as usize).map(|slot| block.get(slot)),
                )
            }
            Link::Absent => self.summary(node),
        }
    }
}

/// Calls `write(tile, lane, index)` for each of the increasing `indices`, on all threads. The first of
/// `tiles` is tile number `first`.
fn rewrite(
    tiles: &mut [Tile],
    first: usize,
    indices: &[u32],
    write: &(impl Fn(&mut Tile, usize, usize) + Sync),
) {
    if indices.len() <= GRAIN {
        for index in indices.iter().map(|&index| index as usize) {
            write(&mut tiles[index / 8 - first], index % 8, index);
        }
        return;
    }
    let middle = indices[indices.len() / 2] as usize / 8;
    let (left, right) = indices.split_at(indices.partition_point(|&index| (index as usize / 8) < middle));
    let (before, after) = tiles.split_at_mut(middle - first);
    rayon::join(|| rewrite(before, first, left, write), || rewrite(after, middle, right, write));
}
