//! Random numbers that are a pure function of what they are drawn for.
//!
//! No generator outlives the event it serves, so results depend on neither the order of the events nor the
//! thread or rank that handles them, and checkpoints hold no generator state.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

/// What numbers are drawn for. Each use declares a constant with a name of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Purpose(u64);

impl Purpose {
    /// The purpose called `name`, which has at most eight bytes.
    pub const fn new(name: &str) -> Self {
        let mut bytes = [0; 8];
        bytes.split_at_mut(name.len()).0.copy_from_slice(name.as_bytes());
        Self(u64::from_le_bytes(bytes))
    }
}

/// The numbers of one event: the ChaCha8 key stream (Bernstein 2008) whose key is the seed, two IDs and the
/// time, and whose nonce is the purpose. Nothing is hashed, so different events never share a stream.
pub struct Random(ChaCha8Rng);

impl Random {
    /// The stream of the event that involves `ids` at the integer `time`. An event of one particle gives zero
    /// as the second ID, and one of an unordered pair gives the lower ID first.
    pub fn new(seed: u64, purpose: Purpose, ids: [u64; 2], time: u64) -> Self {
        let key = [seed, ids[0], ids[1], time].map(u64::to_le_bytes);
        let mut generator = ChaCha8Rng::from_seed(bytemuck::cast(key));
        generator.set_stream(purpose.0);
        Self(generator)
    }

    /// 64 random bits.
    pub fn word(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// A uniform draw from between 0 and 1, which are both excluded.
    pub fn uniform(&mut self) -> f64 {
        ((self.word() >> 12) as f64 + 0.5) * f64::EPSILON
    }

    /// A unit vector in any direction.
    pub fn direction(&mut self) -> [f64; 3] {
        let (z, (sine, cosine)) =
            (2.0 * self.uniform() - 1.0, libm::sincos(std::f64::consts::TAU * self.uniform()));
        let across = (1.0 - z * z).sqrt();
        [across * cosine, across * sine, z]
    }

    /// Two independent draws from the standard normal distribution (Box & Muller 1958).
    pub fn normal_pair(&mut self) -> [f64; 2] {
        let radius = (-2.0 * libm::log(self.uniform())).sqrt();
        let (sine, cosine) = libm::sincos(std::f64::consts::TAU * self.uniform());
        [radius * cosine, radius * sine]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    const TEST: Purpose = Purpose::new("test");

    #[test]
    fn the_zero_key_gives_the_published_key_stream() {
        let mut random = Random::new(0, Purpose::new(""), [0, 0], 0);
        assert_eq!(
            [random.word(), random.word()].map(u64::swap_bytes),
            [0x3e00_ef2f_895f_40d6, 0x7f5b_b8e8_1f09_a5a1]
        );
    }

    #[test]
    fn every_part_of_the_key_matters() {
        let first = |bits: u64| {
            let purpose = if bits & 16 == 0 { TEST } else { Purpose::new("other") };
            Random::new(bits & 1, purpose, [bits >> 1 & 1, bits >> 2 & 1], bits >> 3 & 1).word()
        };
        assert_eq!((0..32).map(first).collect::<BTreeSet<_>>().len(), 32);
    }

    #[test]
    fn draws_for_successive_ids_have_the_right_moments() {
        const COUNT: u64 = 100_000;
        // Each moment with its expectation and the variance of one draw.
        type Moment = (fn(&mut Random) -> f64, f64, f64);
        let moments: [Moment; 6] = [
            (|random| random.uniform(), 0.5, 1.0 / 12.0),
            (|random| libm::pow(random.uniform(), 2.0), 1.0 / 3.0, 4.0 / 45.0),
            (|random| random.normal_pair()[0], 0.0, 1.0),
            (|random| libm::pow(random.normal_pair()[1], 2.0), 1.0, 2.0),
            (|random| libm::pow(random.normal_pair()[0], 4.0), 3.0, 96.0),
            (|random| random.normal_pair().iter().product(), 0.0, 1.0),
        ];
        for (draw, expected, variance) in moments {
            let mean =
                (0..COUNT).map(|id| draw(&mut Random::new(1, TEST, [id, 0], 0))).sum::<f64>() / COUNT as f64;
            assert!(
                (mean - expected).abs() < 4.0 * (variance / COUNT as f64).sqrt(),
                "{mean} is not {expected}"
            );
        }
    }
}
