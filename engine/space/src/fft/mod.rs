//! Fourier transforms of a real, periodic cube that is divided among ranks, and the deposit of particles
//! on it.
//!
//! A transform is made of one fixed plan per axis, applied to single lines, so its bits depend on neither
//! ranks nor threads. Each plane of constant x is transformed along z and y while it is in the cache. The
//! lines along x are then dealt to the ranks in blocks, and callers see the spectrum one such line at a time.
//!
//! Cell `(x, y, z)` of a rank's planes is at index `((x - first plane) n + y) n + z`. Neither direction is
//! normalised: `F(k) = Σ f(x) exp(-2πi k·x / n)`, and the way back multiplies by `n³`.

mod clouds;
mod line;
mod slabs;
#[cfg(test)]
mod tests;

use std::mem::take;
use std::ops::Range;

use anyhow::{Result, anyhow, ensure};
use rayon::prelude::*;

pub use self::clouds::{Cloud, Clouds, cloud_window};
use self::line::{Kind, Plan};
pub use self::slabs::Slabs;
use self::slabs::share;
use crate::comm::Comm;

/// The real and the imaginary part.
pub type Complex = [f32; 2];

/// The greatest number of cells along a side.
pub const MOST_CELLS: usize = 1 << 16;

/// The lines along x that move together: two cache lines from each plane.
const BLOCK: usize = 16;

/// The values that the lines of one block have in one plane.
type Block = [Complex; BLOCK];

/// A real field that can be produced plane by plane.
pub trait Planes: Sync {
    /// Working space that a thread keeps from one plane to the next.
    type Scratch: Default;

    /// Overwrites `plane` with the values of plane `x`, which is one of this rank's.
    fn fill(&self, x: usize, plane: &mut [f32], scratch: &mut Self::Scratch);
}

impl<F: Fn(usize, &mut [f32]) + Sync> Planes for F {
    type Scratch = ();

    fn fill(&self, x: usize, plane: &mut [f32], _: &mut ()) {
        self(x, plane);
    }
}

/// The signed wave number of the mode with `index`, from `1 - cells / 2` to `cells / 2`.
pub fn wave_number(index: usize, cells: usize) -> i64 {
    index as i64 - if index > cells / 2 { cells as i64 } else { 0 }
}

/// A zeroed buffer for a mesh of `cells` a side, or an error on all ranks if one lacks the memory.
pub fn allocate<T: bytemuck::Zeroable>(length: usize, slabs: &Slabs) -> Result<Vec<T>> {
    slabs.comm.agree(zeroed(length, slabs))
}

fn zeroed<T: bytemuck::Zeroable>(length: usize, slabs: &Slabs) -> Result<Vec<T>> {
    bytemuck::try_zeroed_vec(length).map_err(|()| {
        let gigabytes = 4e-9 * slabs.local_cells() as f64;
        let cells = slabs.cells;
        anyhow!("a field on a mesh of {cells}^3 cells needs {gigabytes:.1} GB on each rank, which is not available; use fewer cells or more ranks")
    })
}

/// Plans and buffers for transforms of one size. Making it and each transform are collective.
///
/// Lines of the spectrum are named by their indices `[y, z]`, with `z` up to `cells / 2`, and indexed by x.
pub struct Fft {
    slabs: Slabs,
    /// The forward and the backward plan along each axis.
    plans: [[Plan; 2]; 3],
    /// The first line of each block that is kept, sorted by z and then y.
    blocks: Vec<[usize; 2]>,
    /// For each rank, its blocks in this rank's planes, plane by plane; while the lines are at work, this
    /// rank's blocks in that rank's planes. The part that stays on a rank is never copied.
    parts: Vec<Vec<Block>>,
}

impl Fft {
    /// Prepares for a cube with an even number of `cells` a side.
    pub fn new(cells: usize, comm: &Comm) -> Result<Self> {
        Self::pruned(cells, comm, |_| true)
    }

    /// As [`Self::new`], but lines that are not `wanted` may be left out and taken as zero. Which they are
    /// does not depend on the ranks or threads.
    pub fn pruned(cells: usize, comm: &Comm, wanted: impl Fn([usize; 2]) -> bool) -> Result<Self> {
        ensure!(
            cells.is_multiple_of(2) && (2..=MOST_CELLS).contains(&cells),
            "a mesh cannot have {cells} cells a side; choose an even number from 2 to {MOST_CELLS}"
        );
        ensure!(
            !comm.any(line::is_contracted()),
            "this build's FFTW fuses operations, and would not give the bits of other builds; build Orrery afresh with the \
             variable CPPFLAGS=-ffp-contract=off"
        );
        let slabs = Slabs { cells, comm: comm.clone() };
        // Pages are not touched, so this costs nothing, and fails before the work that grows with the size.
        drop(allocate::<f32>(slabs.local_cells(), &slabs)?);
        let starts = (0..=cells / 2).flat_map(|z| (0..cells).step_by(BLOCK).map(move |y| [y, z]));
        let blocks: Vec<_> =
            starts.filter(|&[y, z]| (y..cells.min(y + BLOCK)).any(|y| wanted([y, z]))).collect();
        let part = |rank| zeroed(slabs.planes().len() * share(blocks.len(), rank, comm.size()).len(), &slabs);
        let parts = comm.agree((0..comm.size()).map(part).collect())?;
        let complex = |stride| [Kind::Forward { stride }, Kind::Backward { stride }];
        let kinds = [complex(BLOCK), complex(cells / 2 + 1), [Kind::FromReal, Kind::ToReal]];
        Ok(Self { slabs, plans: kinds.map(|pair| pair.map(|kind| Plan::new(cells, kind))), blocks, parts })
    }

    /// The division of the planes among the ranks.
    pub fn slabs(&self) -> &Slabs {
        &self.slabs
    }

    /// The lines that this rank works on.
    pub fn lines(&self) -> impl Iterator<Item = [usize; 2]> {
        let Slabs { cells, comm } = &self.slabs;
        let own = &self.blocks[share(self.blocks.len(), comm.rank(), comm.size())];
        own.iter().flat_map(|&[first_y, z]| (first_y..(first_y + BLOCK).min(*cells)).map(move |y| [y, z]))
    }

    /// Transforms `field`, and shows each of this rank's lines to `visit` with one of several accumulators.
    /// Which lines share an accumulator depends on the threads, so they must merge exactly.
    pub fn analyse<A: Send>(
        &mut self,
        field: &impl Planes,
        accumulator: impl Fn() -> A + Sync,
        visit: impl Fn(&mut A, [usize; 2], &[Complex]) + Sync,
    ) -> Vec<A> {
        self.forward_planes(field);
        self.along_x([true, false], accumulator, |sums, line, modes| visit(sums, line, modes))
    }

    /// Lets `modes` overwrite each line of a spectrum, and transforms it into this rank's planes, `out`.
    pub fn synthesise(&mut self, modes: impl Fn([usize; 2], &mut [Complex]) + Sync, out: &mut [f32]) {
        self.along_x([false, true], || (), |_, line, values| modes(line, values));
        self.backward_planes(out);
    }

    /// Transforms `field`, lets `filter` change each line, and transforms back into this rank's planes, `out`.
    pub fn convolve(
        &mut self,
        field: &impl Planes,
        filter: impl Fn([usize; 2], &mut [Complex]) + Sync,
        out: &mut [f32],
    ) {
        self.forward_planes(field);
        self.along_x([true, true], || (), |_, line, modes| filter(line, modes));
        self.backward_planes(out);
    }

    fn forward_planes(&mut self, field: &impl Planes) {
        let (n, half, first) = (self.slabs.cells, self.slabs.cells / 2 + 1, self.slabs.planes().start);
        let (blocks, [_, [along_y, _], [along_z, _]]) = (&self.blocks, &self.plans);
        let mut planes = split_by_plane(&mut self.parts, self.slabs.planes().len());
        let run = run_length(planes.len());
        planes.par_chunks_mut(run).enumerate().for_each(|(task, planes)| {
            let (mut real, mut scratch) = (vec![0.0; n * n], Default::default());
            let (mut rows, mut line) = (vec![[0.0; 2]; n * half], vec![[0.0; 2]; n.next_multiple_of(BLOCK)]);
            for (x, parts) in (first + task * run..).zip(planes) {
                field.fill(x, &mut real, &mut scratch);
                for (from, to) in real.chunks_exact_mut(n).zip(rows.chunks_exact_mut(half)) {
                    along_z.run(from, to.as_flattened_mut());
                }
                let mut stored = parts.iter_mut().flat_map(|part| part.iter_mut());
                for same_z in blocks.chunk_by(|a, b| a[1] == b[1]) {
                    along_y.run_complex(&mut rows[same_z[0][1]..], &mut line);
                    for (&[y, _], block) in same_z.iter().zip(&mut stored) {
                        block.copy_from_slice(&line[y..y + BLOCK]);
                    }
                }
            }
        });
    }

    fn backward_planes(&mut self, out: &mut [f32]) {
        assert_eq!(out.len(), self.slabs.local_cells());
        let (n, half) = (self.slabs.cells, self.slabs.cells / 2 + 1);
        let (blocks, [_, [_, along_y], [_, along_z]]) = (&self.blocks, &self.plans);
        let planes = split_by_plane(&mut self.parts, self.slabs.planes().len());
        let run = run_length(planes.len());
        let mut is_kept = vec![false; half];
        blocks.iter().for_each(|&[_, z]| is_kept[z] = true);
        planes.par_chunks(run).zip(out.par_chunks_mut(run * n * n)).for_each(|(planes, out)| {
            let (mut rows, mut line) = (vec![[0.0; 2]; n * half], vec![[0.0; 2]; n.next_multiple_of(BLOCK)]);
            for (parts, real) in planes.iter().zip(out.chunks_exact_mut(n * n)) {
                let mut stored = parts.iter().flat_map(|part| part.iter());
                for same_z in blocks.chunk_by(|a, b| a[1] == b[1]) {
                    line.fill([0.0; 2]);
                    for (&[y, _], block) in same_z.iter().zip(&mut stored) {
                        line[y..y + BLOCK].copy_from_slice(block);
                    }
                    along_y.run_complex(&mut line, &mut rows[same_z[0][1]..]);
                }
                for z in (0..half).filter(|&z| !is_kept[z]) {
                    rows[z..].iter_mut().step_by(half).for_each(|mode| *mode = [0.0; 2]);
                }
                for (from, to) in rows.chunks_exact_mut(half).zip(real.chunks_exact_mut(n)) {
                    along_z.run(from.as_flattened_mut(), to);
                }
            }
        });
    }

    /// Brings each line to its rank, transforms it if `forward`, calls `work`, and if `backward` transforms
    /// it back and returns it to the planes.
    fn along_x<A: Send>(
        &mut self,
        [forward, backward]: [bool; 2],
        accumulator: impl Fn() -> A + Sync,
        work: impl Fn(&mut A, [usize; 2], &mut [Complex]) + Sync,
    ) -> Vec<A> {
        let (n, comm) = (self.slabs.cells, &self.slabs.comm);
        let blocks_of = |rank| share(self.blocks.len(), rank, comm.size());
        let own = &self.blocks[blocks_of(comm.rank())];
        if forward {
            self.parts = comm.exchange(take(&mut self.parts));
        } else {
            reshape(&mut self.parts, own.len(), |rank| self.slabs.planes_of(rank));
        }

        let run = run_length(own.len());
        let mut tasks: Vec<Vec<&mut [Block]>> = own.chunks(run).map(|_| Vec::with_capacity(n)).collect();
        for plane in self.parts.iter_mut().flat_map(|part| part.chunks_exact_mut(own.len().max(1))) {
            tasks.iter_mut().zip(plane.chunks_mut(run)).for_each(|(task, blocks)| task.push(blocks));
        }
        let [to_modes, from_modes] = &self.plans[0];
        let work_on = |(mut planes, starts): (Vec<&mut [Block]>, &[[usize; 2]])| {
            let (mut sums, mut tile, mut modes) =
                (accumulator(), vec![[[0.0; 2]; BLOCK]; n], vec![[0.0; 2]; n]);
            for (index, &[first_y, z]) in starts.iter().enumerate() {
                if forward {
                    tile.iter_mut().zip(&planes).for_each(|(block, plane)| *block = plane[index]);
                }
                for y in first_y..n.min(first_y + BLOCK) {
                    let line = &mut tile.as_flattened_mut()[y - first_y..];
                    if forward {
                        to_modes.run_complex(line, &mut modes);
                    }
                    work(&mut sums, [y, z], &mut modes);
                    if backward {
                        from_modes.run_complex(&mut modes, line);
                    }
                }
                if backward {
                    tile.iter().zip(&mut planes).for_each(|(block, plane)| plane[index] = *block);
                }
            }
            sums
        };
        let sums = tasks.into_par_iter().zip(own.par_chunks(run)).map(work_on).collect();

        if backward {
            self.parts = comm.exchange(take(&mut self.parts));
        } else {
            reshape(&mut self.parts, self.slabs.planes().len(), blocks_of);
        }
        sums
    }
}

/// How many of `count` items make one task, so that threads stay balanced but set up few buffers.
fn run_length(count: usize) -> usize {
    count.div_ceil(4 * rayon::current_num_threads()).max(1)
}

/// For each of `planes`, its blocks in each part that has any.
fn split_by_plane(parts: &mut [Vec<Block>], planes: usize) -> Vec<Vec<&mut [Block]>> {
    let mut by_plane: Vec<Vec<_>> = (0..planes).map(|_| Vec::new()).collect();
    for part in parts.iter_mut().filter(|part| !part.is_empty()) {
        let blocks = part.len() / planes;
        by_plane.iter_mut().zip(part.chunks_exact_mut(blocks)).for_each(|(plane, blocks)| plane.push(blocks));
    }
    by_plane
}

/// Gives the parts the lengths that an exchange would, where their contents are not needed.
fn reshape(parts: &mut [Vec<Block>], width: usize, extent: impl Fn(usize) -> Range<usize>) {
    for (rank, part) in parts.iter_mut().enumerate() {
        let length = width * extent(rank).len();
        part.reserve_exact(length.saturating_sub(part.len()));
        part.resize(length, [[0.0; 2]; BLOCK]);
    }
}
