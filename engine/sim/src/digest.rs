//! Digests of the state that do not depend on the order of the particles or on their ranks.

use orrery_math::rows::GRAIN;
use orrery_particles::column::{Carrier, Column};
use orrery_space::comm::Reduction;
use rayon::prelude::*;

use crate::simulation::Simulation;

/// The finaliser of SplitMix64 (Steele, Lea & Flood 2014): a bijection that spreads every bit.
#[inline]
fn mix(word: u64) -> u64 {
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// The hash of an entry of the particle whose mixed ID is `key`: the sum of its words, each times
/// another odd number from the key. A change to any one word changes it for certain.
#[inline]
fn hash(key: u64, entry: &[u8]) -> u128 {
    let (words, rest) = entry.as_chunks::<8>();
    let last = (!rest.is_empty()).then(|| rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)));
    let (mut sum, mut factor) = (0u128, key | 1);
    for word in words.iter().map(|&word| u64::from_le_bytes(word)).chain(last) {
        sum = sum.wrapping_add(u128::from(word ^ key) * u128::from(factor));
        factor = factor.rotate_left(23).wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    }
    sum
}

impl Simulation {
    /// For each column, the sum over particles of a hash of ID and entry. It finds accidents, not
    /// forgeries. Collective.
    pub fn digests(&mut self) -> Vec<(&'static str, u128)> {
        let (comm, _timer) = (self.world.comm.clone(), self.world.timers.region("digest"));
        let particles = &self.world.particles;
        let keys: Vec<u64> = particles.id.par_iter().with_min_len(8 * GRAIN).map(|&id| mix(!id)).collect();
        let gas_keys: Vec<u64> = particles
            .gas
            .particle
            .par_iter()
            .with_min_len(8 * GRAIN)
            .map(|&index| keys[index as usize])
            .collect();
        let columns = self.columns();
        let sum = |column: &Column| {
            let (keys, size) = (
                if column.carrier == Carrier::Gas { &gas_keys } else { &keys },
                column.values.element_size(),
            );
            let part = |(keys, bytes): (&[u64], &[u8])| {
                keys.iter()
                    .zip(bytes.chunks_exact(size))
                    .map(|(&key, entry)| hash(key, entry))
                    .fold(0, u128::wrapping_add)
            };
            let parts = keys.par_chunks(8 * GRAIN).zip(column.values.bytes().par_chunks(8 * GRAIN * size));
            let sum = parts.map(part).collect::<Vec<u128>>().into_iter().fold(0, u128::wrapping_add);
            // Four words leave room for the carries between ranks.
            [0, 32, 64, 96].map(|shift| u64::from((sum >> shift) as u32))
        };
        let mut sums: Vec<[u64; 4]> = columns.iter().map(sum).collect();
        comm.all_reduce(sums.as_flattened_mut(), Reduction::Sum);
        let digest = |words: [u64; 4]| {
            let sum = words.iter().rev().fold(0u128, |sum, &word| (sum << 32).wrapping_add(word.into()));
            let low = mix(sum as u64 ^ mix((sum >> 64) as u64));
            u128::from(mix((sum >> 64) as u64 ^ low)) << 64 | u128::from(low)
        };
        columns.iter().zip(sums).map(|(column, words)| (column.name, digest(words))).collect()
    }
}
