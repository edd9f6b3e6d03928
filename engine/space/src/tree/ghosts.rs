//! The locally essential tree: the parts of other ranks' branches that this rank's walks will open.
//!
//! A group that would open a foreign branch sends its probe to the owner. The owner repeats the walk
//! with the same arithmetic and returns exactly the nodes and particles that it meets. No margin is
//! needed, no partial sum crosses ranks, and the walk that follows is the one a single rank would do.

use bytemuck::Pod;
use orrery_math::simd::{Eight, Lanes, Simd, Task};
use rayon::prelude::*;

use super::node::{Block, Link, Tile};
use super::walk::{Judge, Region, View, Walk};
use super::{Node, Tree};
use crate::comm::Comm;

/// All that decides a group's walk.
pub trait Probe: Pod + Send + Sync {
    /// Where the group is.
    fn region(&self) -> &Region;
    /// A bit for each node of `block` that the group opens.
    fn opens<E: Eight>(&self, view: &View<E>, block: &Block) -> u8;
}

#[derive(Debug, Default)]
pub(super) struct Ghosts {
    pub blocks: Vec<Block>,
    pub tiles: Vec<Tile>,
    /// The foreign branches that now lead to ghosts.
    grafted: Vec<Node>,
    /// The tiles sent to each rank.
    exported: Vec<Vec<u32>>,
    /// The end of the ghost tiles from each rank.
    tile_ends: Vec<usize>,
}

/// What one rank sends another. Links count from the start of `blocks` and `tiles`.
#[derive(Default)]
struct Parcel {
    blocks: Vec<Block>,
    tiles: Vec<u32>,
    /// Branches as node, first and count; a count of zero marks an inner node.
    grafts: Vec<[u32; 3]>,
}

impl Tree {
    /// Fetches what walks for `probes` need from other ranks, in place of earlier ghosts. Collective.
    pub fn import<P: Probe>(&mut self, comm: &Comm, simd: Simd, probes: &[P]) {
        if comm.size() == 1 {
            return;
        }
        self.release_ghosts();
        let mut requests = vec![Vec::new(); comm.size()];
        let wanted: Vec<Vec<(u32, P)>> =
            probes.par_chunks(64).map(|probes| simd.run(Addressing { tree: self, probes })).collect();
        wanted.into_iter().flatten().for_each(|(rank, probe)| requests[rank as usize].push(probe));

        let parcels: Vec<Parcel> =
            comm.exchange(requests).par_iter().map(|probes| self.pack(simd, probes)).collect();
        let (mut blocks, mut grafts) = (Vec::new(), Vec::new());
        for parcel in parcels {
            blocks.push(parcel.blocks);

            grafts.push(parcel.grafts);
            self.ghosts.exported.push(parcel.tiles);
        }
        let (blocks, grafts) = (comm.exchange(blocks), comm.exchange(grafts));
        let pack = |tiles: &Vec<u32>| tiles.iter().map(|&tile| *self.tile(tile)).collect();
        let tiles: Vec<Vec<Tile>> = comm.exchange(self.ghosts.exported.iter().map(pack).collect());
        self.ghosts.blocks.reserve_exact(blocks.iter().map(Vec::len).sum());
        self.ghosts.tiles.reserve_exact(tiles.iter().map(Vec::len).sum());
        for ((blocks, tiles), grafts) in blocks.into_iter().zip(tiles).zip(grafts) {
            self.unpack(blocks, &tiles, &grafts);
        }
    }

    /// Sends each of `probes` to the ranks whose particles it may reach. Returns those that have come here, this
    /// rank's own included, by the rank that asks. The ghosts are dropped. Collective.
    pub(crate) fn forward<P: Probe>(&mut self, comm: &Comm, simd: Simd, probes: &[P]) -> Vec<Vec<P>> {
        let mut requests = vec![Vec::new(); comm.size()];
        if comm.size() > 1 {
            self.release_ghosts();
            let wanted = simd.run(Addressing { tree: self, probes });
            wanted.into_iter().for_each(|(rank, probe)| requests[rank as usize].push(probe));
        }
        requests[comm.rank()] = probes.to_vec();
        comm.exchange(requests)
    }

    /// Sends `value(index)` for every particle that is a ghost elsewhere, and returns the values for
    /// the ghosts here, by rank and in the order of their tiles. Collective.
    pub(crate) fn ghost_values<T: Pod + Send>(
        &self,
        comm: &Comm,
        value: impl Fn(usize) -> T + Sync,
    ) -> Vec<Vec<T>> {
        if comm.size() == 1 {
            return Vec::new();
        }
        comm.exchange(self.ghosts.exported.iter().map(|tiles| self.tile_values(tiles, &value)).collect())
    }

    /// `value(index)` for the eight particles of each of this rank's `tiles`.
    pub(crate) fn tile_values<T: Pod + Send>(
        &self,
        tiles: &[u32],
        value: &(impl Fn(usize) -> T + Sync),
    ) -> Vec<T> {
        let index = |place: usize| (8 * tiles[place / 8] as usize + place % 8).min(self.members - 1);
        (0..8 * tiles.len()).into_par_iter().with_min_len(256).map(|place| value(index(place))).collect()
    }

    /// The number of this rank's tiles, and the end of the ghost tiles from each rank.
    pub(crate) fn tile_bounds(&self) -> (usize, &[usize]) {
        (self.tiles.len(), &self.ghosts.tile_ends)
    }

    pub(super) fn release_ghosts(&mut self) {
        for node in std::mem::take(&mut self.ghosts).grafted {
            self.blocks[node as usize / 8].set_link(node as usize % 8, Link::Absent);
        }
    }

    fn pack<P: Probe>(&self, simd: Simd, probes: &[P]) -> Parcel {
        let mut parcel = Parcel::default();
        let shares = probes.par_chunks(probes.len().div_ceil(rayon::current_num_threads()).max(16));
        let marks: Vec<Vec<u8>> = shares.map(|probes| simd.run(Marking { tree: self, probes })).collect();
        let merge = |mut all: Vec<u8>, more: Vec<u8>| {
            all.iter_mut().zip(more).for_each(|(all, more)| *all |= more);
            all
        };
        let Some(opened) = marks.into_iter().reduce(merge) else { return parcel };
        for node in (0..8 * self.top_blocks).filter(|&node| self.owners[node].is_some()) {
            match self.pack_node(node / 8, node % 8, &opened, &mut parcel) {
                Link::Inner { block } => parcel.grafts.push([node as Node, block, 0]),
                Link::Leaf { first, count } => parcel.grafts.push([node as Node, first, count]),
                Link::Absent => {}
            }
        }
        parcel
    }

    /// Adds the inside of a node to `parcel` if it was opened, and returns its link there.
    fn pack_node(&self, block: usize, slot: usize, opened: &[u8], parcel: &mut Parcel) -> Link {
        match self.blocks[block].link(slot) {
            _ if opened[block] >> slot & 1 == 0 => Link::Absent,
            Link::Inner { block } => {
                let (block, copy) = (block as usize, parcel.blocks.len());
                parcel.blocks.push(self.blocks[block]);
                for slot in 0..self.blocks[block].present.count_ones() as usize {
                    let link = self.pack_node(block, slot, opened, parcel);
                    parcel.blocks[copy].set_link(slot, link);
                }
                Link::Inner { block: copy as u32 }
            }
            Link::Leaf { first, count } => {
                if parcel.tiles.last() == Some(&(first / 8)) {
                    parcel.tiles.pop();
                }
                let copy = 8 * parcel.tiles.len() as u32 + first % 8;
                parcel.tiles.extend(first / 8..=(first + count - 1) / 8);
                Link::Leaf { first: copy, count }
            }
            Link::Absent => Link::Absent,
        }
    }

    fn unpack(&mut self, blocks: Vec<Block>, tiles: &[Tile], grafts: &[[u32; 3]]) {
        let (blocks_before, particles_before) = (
            (self.blocks.len() + self.ghosts.blocks.len()) as u32,
            8 * (self.tiles.len() + self.ghosts.tiles.len()) as u32,
        );
        let moved = |link: Link| match link {
            Link::Inner { block } => Link::Inner { block: block + blocks_before },
            Link::Leaf { first, count } => Link::Leaf { first: first + particles_before, count },
            Link::Absent => Link::Absent,
        };
        for mut block in blocks {
            for slot in 0..block.present.count_ones() as usize {
                block.set_link(slot, moved(block.link(slot)));
            }
            self.ghosts.blocks.push(block);
        }
        for &[node, first, count] in grafts {
            let link = if count == 0 { Link::Inner { block: first } } else { Link::Leaf { first, count } };
            self.blocks[node as usize / 8].set_link(node as usize % 8, moved(link));
            self.ghosts.grafted.push(node);
        }
        self.ghosts.tiles.extend_from_slice(tiles);
        self.ghosts.tile_ends.push(self.tiles.len() + self.ghosts.tiles.len());
    }
}

/// Finds the ranks whose branches each probe opens, by walking the top of the tree.
struct Addressing<'a, P> {
    tree: &'a Tree,
    probes: &'a [P],
}

impl<P: Probe> Task for Addressing<'_, P> {
    type Output = Vec<(u32, P)>;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        let (tree, mut wanted, mut pending, mut ranks) = (self.tree, Vec::new(), Vec::new(), Vec::new());
        for probe in self.probes {
            let view = tree.view::<V::Eight>(probe.region());
            pending.push(0);
            while let Some(number) = pending.pop() {
                let block: &Block = &tree.blocks[number];
                let opened = probe.opens(&view, block) & block.present;
                for slot in (0..8).filter(|slot| opened >> slot & 1 == 1) {
                    match (tree.owners[8 * number + slot], block.link(slot)) {
                        (None, Link::Inner { block }) => pending.push(block as usize),
                        (Some(rank), Link::Absent) => ranks.push(rank),
                        _ => {}
                    }
                }
            }
            ranks.sort_unstable();
            ranks.dedup();
            wanted.extend(ranks.drain(..).map(|rank| (rank, *probe)));
        }
        wanted
    }
}

/// Finds, for each block, the nodes that any of the probes opens.
struct Marking<'a, P> {
    tree: &'a Tree,
    probes: &'a [P],
}

struct Marker<'a, P> {
    probe: &'a P,
    opened: &'a mut [u8],
}

impl<E: Eight, P: Probe> Judge<E> for Marker<'_, P> {
    #[inline(always)]
    fn opens(&mut self, view: &View<E>, number: u32, block: &Block) -> u8 {
        let opened = self.probe.opens(view, block);
        self.opened[number as usize] |= opened;
        opened
    }
}

impl<P: Probe> Task for Marking<'_, P> {
    type Output = Vec<u8>;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Vec<u8> {
        let (mut opened, mut walk) = (vec![0; self.tree.blocks.len()], Walk::default());
        for probe in self.probes {
            let view = self.tree.view::<V::Eight>(probe.region());
            self.tree.descend(&view, &mut Marker { probe, opened: &mut opened }, &mut walk);
        }
        opened
    }
}
