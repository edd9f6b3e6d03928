//! Digests of the state that do not depend on the order of the particles or on their ranks.

use orrery_math::rows::GRAIN;
use orrery_particles::column::Carrier;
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

/// Two hashes of one particle's entry. A change to any one word changes both for certain.
#[inline]
pub(crate) fn hash(id: u64, entry: &[u8]) -> [u64; 2] {
    let absorb = |[a, b]: [u64; 2], word: u64| [mix(a ^ word), mix(b.wrapping_add(word))];
    let (words, rest) = entry.as_chunks::<8>();
    let start = mix(id ^ 0x9e37_79b9_7f4a_7c15);
    let state =
        words.iter().map(|&word| u64::from_le_bytes(word)).fold([start, start.rotate_left(32)], absorb);
    if rest.is_empty() {
        state
    } else {
        absorb(state, rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)))
    }
}

pub(crate) fn add([a, b]: [u64; 2], [c, d]: [u64; 2]) -> [u64; 2] {
    [a.wrapping_add(c), b.wrapping_add(d)]
}

impl Simulation {
    /// For each column, the sum over particles of a hash of ID and entry. It finds accidents, not
    /// forgeries. Collective.
    pub fn digests(&mut self) -> Vec<(&'static str, u128)> {
        let (comm, _timer) = (self.world.comm.clone(), self.world.timers.region("digest"));
        let (ids, gas) = (self.world.particles.id.clone(), self.world.particles.gas.particle.clone());
        let columns = self.columns();
        let mut sums = Vec::new();
        for column in &columns {
            let id = |row: usize| ids[if column.carrier == Carrier::Gas { gas[row] as usize } else { row }];
            let size = column.values.element_size();
            let part = |(number, bytes): (usize, &[u8])| {
                (number * 8 * GRAIN..)
                    .zip(bytes.chunks(size))
                    .map(|(row, entry)| hash(id(row), entry))
                    .fold([0; 2], add)
            };
            let parts: Vec<[u64; 2]> =
                column.values.bytes().par_chunks(8 * GRAIN * size).enumerate().map(part).collect();
            sums.push(parts.into_iter().fold([0; 2], add));
        }
        comm.all_reduce(sums.as_flattened_mut(), Reduction::Sum);
        columns
            .iter()
            .zip(sums)
            .map(|(column, [high, low])| (column.name, u128::from(high) << 64 | u128::from(low)))
            .collect()
    }
}
