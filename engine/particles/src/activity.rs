//! Finding the active particles at a cost in proportion to their number.

use crate::field::GAS;
use crate::state::Particles;
use crate::timeline::TOP_BIN;

/// Particles summarised together.
const CHUNK: usize = 128;

/// Some of a rank's particles, in increasing order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selection {
    /// Their indices among all particles.
    pub all: Vec<u32>,
    /// The indices among the gas of those that are gas.
    pub gas: Vec<u32>,
    /// For each of `gas`, its place in `all`.
    pub gas_places: Vec<u32>,
}

impl Selection {
    /// Adds a particle that comes after all those present.
    #[inline]
    pub fn push(&mut self, index: u32, gas: Option<u32>) {
        if let Some(gas) = gas {
            self.gas.push(gas);
            self.gas_places.push(self.all.len() as u32);
        }
        self.all.push(index);
    }

    /// For each of `all`, its index among the gas if it is gas.
    pub fn gas_by_place(&self) -> Vec<Option<u32>> {
        let mut by_place = vec![None; self.all.len()];
        for (&gas, &place) in self.gas.iter().zip(&self.gas_places) {
            by_place[place as usize] = Some(gas);
        }
        by_place
    }
}

/// The lowest time bin in each chunk of particles.
#[derive(Clone, Debug, Default)]
pub struct Activity {
    lowest_bin: Vec<u8>,
    gas_before: Vec<u32>,
}

impl Activity {
    /// Summarises `particles` in their present order.
    pub fn new(particles: &Particles) -> Self {
        let count_gas = |before: &mut u32, kinds: &[u8]| {
            Some(std::mem::replace(
                before,
                *before + kinds.iter().filter(|&&kind| kind == GAS).count() as u32,
            ))
        };
        Self {
            lowest_bin: particles.bin.chunks(CHUNK).map(lowest).collect(),
            gas_before: particles.kind.chunks(CHUNK).scan(0, count_gas).collect(),
        }
    }

    /// Takes note of new bins for the particles at the increasing indices `changed`.
    pub fn update(&mut self, bins: &[u8], changed: &[u32]) {
        for run in changed.chunk_by(|a, b| *a as usize / CHUNK == *b as usize / CHUNK) {
            let chunk = run[0] as usize / CHUNK;
            self.lowest_bin[chunk] = lowest(&bins[chunk * CHUNK..bins.len().min((chunk + 1) * CHUNK)]);
        }
    }

    /// The lowest bin in use on this rank.
    pub fn lowest_bin(&self) -> u8 {
        lowest(&self.lowest_bin)
    }

    /// The particles in bins up to `highest`.
    pub fn select(&self, particles: &Particles, highest: u8) -> Selection {
        let mut selection = Selection::default();
        for chunk in (0..self.lowest_bin.len()).filter(|&chunk| self.lowest_bin[chunk] <= highest) {
            let mut gas = self.gas_before[chunk];
            for index in chunk * CHUNK..particles.len().min((chunk + 1) * CHUNK) {
                let is_gas = particles.kind[index] == GAS;
                if particles.bin[index] <= highest {
                    selection.push(index as u32, is_gas.then_some(gas));
                }
                gas += u32::from(is_gas);
            }
        }
        selection
    }
}

fn lowest(bins: &[u8]) -> u8 {
    bins.iter().copied().fold(TOP_BIN, u8::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn selection_matches_a_full_scan_after_an_update() {
        let mut particles = Particles {
            id: (0..1000).collect(),
            kind: (0..1000).map(|index| (index % 3) as u8).collect(),
            bin: vec![9; 1000],
            ..Particles::default()
        };
        let mut activity = Activity::new(&particles);
        let changed = [3, 4, 600, 999];
        changed.iter().for_each(|&index| particles.bin[index as usize] = 5);
        activity.update(&particles.bin, &changed);
        assert_eq!(activity.lowest_bin(), 5);
        let expected = Selection { all: changed.to_vec(), gas: vec![1, 200, 333], gas_places: vec![0, 2, 3] };
        assert_eq!(activity.select(&particles, 8), expected);
    }
}
