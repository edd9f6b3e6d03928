//! Rewriting changed particles and the nodes above them.

use bytemuck::{Pod, Zeroable};
use orrery_math::rows;
use rayon::prelude::*;

use super::node::{Body, Link, Summary};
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
        self.write_bodies(changed, member);
        let leaves: Vec<Node> = self.leaves_of(changed).map(|(leaf, _)| leaf).collect();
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
    pub fn set_reach(&mut self, comm: &Comm, changed: &[u32], reach: impl Fn(usize) -> f64) {
        self.release_ghosts();
        let mut branches = Vec::new();
        for (leaf, indices) in self.leaves_of(changed).collect::<Vec<_>>() {
            let mut greatest = 0f32;
            for &index in indices {
                let reach = (reach(index as usize) / self.scales.length) as f32;
                self.tiles[index as usize / 8].reach[index as usize % 8] = reach;
                greatest = greatest.max(reach);
            }
            branches.extend(self.raise_reach(leaf, greatest).map(|branch| [branch, greatest.to_bits()]));
        }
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

    fn write_bodies(&mut self, changed: &[u32], member: impl Fn(usize) -> Member + Sync) {
        let runs: Vec<&[u32]> = changed.chunk_by(|a, b| a / 8 == b / 8).collect();
        let tiles: Vec<u32> = runs.iter().map(|run| run[0] / 8).collect();
        let (per_length, per_mass) = (1.0 / self.scales.length, 1.0 / self.scales.mass);
        rows::update(&mut self.tiles[..], &tiles, |run, tile| {
            for &index in runs[run] {
                let Member { position, velocity, mass, reach } = member(index as usize);
                let body = Body {
                    point: self.metric.point(position),
                    velocity: std::array::from_fn(|axis| {
                        if axis < self.dimensions { velocity[axis] as f32 } else { 0.0 }
                    }),
                    epoch: self.now,
                    mass: (mass * per_mass) as f32,
                    reach: (reach * per_length) as f32,
                };
                tile.set(index as usize % 8, &body);
            }
        });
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
