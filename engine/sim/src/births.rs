//! Particles that appear, change their type or vanish, at a rebuild.

use orrery_module::{Birth, Removal};
use orrery_particles::column::Carrier;
use orrery_particles::field::{BLACK_HOLES, GAS, KINDS};
use orrery_particles::timeline::Instant;
use orrery_space::comm::Reduction;

use crate::simulation::Simulation;

impl Simulation {
    /// Lets each module move mass, while there are no trees. Collective.
    pub(crate) fn exchange_mass(&mut self, instant: &Instant) {
        for number in 0..self.modules.len() {
            let Some(removal) = self.modules[number].exchange_mass(&mut self.world, instant) else {
                continue;
            };
            self.modules.iter_mut().for_each(|module| module.note_removal(&self.world, &removal.taken));
            if !(removal.gone.is_empty() && removal.seeds.is_empty()) {
                self.remove(&removal);
            }
            let mut totals = [0; KINDS];
            self.world.particles.kind.iter().for_each(|&kind| totals[usize::from(kind)] += 1);
            self.world.comm.all_reduce(&mut totals, Reduction::Sum);
            self.world.totals = totals;
        }
    }

    fn remove(&mut self, Removal { gone, seeds, .. }: &Removal) {
        let kinds = &mut self.world.particles.kind;
        // The entry of each particle among the gas or the black holes, where the seeds' come last.
        let (mut entries, mut counts) = (Vec::with_capacity(kinds.len()), [0u32; KINDS]);
        for &kind in kinds.iter() {
            entries.push(counts[usize::from(kind)]);
            counts[usize::from(kind)] += 1;
        }
        for (entry, &index) in (counts[usize::from(BLACK_HOLES)]..).zip(seeds) {
            (kinds[index as usize], entries[index as usize]) = (BLACK_HOLES, entry);
        }
        let mut stays = vec![true; kinds.len()];
        gone.iter().for_each(|&index| stays[index as usize] = false);
        let orders = Carrier::EACH.map(|carrier| -> Vec<u32> {
            let own = (0..kinds.len()).filter(|&index| stays[index] && carrier.includes(kinds[index]));
            own.map(|index| if carrier == Carrier::All { index as u32 } else { entries[index] }).collect()
        });
        self.columns().into_iter().for_each(|column| column.values.reorder(&orders[column.carrier as usize]));
        self.world.particles.index_gas();
    }

    /// Carries out the births that each module wants, while there are no trees. Collective.
    pub(crate) fn give_birth(&mut self, instant: &Instant) {
        for number in 0..self.modules.len() {
            let Some(births) = self.modules[number].births(&self.world, instant) else { continue };
            let mut counts = [0; KINDS + 1];
            for birth in &births {
                counts[usize::from(birth.kind)] += 1;
                counts[KINDS] += u64::from(birth.parent_id.is_none());
            }
            self.world.comm.all_reduce(&mut counts, Reduction::Sum);
            self.world.totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
            self.world.totals[usize::from(GAS)] -= counts[KINDS];
            if !births.is_empty() {
                self.apply(&births);
            }
        }
    }

    fn apply(&mut self, births: &[Birth]) {
        let particles = &self.world.particles;
        let (indices, mut child) = (particles.gas.particle.clone(), particles.len());
        let mut is_gone = vec![false; indices.len()];
        births.iter().for_each(|birth| is_gone[birth.parent as usize] |= birth.parent_id.is_none());
        let staying: Vec<u32> =
            (0..).zip(is_gone).filter_map(|(gas, is_gone)| (!is_gone).then_some(gas)).collect();
        for column in self.columns() {
            if column.carrier == Carrier::Gas {
                column.values.reorder(&staying);
            }
            if column.carrier != Carrier::All {
                continue;
            }
            let (bytes, size) = (column.values.bytes(), column.values.element_size());
            let parents = births
                .iter()
                .filter(|birth| birth.parent_id.is_some())
                .map(|birth| indices[birth.parent as usize] as usize);
            let copies: Vec<u8> = parents.flat_map(|index| &bytes[index * size..][..size]).copied().collect();
            column.values.append(&copies);
        }
        let particles = &mut self.world.particles;
        for &Birth { parent, kind, mass, parent_id } in births {
            let index = indices[parent as usize] as usize;
            let Some(id) = parent_id else {
                particles.kind[index] = kind;
                continue;
            };
            (particles.kind[child], particles.mass[child], particles.id[child]) =
                (kind, mass, particles.id[index]);
            (particles.mass[index], particles.id[index], child) =
                (particles.mass[index] - mass, id, child + 1);
        }
        particles.index_gas();
    }
}
