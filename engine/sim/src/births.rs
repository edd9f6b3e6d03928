//! Gas that becomes, or spawns, collisionless particles.

use orrery_module::Birth;
use orrery_particles::column::Carrier;
use orrery_particles::field::{GAS, KINDS};
use orrery_particles::timeline::Instant;
use orrery_space::comm::Reduction;

use crate::simulation::Simulation;

impl Simulation {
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
