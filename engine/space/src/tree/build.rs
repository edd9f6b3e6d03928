//! Building the shape of the tree from a layout.

use std::ops::Range;

use bytemuck::Zeroable;
use orrery_particles::frame::Frame;
use rayon::prelude::*;

use super::node::{Block, Link, Tile};
use super::{Member, Node, Tree};
use crate::comm::Comm;
use crate::domain::Layout;
use crate::domain::layout::children;

/// The most particles in a leaf. A walk needs it to be at most 25: four tiles from any offset.
const LEAF_CAPACITY: usize = 24;

impl Tree {
    /// The tree over the particles of `layout`, where `member(index)` describes each one.
    /// `mass_scale` is a power of two near the mass of a particle. Collective.
    pub fn build(
        comm: &Comm,
        frame: &Frame,
        mass_scale: f64,
        layout: &Layout,
        member: impl Fn(usize) -> Member + Sync,
    ) -> Self {
        let mut tree = Self::empty(frame, mass_scale);
        (tree.members, tree.cells) = (layout.len(), layout.cells.clone());
        // Enough for any likely tree, so it is never copied; pages that are not written cost no memory.
        tree.blocks.reserve_exact(tree.members / 16);

        // The branches of all ranks, with the gaps before them, are to the top of the tree what
        // particles are to the rest of it.
        let branches = layout.branches();
        let gaps_by_rank =
            comm.all_gather(&branches.iter().map(|branch| layout.gaps[branch.start]).collect::<Vec<u8>>());
        let gaps = gaps_by_rank.concat();
        let mut branch_nodes = Vec::with_capacity(gaps.len());
        if !gaps.is_empty() {
            tree.grow(0, &gaps, 0..gaps.len(), &mut |node, range| {
                branch_nodes.extend((range.len() == 1).then_some(node));
                (range.len() == 1).then_some(Link::Absent)
            });
        }
        tree.top_blocks = tree.blocks.len();
        tree.owners = vec![None; 8 * tree.top_blocks];
        let ranks = gaps_by_rank
            .iter()
            .enumerate()
            .flat_map(|(rank, gaps)| std::iter::repeat_n(rank as u32, gaps.len()));
        for (&node, rank) in branch_nodes.iter().zip(ranks) {
            tree.owners[node as usize] = Some(rank);
        }

        let first_own = gaps_by_rank[..comm.rank()].iter().map(Vec::len).sum::<usize>();
        let (body, count) = (tree.bodies(member), tree.members);
        let tile = |number: usize| {
            let mut tile = Tile::zeroed();
            (8 * number..count.min(8 * number + 8)).for_each(|index| tile.set(index % 8, &body(index)));
            tile
        };
        // One thread lays out the nodes while the others fill the tiles.
        (tree.leaves, tree.tiles) = rayon::join(
            || tree.grow_branches(layout, &branch_nodes[first_own..], branches),
            || (0..count.div_ceil(8)).into_par_iter().with_min_len(64).with_max_len(256).map(tile).collect(),
        );
        tree.renew(comm, tree.leaves.iter().map(|&(_, leaf)| leaf).collect());
        tree
    }

    /// Grows this rank's `branches` from their `nodes`. Returns the first particle and the node of each leaf.
    fn grow_branches(
        &mut self,
        layout: &Layout,
        nodes: &[Node],
        branches: Vec<Range<usize>>,
    ) -> Vec<(u32, Node)> {
        let (mut leaves, mut next_cell) = (Vec::new(), 0);
        for (&node, branch) in nodes.iter().zip(branches) {
            self.grow(node, &layout.gaps, branch, &mut |node, range| {
                while layout.cells.get(next_cell).is_some_and(|&start| start as usize <= range.start) {
                    next_cell += 1;
                }
                let in_one_cell =
                    layout.cells.get(next_cell).is_none_or(|&start| start as usize >= range.end);
                (range.len() <= LEAF_CAPACITY && in_one_cell).then(|| {
                    leaves.push((range.start as u32, node));
                    Link::Leaf { first: range.start as u32, count: range.len() as u32 }
                })
            });
        }
        leaves
    }

    /// Makes `node` the node over `range`, dividing it until `finish` returns a link.
    fn grow(
        &mut self,
        node: Node,
        gaps: &[u8],
        range: Range<usize>,
        finish: &mut impl FnMut(Node, &Range<usize>) -> Option<Link>,
    ) {
        let (above, slot) = (node as usize / 8, node as usize % 8);
        if let Some(link) = finish(node, &range) {
            return self.blocks[above].set_link(slot, link);
        }
        let (block, mut below) = (self.blocks.len() as u32, Block::zeroed());
        (below.parent, below.depth) = (node, self.blocks[above].depth + 1);
        self.blocks.push(below);
        self.blocks[above].set_link(slot, Link::Inner { block });
        for (child, range) in (8 * block..).zip(children(gaps, range)) {
            self.grow(child, gaps, range, finish);
        }
    }
}
