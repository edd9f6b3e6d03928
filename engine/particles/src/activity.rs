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
    /// For each of `all`, its index among the gas, or [`NOT_GAS`]. It may end after the last gas.
    gas_by_place: Vec<u32>,
}

const NOT_GAS: u32 = u32::MAX;

impl Selection {
    /// Adds a particle that comes after all those present.
    #[inline]
    pub fn push(&mut self, index: u32, gas: Option<usize>) {
        if let Some(gas) = gas {
            self.gas.push(gas as u32);
            self.gas_places.push(self.all.len() as u32);
            self.gas_by_place.resize(self.all.len(), NOT_GAS);
            self.gas_by_place.push(gas as u32);
        }
        self.all.push(index);
    }

    /// The same with `more` particles, at increasing indices. None is gas, or present already.
    pub fn with_collisionless(self, more: &[u32]) -> Self {
        if more.is_empty() {
            return self;
        }
        let (mut merged, mut more) = (Self::default(), more.iter().copied().peekable());
        for (place, &index) in self.all.iter().enumerate() {
            while let Some(earlier) = more.next_if(|&other| other < index) {
                merged.push(earlier, None);
            }
            merged.push(index, self.gas_at(place));
        }
        merged.all.extend(more);
        merged
    }

    /// The index among the gas of the particle at `place` in `all`, if it is gas.
    #[inline(always)]
    pub fn gas_at(&self, place: usize) -> Option<usize> {
        self.gas_by_place.get(place).copied().filter(|&gas| gas != NOT_GAS).map(|gas| gas as usize)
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
        let mut lists = [[0; CHUNK]; 4];
        for chunk in (0..self.lowest_bin.len()).filter(|&chunk| self.lowest_bin[chunk] <= highest) {
            let range = chunk * CHUNK..particles.len().min((chunk + 1) * CHUNK);
            let (mut gas, mut count, mut gas_count) = (self.gas_before[chunk], 0, 0);
            let (bins, kinds) = (&particles.bin[range.clone()], &particles.kind[range.clone()]);
            if !kinds.contains(&GAS) && bins.iter().fold(0, |most, &bin| bin.max(most)) <= highest {
                selection.all.extend(range.start as u32..range.end as u32);
                continue;
            }
            // Bins and types are mixed at random, so every entry is written and only the counts decide.
            for ((index, &bin), &kind) in (range.start as u32..).zip(bins).zip(kinds) {
                let (is_active, is_gas) = (bin <= highest, kind == GAS);
                (lists[0][count], lists[1][count]) = (index, if is_gas { gas } else { NOT_GAS });
                (lists[2][gas_count], lists[3][gas_count]) = (gas, (selection.all.len() + count) as u32);
                count += usize::from(is_active);
                gas_count += usize::from(is_active & is_gas);
                gas += u32::from(is_gas);
            }
            if gas_count > 0 {
                selection.gas_by_place.resize(selection.all.len(), NOT_GAS);
                selection.gas_by_place.extend_from_slice(&lists[1][..count]);
            }
            selection.all.extend_from_slice(&lists[0][..count]);
            selection.gas.extend_from_slice(&lists[2][..gas_count]);
            selection.gas_places.extend_from_slice(&lists[3][..gas_count]);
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
        let mut expected = Selection::default();
        changed
            .into_iter()
            .zip([Some(1), None, Some(200), Some(333)])
            .for_each(|(index, gas)| expected.push(index, gas));
        assert_eq!(expected.gas_places, [0, 2, 3]);
        assert_eq!(activity.select(&particles, 8), expected);
    }
}
