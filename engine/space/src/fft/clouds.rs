//! Cloud-in-cell assignment of particles to a periodic mesh (Hockney & Eastwood 1981).
//!
//! Masses are added as integers, so the mesh depends on neither the order nor the ranks of the particles.

use std::slice;

use bytemuck::{Pod, Zeroable};
use orrery_math::exact_sum::sum_range;
use rayon::prelude::*;

use super::{Planes, Slabs};

/// The integer that stands for the total mass. Rounding cannot take a cell to twice that.
const TOTAL: f32 = (1u64 << 61) as f32;

/// A particle as the mesh sees it.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Cloud {
    /// The position, where 2^32 is the side of the box.
    position: [u32; 3],
    /// The share of the total mass.
    mass: f32,
}

impl Cloud {
    /// The mesh point at or below the particle along `axis`, and the weights of that point and the next.
    #[inline]
    pub fn spread(&self, axis: usize, cells: usize) -> (usize, [f32; 2]) {
        let scaled = u64::from(self.position[axis]) * cells as u64;
        // With 24 bits, both weights are exact.
        let beyond = (scaled as u32 >> 8) as f32 / (1 << 24) as f32;
        ((scaled >> 32) as usize, [1.0 - beyond, beyond])
    }
}

/// The factor `sinc²(π k / cells)` by which one assignment damps the wave number `k` along one axis.
pub fn cloud_window(wave_number: i64, cells: usize) -> f64 {
    let phase = std::f64::consts::PI * wave_number as f64 / cells as f64;
    let sinc = if wave_number == 0 { 1.0 } else { libm::sin(phase) / phase };
    sinc * sinc
}

/// The particles of all ranks, brought to the ranks of their planes. As [`Planes`], they are the density
/// contrast `ρ / mean ρ - 1`, with mesh points at whole multiples of the cell size.
pub struct Clouds {
    slabs: Slabs,
    total_mass: f64,
    /// By the rank they came from, sorted by plane.
    received: Vec<Vec<Cloud>>,
    /// Those of the plane before this rank's first, which reach into it.
    before: Vec<Cloud>,
    /// The plane of each of this rank's own particles.
    homes: Vec<u16>,
    /// The particles that one task sorts.
    chunk: usize,
    /// For each task, how many of its particles are in each plane.
    counts: Vec<Vec<usize>>,
}

impl Clouds {
    /// Distributes this rank's `count` particles, each a position, where 2^64 is the side of the box, and a
    /// mass that is not negative. Collective.
    pub fn new(slabs: &Slabs, count: usize, particle: impl Fn(usize) -> ([u64; 3], f64) + Sync) -> Self {
        let (cells, comm) = (slabs.cells, &slabs.comm);
        let mut total = sum_range(0..count, |index| [particle(index).1]);
        comm.sum_exact(&mut total);
        let total_mass = total[0].value();
        let cloud = |index| {
            let (position, mass) = particle(index);
            let mass = if total_mass > 0.0 { (mass / total_mass) as f32 } else { 0.0 };
            Cloud { position: position.map(|coordinate| (coordinate >> 32) as u32), mass }
        };

        let chunk = count.div_ceil(rayon::current_num_threads()).max(1024);
        let mut homes = vec![0; count];
        let count_chunk = |(task, homes): (usize, &mut [u16])| {
            let mut counts = vec![0; cells];
            for (index, home) in (task * chunk..).zip(homes) {
                let plane = cloud(index).spread(0, cells).0;
                *home = plane as u16;
                counts[plane] += 1;
            }
            counts
        };
        let counts: Vec<Vec<usize>> = homes.par_chunks_mut(chunk).enumerate().map(count_chunk).collect();

        let bound_for = |rank| counts.iter().flat_map(|counts| &counts[slabs.planes_of(rank)]).sum();
        let mut outgoing: Vec<Vec<Cloud>> =
            (0..comm.size()).map(|rank| bytemuck::zeroed_vec(bound_for(rank))).collect();
        let tasks = cursors(slabs, &counts, &mut outgoing).into_par_iter().zip(homes.par_chunks(chunk));
        tasks.enumerate().for_each(|(task, (mut cursors, homes))| {
            for (index, &home) in (task * chunk..).zip(homes) {
                *cursors[usize::from(home)].next().expect("every particle was counted") = cloud(index);
            }
        });

        let received = comm.exchange(outgoing);
        let mut clouds =
            Self { slabs: slabs.clone(), total_mass, received, before: Vec::new(), homes, chunk, counts };
        let mut onward = vec![Vec::new(); comm.size()];
        if let Some(last) = slabs.planes().last() {
            onward[slabs.owner((last + 1) % cells)] = clouds.in_plane(last).flatten().copied().collect();
        }
        clouds.before = comm.exchange(onward).concat();
        clouds
    }

    /// The exact sum of all masses.
    pub fn total_mass(&self) -> f64 {
        self.total_mass
    }

    /// Evaluates `value` for every cloud on the rank of its plane, and stores the results in `out` by the
    /// index of the particle on its own rank. Collective.
    pub fn evaluate<T: Pod + Send + Sync>(self, value: impl Fn(&Cloud) -> T + Sync, out: &mut [T]) {
        assert_eq!(out.len(), self.homes.len());
        let evaluate = |clouds: Vec<Cloud>| clouds.par_iter().with_min_len(1024).map(&value).collect();
        let mut results = self.slabs.comm.exchange(self.received.into_iter().map(evaluate).collect());
        let tasks = cursors(&self.slabs, &self.counts, &mut results).into_par_iter();
        tasks.zip(self.homes.par_chunks(self.chunk)).zip(out.par_chunks_mut(self.chunk)).for_each(
            |((mut cursors, homes), out)| {
                for (&home, result) in homes.iter().zip(out) {
                    *result = *cursors[usize::from(home)].next().expect("every particle has a result");
                }
            },
        );
    }

    fn in_plane(&self, x: usize) -> impl Iterator<Item = &[Cloud]> {
        self.received.iter().map(move |clouds| {
            let start = |x| clouds.partition_point(|cloud| cloud.spread(0, self.slabs.cells).0 < x);
            &clouds[start(x)..start(x + 1)]
        })
    }

    /// Adds what `clouds` give to the plane they are in (`side` 0) or to the next (`side` 1).
    fn deposit(&self, clouds: &[Cloud], side: usize, sums: &mut [u64]) {
        let n = self.slabs.cells;
        let with_next = |index: usize| [index, if index + 1 == n { 0 } else { index + 1 }];
        for cloud in clouds {
            let mass = cloud.mass * TOTAL * cloud.spread(0, n).1[side];
            let ((y, y_weights), (z, z_weights)) = (cloud.spread(1, n), cloud.spread(2, n));
            for (y, y_weight) in with_next(y).into_iter().zip(y_weights) {
                for (z, z_weight) in with_next(z).into_iter().zip(z_weights) {
                    sums[y * n + z] += (mass * y_weight * z_weight) as i64 as u64;
                }
            }
        }
    }
}

impl Planes for Clouds {
    /// The integer plane, which is zero between uses.
    type Scratch = Vec<u64>;

    fn fill(&self, x: usize, plane: &mut [f32], sums: &mut Vec<u64>) {
        sums.resize(plane.len(), 0);
        self.in_plane(x).for_each(|clouds| self.deposit(clouds, 0, sums));
        if x == self.slabs.planes().start {
            self.deposit(&self.before, 1, sums);
        } else {
            self.in_plane(x - 1).for_each(|clouds| self.deposit(clouds, 1, sums));
        }
        // An integer below 2^52 becomes a double by joining it to the exponent of 2^52. Unlike a cast from
        // 64 bits, that is a vector operation on every processor.
        const DROPPED_BITS: u32 = 10;
        const OFFSET: f64 = (1u64 << 52) as f64;
        let side = self.slabs.cells as f64;
        let scale = side * side * side * f64::from(1 << DROPPED_BITS) / f64::from(TOTAL);
        for (contrast, sum) in plane.iter_mut().zip(sums) {
            let mass = f64::from_bits(std::mem::take(sum) >> DROPPED_BITS | OFFSET.to_bits()) - OFFSET;
            *contrast = (mass * scale - 1.0) as f32;
        }
    }
}

/// For each task and plane, the places of the task's particles in the messages to the planes' ranks.
fn cursors<'a, T>(
    slabs: &Slabs,
    counts: &[Vec<usize>],
    messages: &'a mut [Vec<T>],
) -> Vec<Vec<slice::IterMut<'a, T>>> {
    let mut cursors: Vec<Vec<_>> = counts.iter().map(|_| Vec::with_capacity(slabs.cells)).collect();
    for (rank, message) in messages.iter_mut().enumerate() {
        let mut rest = message.as_mut_slice();
        for plane in slabs.planes_of(rank) {
            for (cursors, counts) in cursors.iter_mut().zip(counts) {
                cursors.push(rest.split_off_mut(..counts[plane]).expect("the counts add up").iter_mut());
            }
        }
    }
    cursors
}
