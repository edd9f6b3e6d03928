//! The particles at any moment between two steps. Observing changes nothing that later steps read.

use std::ops::Range;

use anyhow::Result;
use orrery_io::logs::lines::Energies;
use orrery_io::snapshot::Source;
use orrery_math::exact_sum;
use orrery_math::stored::{add_scaled, squared_length};
use orrery_module::{Observed, World};
use orrery_particles::field::{self, Field, GAS, GAS_ONLY, HOLES_ONLY, KINDS};
use orrery_particles::timeline::{Instant, Tick};

use crate::simulation::Simulation;

/// What modules derive their fields from.
const SOURCES: [Field; 3] = [field::INTERNAL_ENERGY, field::DENSITY, field::SMOOTHING_LENGTH];

/// What the energies of a particle with dust need beyond the solver's, which is per mass of the mixture.
const MIXTURE: [Field; 2] = [field::GAS_SHARE, field::DRIFT_ENERGY];

/// This rank's particles at one moment, in the conventions of snapshots.
pub struct Observation<'a> {
    world: &'a World,
    instant: Instant,
    /// The indices of the particles of each type.
    by_kind: [Vec<u32>; KINDS],
    from_modules: Observed,
}

impl Simulation {
    /// The fields that the modules add to every snapshot.
    pub(crate) fn module_fields(&self) -> Vec<Field> {
        self.modules.iter().flat_map(|module| module.snapshot_fields()).chain(self.derived_fields()).collect()
    }

    fn derived_fields(&self) -> Vec<Field> {
        self.modules.iter().flat_map(|module| module.derived_fields()).copied().collect()
    }

    /// Looks at `tick`, which lies from the last step up to the next. Of the `fields` that modules
    /// provide, those whose module is off are zero. Collective.
    pub fn observe(&mut self, tick: Tick, fields: &[Field]) -> Result<Observation<'_>> {
        let derives = self.derived_fields().iter().any(|field| fields.contains(field));
        if derives || fields.contains(&field::POTENTIAL) {
            self.update_trees();
        }
        let instant = self.instant(tick, self.clock.last);
        let mut from_modules = Observed::default();
        let sources = SOURCES.iter().filter(|field| derives && !fields.contains(field));
        for field in fields
            .iter()
            .chain(sources)
            .chain(fields.contains(&field::POTENTIAL).then_some(&field::STATIC_POTENTIAL))
            .chain(MIXTURE.iter().filter(|_| fields.contains(&field::INTERNAL_ENERGY)))
        {
            for module in &mut self.modules {
                from_modules
                    .0
                    .extend(module.observe(&self.world, &instant, field)?.map(|values| (*field, values)));
            }
        }
        for module in self.modules.iter().filter(|_| derives) {
            let values = module.derive(&mut self.world, &instant, &from_modules);
            from_modules.0.extend(module.derived_fields().iter().copied().zip(values));
        }
        let mut by_kind: [Vec<u32>; KINDS] = Default::default();
        (0..)
            .zip(&self.world.particles.kind)
            .for_each(|(index, &kind)| by_kind[usize::from(kind)].push(index));
        Ok(Observation { world: &self.world, instant, by_kind, from_modules })
    }
}

impl Observation<'_> {
    /// The index among all particles, and among the gas, of particle `number` of type `kind`.
    fn indices(&self, kind: u8, number: usize) -> (usize, Option<usize>) {
        (self.by_kind[usize::from(kind)][number] as usize, (kind == GAS).then_some(number))
    }

    /// Leaves out the particles of type `kind`.
    pub(crate) fn omit(&mut self, kind: u8) {
        self.by_kind[usize::from(kind)].clear();
    }

    /// The physical, peculiar energies of each type on all ranks, from the internal energy and the potential if those were observed. Collective.
    pub fn energies(&self) -> [Energies; KINDS] {
        let (particles, a) = (&self.world.particles, self.instant.scale_factor);
        let (energies, potentials) =
            (self.from_modules.get(&field::INTERNAL_ENERGY), self.from_modules.get(&field::POTENTIAL));
        let [external, drifts] =
            [field::STATIC_POTENTIAL, field::DRIFT_ENERGY].map(|field| self.from_modules.get(&field));
        std::array::from_fn(|kind| {
            let mut sums = exact_sum::sum_range(0..self.by_kind[kind].len(), |number| {
                let (index, gas) = self.indices(kind as u8, number);
                let thermal = energies.zip(gas).map_or(0.0, |(energies, gas)| energies[gas]);
                let potential = potentials.map_or(0.0, |potentials| 0.5 * potentials[index] / a)
                    + external.map_or(0.0, |potentials| potentials[index]);
                let kinetic = 0.5 * squared_length(particles.velocity_at(&self.instant, index, gas))
                    / (a * a)
                    + drifts.zip(gas).map_or(0.0, |(drifts, gas)| drifts[gas]);
                [thermal, potential, kinetic, 1.0].map(|specific| specific * particles.mass[index])
            });
            self.world.comm.sum_exact(&mut sums);
            let [thermal, potential, kinetic, mass] = sums.map(|sum| sum.value());
            Energies { thermal, potential, kinetic, mass }
        })
    }
}

impl Source for Observation<'_> {
    fn count(&self, kind: u8) -> usize {
        self.by_kind[usize::from(kind)].len()
    }

    fn ids(&self, kind: u8, range: Range<usize>) -> Vec<u64> {
        range.map(|number| self.world.particles.id[self.indices(kind, number).0]).collect()
    }

    fn values(&self, field: &Field, kind: u8, range: Range<usize>) -> Vec<f64> {
        let (World { particles, frame, timeline, .. }, instant) = (self.world, &self.instant);
        let (a, chosen) = (instant.scale_factor, range.clone().map(|number| self.indices(kind, number)));
        if *field == field::POSITION {
            chosen
                .flat_map(|(index, _)| frame.coordinates(particles.position_at(frame, instant, index)))
                .collect()
        } else if *field == field::VELOCITY {
            chosen
                .flat_map(|(index, gas)| particles.velocity_at(instant, index, gas))
                .map(|part| part / (a * a.sqrt()))
                .collect()
        } else if *field == field::MASS {
            chosen.map(|(index, _)| particles.mass[index]).collect()
        } else if *field == field::TIME_STEP {
            // Bin zero stands for no step at all.
            chosen.map(|(index, _)| timeline.span(1 << particles.bin[index] & !1)).collect()
        } else if *field == field::ACCELERATION {
            let hydro = libm::pow(a, 2.0 - 3.0 * timeline.gamma());
            let acceleration = |(index, gas): (usize, Option<usize>)| {
                let gravity = particles.gravity(index).map(|part| part / (a * a));
                gas.map_or(gravity, |gas| add_scaled(gravity, particles.gas.acceleration.at(gas), hydro))
            };
            chosen.flat_map(acceleration).collect()
        } else if let Some(values) = self.from_modules.get(field) {
            if let Some(shares) = self.from_modules.get(&field::GAS_SHARE)
                && *field == field::INTERNAL_ENERGY
            {
                return range.map(|gas| values[gas] / shares[gas]).collect();
            }
            let has_own_rows = [GAS_ONLY, HOLES_ONLY].contains(&field.kinds);
            let rows =
                range.zip(chosen).map(|(number, (index, _))| if has_own_rows { number } else { index });
            rows.flat_map(|row| &values[row * field.width..][..field.width]).copied().collect()
        } else {
            vec![0.0; chosen.len() * field.width]
        }
    }
}
