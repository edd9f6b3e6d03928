//! Digests of the state that do not depend on the order of the particles or on their ranks.

use orrery_math::rows::GRAIN;
use orrery_particles::column::{Carrier, Column};
use orrery_space::comm::{Comm, Reduction};
use rayon::prelude::*;

use crate::simulation::Simulation;

/// The finaliser of SplitMix64 (Steele, Lea & Flood 2014): a bijection that spreads every bit.
#[inline]
fn mix(word: u64) -> u64 {
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// What a particle's entries are hashed with.
#[inline]
pub(crate) fn key(id: u64) -> u64 {
    mix(!id)
}

/// The hash of an entry of the particle with this `key`: the sum of its words, each times
/// another odd number from the key. A change to any one word changes it for certain.
#[inline]
pub(crate) fn hash(key: u64, entry: &[u8]) -> u128 {
    let (words, rest) = entry.as_chunks::<8>();
    let last = (!rest.is_empty()).then(|| rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)));
    let (mut sum, mut factor) = (0u128, key | 1);
    for word in words.iter().map(|&word| u64::from_le_bytes(word)).chain(last) {
        sum = sum.wrapping_add(u128::from(word ^ key) * u128::from(factor));
        factor = factor.rotate_left(23).wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    }
    sum
}

/// The digests whose hashes add up to `sums` on this rank. Collective.
pub(crate) fn finish(sums: impl Iterator<Item = u128>, comm: &Comm) -> Vec<u128> {
    // Four words leave room for the carries between ranks.
    let mut words: Vec<[u64; 4]> =
        sums.map(|sum| [0, 32, 64, 96].map(|shift| u64::from((sum >> shift) as u32))).collect();
    comm.all_reduce(words.as_flattened_mut(), Reduction::Sum);
    let digest = |words: [u64; 4]| {
        let sum = words.iter().rev().fold(0u128, |sum, &word| (sum << 32).wrapping_add(word.into()));
        let low = mix(sum as u64 ^ mix((sum >> 64) as u64));
        u128::from(mix((sum >> 64) as u64 ^ low)) << 64 | u128::from(low)
    };
    words.into_iter().map(digest).collect()
}

impl Simulation {
    /// For each column, the sum over particles of a hash of ID and entry. It finds accidents, not
    /// forgeries. Collective.
    pub fn digests(&mut self) -> Vec<(&'static str, u128)> {
        let (comm, _timer) = (self.world.comm.clone(), self.world.timers.region("digest"));
        let particles = &self.world.particles;
        let keys: Vec<u64> = particles.id.par_iter().with_min_len(8 * GRAIN).map(|&id| key(id)).collect();
        let gas_keys: Vec<u64> = particles
            .gas
            .particle
            .par_iter()
            .with_min_len(8 * GRAIN)
            .map(|&index| keys[index as usize])
            .collect();
        let holes = keys.iter().zip(&particles.kind).filter(|&(_, &kind)| Carrier::Holes.includes(kind));
        let hole_keys: Vec<u64> = holes.map(|(&key, _)| key).collect();
        let columns = self.columns();
        let sum = |column: &Column| {
            let (keys, size) =
                ([&keys, &gas_keys, &hole_keys][column.carrier as usize], column.values.element_size());
            let part = |(keys, bytes): (&[u64], &[u8])| {
                keys.iter()
                    .zip(bytes.chunks_exact(size))
                    .map(|(&key, entry)| hash(key, entry))
                    .fold(0, u128::wrapping_add)
            };
            let parts = keys.par_chunks(8 * GRAIN).zip(column.values.bytes().par_chunks(8 * GRAIN * size));
            parts.map(part).collect::<Vec<u128>>().into_iter().fold(0, u128::wrapping_add)
        };
        columns.iter().map(|column| column.name).zip(finish(columns.iter().map(sum), &comm)).collect()
    }
}
