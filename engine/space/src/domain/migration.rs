//! Moving columns to their owners and into the canonical order.

use orrery_particles::column::{Carrier, Column};

use crate::comm::Comm;

/// The moves of one carrier's entries.
#[derive(Debug, Default)]
pub(super) struct Moves {
    /// The entries that leave for each rank.
    pub leaving: Vec<Vec<u32>>,
    /// The new order, as indices into the old entries followed by the arrivals.
    pub order: Vec<u32>,
}

impl Moves {
    /// The same moves for the particles of `carrier` alone, given the types of the old particles and the arrivals.
    fn of(&self, carrier: Carrier, kinds: &[u8]) -> Self {
        let total = kinds.iter().filter(|&&kind| carrier.includes(kind)).count();
        if total == 0 {
            return Self { leaving: vec![Vec::new(); self.leaving.len()], order: Vec::new() };
        }
        let count = |before: &mut u32, &kind: &u8| {
            Some(std::mem::replace(before, *before + u32::from(carrier.includes(kind))))
        };
        let own_index: Vec<u32> = kinds.iter().scan(0, count).collect();
        let convert = |indices: &Vec<u32>| {
            let (mut converted, mut count) = (vec![0; indices.len().min(total) + 1], 0);
            for &index in indices {
                converted[count] = own_index[index as usize];
                count += usize::from(carrier.includes(kinds[index as usize]));
            }
            converted.truncate(count);
            converted
        };
        Self { leaving: self.leaving.iter().map(convert).collect(), order: convert(&self.order) }
    }

    /// Sends off the leaving elements of `bytes`, each `size` long, and returns the arrivals by rank.
    pub fn send(&self, comm: &Comm, bytes: &[u8], size: usize) -> Vec<Vec<u8>> {
        let pack = |indices: &Vec<u32>| {
            let mut packed = Vec::with_capacity(indices.len() * size);
            indices
                .iter()
                .for_each(|&index| packed.extend_from_slice(&bytes[index as usize * size..][..size]));
            packed
        };
        comm.exchange(self.leaving.iter().map(pack).collect())
    }
}

/// The outcome of a decomposition, still to be applied to every column.
#[derive(Debug)]
pub struct Migration {
    all: Moves,
    gas: Moves,
    holes: Moves,
}

impl Migration {
    pub(super) fn new(comm: &Comm, all: Moves, kinds: &[u8]) -> Self {
        let kinds = [kinds, &all.send(comm, kinds, 1).concat()].concat();
        Self { gas: all.of(Carrier::Gas, &kinds), holes: all.of(Carrier::Holes, &kinds), all }
    }

    /// Moves one column. Collective: every rank passes the same columns in the same order.
    pub fn apply(&self, comm: &Comm, column: Column) {
        let moves = match column.carrier {
            Carrier::All => &self.all,
            Carrier::Gas => &self.gas,
            Carrier::Holes => &self.holes,
        };
        for arrivals in moves.send(comm, column.values.bytes(), column.values.element_size()) {
            column.values.append(&arrivals);
        }
        column.values.reorder(&moves.order);
    }
}
