//! Domains, trees and neighbour loops against brute force, on several ranks.

use orrery_math::real::Real;
use orrery_math::simd::{Lanes, Simd};
use orrery_particles::frame::{Frame, Position};
use orrery_particles::state::Particles;
use orrery_space::comm::{Comm, run_in_process};
use orrery_space::domain::{Aim, Domains, Layout};
use orrery_space::neighbours::{Batch, Neighbourhood, Pair, PairLoop, Sample, Within};
use orrery_space::tree::{Member, Tree};

const COUNT: u64 = 6000;

/// A number in [0, 1) for each particle and purpose.
fn uniform(id: u64, purpose: u64) -> f64 {
    let mixed = [30, 27, 31]
        .iter()
        .fold(id * 16 + purpose, |x, shift| (x ^ x >> shift).wrapping_mul(0xbf58_476d_1ce4_e5b9));
    (mixed >> 11) as f64 / (1u64 << 53) as f64
}

/// A background, a clump across a corner of the box, and a pile on one spot.
fn coordinates(id: u64) -> [f64; 3] {
    std::array::from_fn(|axis| match id % 30 {
        0 => 0.7,
        1..12 => 0.2 * (uniform(id, axis as u64) - 0.5),
        _ => [4.0, 1.0, 1.0][axis] * uniform(id, axis as u64),
    })
}

fn velocity(id: u64) -> [f64; 3] {
    std::array::from_fn(|axis| 0.3 * uniform(id, 3 + axis as u64) + 0.8)
}

fn radius(id: u64) -> f64 {
    0.03 + 0.2 * uniform(id, 6)
}

fn is_member(id: u64) -> bool {
    id % 4 != 3
}

fn frames() -> [Frame; 2] {
    [Frame::periodic([4.0, 1.0, 1.0], 3), Frame::open(4.0, 3)]
}

fn decompose(
    comm: &Comm,
    frame: &Frame,
    domains: &mut Domains,
    particles: &mut Particles,
    aim: Aim,
) -> Layout {
    let (layout, migration) =
        domains.decompose(comm, frame, particles, |index| particles.position[index], |_| 1.0, aim).unwrap();
    for column in particles.columns() {
        if ["id", "type", "position"].contains(&column.name) {
            migration.apply(comm, column);
        }
    }
    layout
}

fn dealt(comm: &Comm, frame: &Frame) -> Particles {
    let id: Vec<u64> = (0..COUNT).rev().skip(comm.rank()).step_by(comm.size()).collect();
    let position = id.iter().map(|&id| frame.position(coordinates(id))).collect();
    Particles { kind: vec![1; id.len()], id, position, ..Particles::default() }
}

#[test]
fn the_order_is_the_same_on_any_ranks_and_the_shares_are_even() {
    for frame in frames() {
        let order = |ranks| {
            run_in_process(ranks, |comm| {
                let (mut particles, mut domains) = (dealt(&comm, &frame), Domains::default());
                decompose(&comm, &frame, &mut domains, &mut particles, Aim::Balance);
                let balanced = particles.id.clone();
                decompose(&comm, &frame, &mut domains, &mut particles, Aim::Repair);
                assert_eq!(particles.id, balanced, "a repair moved particles that had not strayed");
                balanced
            })
        };
        let whole = order(1).concat();
        for ranks in [2, 3, 17] {
            let shares = order(ranks);
            assert_eq!(shares.concat(), whole);
            assert!(shares.iter().all(|share| share.len() <= COUNT as usize / ranks + 1024));
        }
    }
}

/// Sums `1 - r² / max(h_i, h_j)²` over the neighbours, weighted by a value of theirs.
struct Overlap;

impl PairLoop for Overlap {
    type Record = [f32; 2];
    type Output = f32;

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, [f32; 2]>, outputs: &mut [f32]) {
        let mut sum = V::zero();
        for number in 0..batch.count() {
            let Pair { distance, record: &[radius, weight], .. } = batch.pair(number);
            let range = batch.radius.max(V::splat(radius));
            sum = sum + (V::one() - distance * distance / (range * range)).max(V::zero()) * V::splat(weight);
        }
        outputs.copy_from_slice(&sum.to_array()[..outputs.len()]);
    }
}

/// Where a particle is after a drift of one half; those with IDs divisible by five turn back half way.
fn final_position(frame: &Frame, id: u64) -> Position {
    frame.drifted(frame.position(coordinates(id)), velocity(id), if id.is_multiple_of(5) { 0.0 } else { 0.5 })
}

/// The sum for every third member, by ID, from a tree that was built before the drift and updated half way.
fn overlaps(frame: &Frame, ranks: usize, simd: Simd) -> Vec<(u64, f32)> {
    let shares = run_in_process(ranks, |comm| {
        let mut particles = dealt(&comm, frame);
        let layout = decompose(&comm, frame, &mut Domains::default(), &mut particles, Aim::Balance);
        let members: Vec<u32> =
            (0..particles.len() as u32).filter(|&index| is_member(particles.id[index as usize])).collect();
        let id = |member: usize| particles.id[members[member] as usize];
        let select = |divisor: u64| -> Vec<u32> {
            (0..members.len() as u32).filter(|&m| id(m as usize) % divisor == 0).collect()
        };
        let member = |id: u64, drift: f64, sign: f64| Member {
            position: frame.drifted(frame.position(coordinates(id)), velocity(id), drift),
            velocity: velocity(id).map(|speed| sign * speed),
            mass: 1.0,
            reach: if id.is_multiple_of(7) { 0.01 } else { radius(id) },
        };
        let mut tree =
            Tree::build(&comm, frame, 1.0, &layout.restricted(&comm, &members), |m| member(id(m), 0.0, 1.0));
        tree.set_drift(0.25);
        tree.update(&comm, &select(5), |m| member(id(m), 0.25, -1.0));
        tree.set_drift(0.5);
        tree.set_reach(&comm, &select(7), |m| radius(id(m)));

        let targets = select(3);
        let sample = |m: usize| Sample {
            position: final_position(frame, id(m)),
            radius: radius(id(m)),
            record: [(radius(id(m)) / frame.length_scale()) as f32, uniform(id(m), 7) as f32],
        };
        let range = (Within::EitherRadius, |place: usize| radius(id(targets[place] as usize)));
        let (sums, _) =
            Neighbourhood::gather(&comm, simd, &mut tree, &targets, range, sample).evaluate(&Overlap);
        targets.iter().map(|&m| id(m as usize)).zip(sums).collect::<Vec<_>>()
    });
    shares.concat()
}

#[test]
fn neighbour_sums_match_brute_force_and_have_the_same_bits_on_any_layout() {
    for frame in frames() {
        let sums = overlaps(&frame, 1, Simd::best());
        assert_eq!(sums.len(), 1500);
        let members: Vec<_> =
            (0..COUNT).filter(|&id| is_member(id)).map(|id| (id, final_position(&frame, id))).collect();
        for &(id, sum) in &sums {
            let here = final_position(&frame, id);
            let term = |&(other, there): &(u64, Position)| {
                let (squared, range) = (
                    orrery_math::stored::squared_length(frame.separation(here, there)),
                    radius(id).max(radius(other)),
                );
                Real::max(1.0 - squared / (range * range), 0.0) * uniform(other, 7)
            };
            let exact: f64 = members.iter().map(term).sum();
            assert!((f64::from(sum) / exact - 1.0).abs() < 1e-5, "particle {id}: {sum} against {exact}");
        }
        for (ranks, simd) in [2, 3, 7, 40].into_iter().zip(Simd::available().into_iter().cycle()) {
            assert_eq!(overlaps(&frame, ranks, simd), sums, "{ranks} ranks with {}", simd.name());
        }
    }
}
