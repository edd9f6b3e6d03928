//! Sharing what stars give off among the nearest gas.
//!
//! A star's owner finds the shares, and sends them to the owners of the gas. Those take them in the order of the stars'
//! IDs, which is the same on any ranks.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::{Kernel, KernelKind};
use orrery_module::World;
use orrery_particles::timeline::Instant;
use orrery_space::points::{Cloud, Located, Point, Space};
use rayon::prelude::*;

/// The kernel reaches so much further than the last neighbour that must have a share.
const MARGIN: f64 = 1.05;

#[derive(Clone, Copy, Debug)]
pub struct Spreading {
    /// The least and the usual number of receivers.
    pub neighbours: [usize; 2],
    /// The least and the greatest radius of the kernel.
    pub radii: [f64; 2],
    pub spares_winds: bool,
}

/// A gas particle.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Receiver {
    id: u64,
    position: Point,
    mass: f64,
    rank: u32,
    gas: u32,
}

impl Located for Receiver {
    fn position(&self) -> Point {
        self.position
    }

    fn id(&self) -> u64 {
        self.id
    }
}

/// What gas particle `gas` gets of the gift with the number `gift` in a message.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Share {
    gift: u32,
    gas: u32,
    share: f64,
}

/// The gifts that have come to this rank.
pub struct Delivery {
    /// From each rank.
    ids: Vec<Vec<u64>>,
    gifts: Vec<Vec<f64>>,
    shares: Vec<Vec<Share>>,
}

impl Delivery {
    /// Calls `take(gas, share, gift)` for every share.
    pub fn for_each(&self, mut take: impl FnMut(usize, f64, &[f64])) {
        let of_rank = |rank: usize| {
            self.shares[rank]
                .chunk_by(|a, b| a.gift == b.gift)
                .map(move |shares| (self.ids[rank][shares[0].gift as usize], rank, shares))
        };
        let mut all = Vec::from_iter((0..self.ids.len()).flat_map(of_rank));
        all.sort_unstable_by_key(|&(id, ..)| id);
        for (_, rank, shares) in all {
            let width = self.gifts[rank].len() / self.ids[rank].len();
            let gift = &self.gifts[rank][shares[0].gift as usize * width..][..width];
            shares.iter().for_each(|share| take(share.gas as usize, share.share, gift));
        }
    }
}

impl Spreading {
    /// Shares the `gifts`, each with the index of its star, among the gas that `may_receive`, in proportion to `m W` with
    /// the cubic spline. Absent if there is no such gas. Collective.
    pub fn deliver(
        &self,
        (world, instant): (&World, &Instant),
        gifts: &[(usize, Vec<f64>)],
        may_receive: impl Fn(usize) -> bool,
    ) -> Option<Delivery> {
        let World { comm, frame, particles, .. } = world;
        let position = |index: usize| frame.coordinates(particles.position_at(frame, instant, index));
        let receiver = |(gas, &index): (u32, &u32)| {
            let (index, rank) = (index as usize, comm.rank() as u32);
            Receiver {
                id: particles.id[index],
                position: position(index),
                mass: particles.mass[index],
                rank,
                gas,
            }
        };
        let receivers = Vec::from_iter((0..).zip(&particles.gas.particle).map(receiver));
        let space = Space { period: frame.is_periodic().then(|| frame.sides()) };
        let cloud = Cloud::new(space, &receivers, |receiver| {
            receiver.mass > 0.0 && may_receive(receiver.gas as usize)
        });
        if !comm.any(!cloud.own.is_empty()) {
            return None;
        }
        let (centres, search) = (
            Vec::from_iter(gifts.iter().map(|&(index, _)| position(index))),
            (self.neighbours[1], f64::INFINITY),
        );
        let (cloud, kernel) =
            (cloud.complete_nearest(&centres, search, comm), Kernel::new(KernelKind::Cubic, 3));
        let weigh = |&centre: &Point| {
            let nearest = cloud.nearest(centre, search);
            let [least, last] =
                self.neighbours.map(|count| MARGIN * nearest[count.min(nearest.len()) - 1].0.sqrt());
            let radius = last.min(self.radii[1]).max(least).max(self.radii[0]).max(f64::MIN_POSITIVE);
            let weight = |(squared, number): (f64, u32)| {
                (number, cloud.get(number).mass * kernel.shape(squared.sqrt() / radius).0)
            };
            let mut weights =
                Vec::from_iter(nearest.into_iter().take_while(|near| near.0.sqrt() < radius).map(weight));
            let sum: f64 = weights.iter().map(|(_, weight)| weight).sum();
            weights.iter_mut().for_each(|(_, weight)| *weight /= sum);
            weights
        };
        let (mut ids, mut rows, mut shares) =
            (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
        for ((index, gift), weights) in gifts.iter().zip(centres.par_iter().map(weigh).collect::<Vec<_>>()) {
            for (number, share) in weights {
                let (&Receiver { rank, gas, .. }, id) = (cloud.get(number), particles.id[*index]);
                let rank = rank as usize;
                if ids[rank].last() != Some(&id) {
                    ids[rank].push(id);
                    rows[rank].extend_from_slice(gift);
                }
                shares[rank].push(Share { gift: ids[rank].len() as u32 - 1, gas, share });
            }
        }
        Some(Delivery { ids: comm.exchange(ids), gifts: comm.exchange(rows), shares: comm.exchange(shares) })
    }
}
