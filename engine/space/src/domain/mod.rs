//! The canonical order of particles, (Hilbert key, ID), and its division between ranks.
//!
//! Each rank owns one stretch of the curve. Where the cuts fall has no effect on any result, since
//! they fall only between the cells of [`Layout`], which depend on the particles alone.

mod cuts;
pub(crate) mod layout;
mod migration;

use anyhow::{Result, ensure};
use orrery_math::rows::GRAIN;
use orrery_particles::frame::{Frame, Position};
use orrery_particles::state::Particles;
use rayon::prelude::*;

pub use self::layout::Layout;
pub use self::migration::Migration;
use self::migration::Moves;
use crate::comm::{Comm, Reduction};
use crate::hilbert::{Cube, Key};

/// The most particles in a cell, unless they all have one key.
pub const CELL_CAPACITY: usize = 1024;

/// The most particles on one rank: indices are 32-bit words, with room for arrivals and ghosts.
pub const RANK_CAPACITY: usize = 1 << 31;

/// What a decomposition aims at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    /// Even shares of work and memory.
    Balance,
    /// The present cuts, so that only strays move.
    Repair,
}

/// The stretches of the curve that the ranks own.
#[derive(Clone, Debug, Default)]
pub struct Domains {
    cube: Option<Cube>,
    cuts: Vec<Key>,
}

/// A key above a particle's index, so that one comparison orders both.
type Entry = u128;

fn entry(key: Key, index: usize) -> Entry {
    key << 32 | index as Entry
}

fn key_of(entry: Entry) -> Key {
    entry >> 32
}

impl Domains {
    /// Orders the particles by their `position` and divides them between the ranks.
    ///
    /// `work` is a particle's relative cost. Half of a rank's share is by work and half by number,
    /// so no rank is given more than twice the mean of either.
    pub fn decompose(
        &mut self,
        comm: &Comm,
        frame: &Frame,
        particles: &Particles,
        position: impl Fn(usize) -> Position + Sync,
        work: impl Fn(usize) -> f64,
        aim: Aim,
    ) -> Result<(Layout, Migration)> {
        comm.agree(check_capacity(particles.len()))?;
        let cube = if frame.is_periodic() {
            Cube::periodic(frame)
        } else {
            enclose(comm, particles.len(), &position)
        };
        let indices = (0..particles.len()).into_par_iter().with_min_len(GRAIN);
        let mut entries: Vec<Entry> = indices.map(|index| entry(cube.key(position(index)), index)).collect();
        entries.par_sort_unstable();

        let mut moves = Moves { leaving: vec![Vec::new(); comm.size()], order: Vec::new() };
        let mut arriving_ids = Vec::new();
        if comm.size() > 1 {
            let previous = (aim == Aim::Repair && self.cube == Some(cube)).then_some(&self.cuts[..]);
            self.cuts = cut(comm, &entries, work, previous);
            arriving_ids = self.hand_over(comm, &mut entries, &mut moves, &particles.id);
        }
        self.cube = Some(cube);

        let id = |index: usize| {
            particles.id.get(index).copied().unwrap_or_else(|| arriving_ids[index - particles.len()])
        };
        for tied in entries.chunk_by_mut(|&a, &b| key_of(a) == key_of(b)).filter(|tied| tied.len() > 1) {
            tied.sort_unstable_by_key(|&entry| id(entry as u32 as usize));
        }
        let layout = Layout::new(comm, entries.len(), |index| key_of(entries[index]));
        moves.order = entries.par_iter().with_min_len(8 * GRAIN).map(|&entry| entry as u32).collect();
        drop(entries);
        Ok((layout, Migration::new(comm, moves, &particles.kind)))
    }

    /// Replaces the entries of other ranks' particles by those of the arrivals, and returns their IDs.
    fn hand_over(&self, comm: &Comm, entries: &mut Vec<Entry>, moves: &mut Moves, ids: &[u64]) -> Vec<u64> {
        let starts = self.cuts.iter().map(|&cut| entries.partition_point(|&entry| key_of(entry) < cut));
        let bounds: Vec<usize> = std::iter::once(0).chain(starts).chain([entries.len()]).collect();
        let mut outgoing = vec![Vec::new(); comm.size()];
        for rank in (0..comm.size()).filter(|&rank| rank != comm.rank()) {
            outgoing[rank] = entries[bounds[rank]..bounds[rank + 1]].to_vec();
            moves.leaving[rank] = outgoing[rank].iter().map(|&entry| entry as u32).collect();
        }
        entries.truncate(bounds[comm.rank() + 1]);
        entries.drain(..bounds[comm.rank()]);
        let arrivals = comm.exchange(outgoing).into_iter().flatten().enumerate();
        entries.extend(arrivals.map(|(number, arrival)| entry(key_of(arrival), ids.len() + number)));
        // The merge sort finds the sorted runs: one kept, and one from each sender.
        entries.sort();
        bytemuck::pod_collect_to_vec(&moves.send(comm, bytemuck::cast_slice(ids), size_of::<u64>()).concat())
    }
}

fn check_capacity(count: usize) -> Result<()> {
    ensure!(
        count <= RANK_CAPACITY,
        "one rank holds {count} particles, and the limit is {RANK_CAPACITY}; use more ranks"
    );
    Ok(())
}

fn enclose(comm: &Comm, count: usize, position: &(impl Fn(usize) -> Position + Sync)) -> Cube {
    // Complements turn the greatest coordinates into least ones, for a single reduction.
    let merge = |a: [u64; 6], b: [u64; 6]| std::array::from_fn(|word| a[word].min(b[word]));
    let part = |start: usize| {
        (start..count.min(start + 8 * GRAIN))
            .map(position)
            .map(|[x, y, z]| [x, y, z, !x, !y, !z])
            .fold([u64::MAX; 6], merge)
    };
    let parts: Vec<[u64; 6]> = (0..count).into_par_iter().step_by(8 * GRAIN).map(part).collect();
    let mut least = parts.into_iter().fold([u64::MAX; 6], merge);
    comm.all_reduce(&mut least, Reduction::Min);
    Cube::around([least[0], least[1], least[2]], [!least[3], !least[4], !least[5]])
}

fn cut(comm: &Comm, entries: &[Entry], work: impl Fn(usize) -> f64, previous: Option<&[Key]>) -> Vec<Key> {
    /// The weight of a particle that costs nothing, and the added weight of one of mean cost.
    const UNIT: f64 = 4096.0;
    let work_of = |&entry: &Entry| work(entry as u32 as usize);
    let totals = comm.all_gather(&[entries.iter().map(work_of).sum(), entries.len() as f64]);
    let [total_work, count] = [0, 1].map(|word| totals.iter().map(|rank| rank[word]).sum::<f64>());
    let per_work = UNIT * count / total_work;
    let mut weight_before = Vec::with_capacity(entries.len() + 1);
    weight_before.push(0);
    for (index, entry) in entries.iter().enumerate() {
        weight_before.push(weight_before[index] + UNIT as u64 + (per_work * work_of(entry)) as u64);
    }
    let census = |from: Key, to: Key| {
        let [start, end] = [from, to].map(|key| entries.partition_point(|&entry| key_of(entry) < key));
        [(end - start) as u64, weight_before[end] - weight_before[start]]
    };
    cuts::place(comm, census, previous)
}
