//! Finding the candidates of each group of targets.

use std::cell::RefCell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Pod, Zeroable};
use orrery_math::simd::{Eight, Lanes, Simd, Task};
use rayon::prelude::*;

use crate::tree::{Block, Judge, Probe, Region, Span, Stack, Tree, View, Walk};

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

/// The particles within reach of each group's bounding box.
pub(super) struct Candidates {
    /// Groups in each part.
    part_size: usize,
    parts: Vec<Part>,
    /// Whether each of this rank's tiles holds a candidate.
    marks: Vec<AtomicBool>,
}

/// The candidates of some consecutive groups.
struct Part {
    spans: Vec<Span>,
    /// Where each group's spans begin, and where the last ends.
    bounds: Vec<usize>,
}

impl Candidates {
    pub fn find(simd: Simd, tree: &Tree, queries: &[Query]) -> Self {
        thread_local!(static SCRATCH: RefCell<(Walk, Stack<Span>)> = RefCell::default());
        let part_size = (queries.len() / (16 * rayon::current_num_threads())).clamp(2, 32);
        let marks: Vec<AtomicBool> =
            std::iter::repeat_with(AtomicBool::default).take(tree.tile_bounds().0).collect();
        let search = |queries: &[Query]| {
            SCRATCH.with_borrow_mut(|(walk, found)| {
                simd.run(Search { tree, queries, marks: &marks, walk, found })
            })
        };
        Self { part_size, parts: queries.par_chunks(part_size).with_max_len(1).map(search).collect(), marks }
    }

    #[inline(always)]
    pub fn of_group(&self, number: usize) -> &[Span] {
        let (part, place) = (&self.parts[number / self.part_size], number % self.part_size);
        &part.spans[part.bounds[place]..part.bounds[place + 1]]
    }

    /// Drops the `lanes(tile)` of each tile.
    pub fn remove(&mut self, lanes: impl Fn(u32) -> u8 + Sync) {
        self.parts
            .par_iter_mut()
            .for_each(|part| part.spans.iter_mut().for_each(|span| span.lanes &= !lanes(span.tile)));
    }

    /// This rank's tiles that hold a candidate or one of `targets`.
    pub fn involved_tiles(&mut self, targets: &[u32]) -> Vec<u32> {
        let mut marks: Vec<bool> =
            std::mem::take(&mut self.marks).into_iter().map(AtomicBool::into_inner).collect();
        targets.iter().for_each(|&index| marks[index as usize / 8] = true);
        let occupied = (0..)
            .step_by(32)
            .zip(marks.chunks(32))
            .filter(|(_, marks)| marks.iter().fold(false, |any, mark| any | mark));
        occupied
            .flat_map(|(first, marks)| (first..).zip(marks).filter_map(|(tile, mark)| mark.then_some(tile)))
            .collect()
    }
}

struct Search<'a> {
    tree: &'a Tree,
    queries: &'a [Query],
    marks: &'a [AtomicBool],
    walk: &'a mut Walk,
    found: &'a mut Stack<Span>,
}

impl Task for Search<'_> {
    type Output = Part;

    #[inline(always)]
    fn run<V: Lanes>(self) -> Part {
        let Self { tree, queries, marks, walk, found } = self;
        let mut bounds = Vec::with_capacity(queries.len() + 1);
        found.clear();
        bounds.push(0);
        for mut query in queries {
            let view = tree.view::<V::Eight>(&query.region);
            let spans = tree.walk(&view, &mut query, walk);
            let (room, mut count) = (found.room(spans.len()), 0);
            for span in spans {
                let tile = tree.tile(span.tile);
                let lanes = span.lanes & query.within(view.squared_gap(view.offsets(tile)), &tile.reach);
                room[count] = Span { tile: span.tile, lanes };
                count += usize::from(lanes != 0);
            }
            found.keep(count as u32);
            bounds.push(found.items().len());
        }
        // Reading first leaves the cache lines shared between the threads.
        let marks = found.items().iter().filter_map(|span| marks.get(span.tile as usize));
        marks.filter(|mark| !mark.load(Relaxed)).for_each(|mark| mark.store(true, Relaxed));
        Part { spans: found.items().to_vec(), bounds }
    }
}
