//! The composition and the populations, in initial conditions and snapshots.

use anyhow::{Result, ensure};
use orrery_module::{Observed, World};
use orrery_particles::field::{self, Field, GAS, STARS};
use orrery_particles::state::Particles;

use super::{CLASSES, Enrichment};

impl Enrichment {
    fn elements_field(&self) -> Field {
        Field { width: self.settings.elements.count(), ..field::ELEMENTS }
    }

    /// Those that it reads and writes.
    pub fn fields(&self) -> Vec<Field> {
        let grains = self.grains.as_ref().map(|_| field::GRAINS);
        [self.elements_field(), field::METALLICITY, field::INITIAL_MASS, field::RELEASED_AGE]
            .into_iter()
            .chain(grains)
            .collect()
    }

    /// Takes what is `given` at the time `begin`, when the clock reads zero. Stars were born at `birth_times`. Unless it is
    /// given, they have released all that was due before. Collective.
    pub fn initialise(
        &mut self,
        world: &World,
        given: &Observed,
        (begin, birth_times): (f64, &[f64]),
    ) -> Result<()> {
        let (particles, count) = (&world.particles, self.settings.elements.count());
        let of_kinds = |kinds: &'static [u8]| {
            (0..particles.len()).filter(move |&index| kinds.contains(&particles.kind[index]))
        };
        let column = |field: &Field| given.get(field).unwrap_or_default();
        let has_stars = world.totals[usize::from(STARS)] > 0;
        let cosmic_time =
            self.background.as_ref().filter(|_| has_stars).map(|background| background.cosmic_times(begin));
        for (number, index) in of_kinds(&[STARS]).enumerate() {
            let age = cosmic_time
                .as_ref()
                .map_or(begin - birth_times[index], |time| time(begin) - time(birth_times[index]));
            let released = column(&field::RELEASED_AGE).get(number).copied().unwrap_or(age).max(0.0);
            let lost = column(&field::INITIAL_MASS)
                .get(number)
                .map_or(0.0, |initial| (initial - particles.mass[index]).max(0.0));
            self.stars[index] = super::Star { born_at: -age, released, lost };
        }
        for (index, masses) in of_kinds(&[GAS, STARS]).zip(column(&self.elements_field()).chunks(count)) {
            let whole = particles.mass[index] + self.stars[index].lost;
            // A type that the file leaves out has zeros, and no matter is without helium.
            if masses.iter().any(|&mass| mass != 0.0) {
                self.composition
                    .row_mut(index)
                    .iter_mut()
                    .zip(masses)
                    .for_each(|(share, mass)| *share = mass / whole);
            }
        }
        for (index, masses) in of_kinds(&[GAS]).zip(column(&field::GRAINS).chunks(CLASSES)) {
            let (Some(grains), row) = (&self.grains, self.composition.row_mut(index)) else { break };
            row[count..]
                .iter_mut()
                .zip(masses)
                .for_each(|(share, mass)| *share = mass / particles.mass[index]);
            grains.locked(row).into_iter().for_each(|(place, share)| row[place] += share);
        }
        if given.get(&field::INITIAL_MASS).is_none() {
            for index in of_kinds(&[STARS]) {
                let returned = self.released_by(index, [0.0, self.stars[index].released]).sum(count);
                self.stars[index].lost = particles.mass[index] * returned / (1.0 - returned);
            }
        }
        world.comm.agree(of_kinds(&[GAS, STARS]).try_for_each(|index| {
            let row = self.composition.row(index);
            ensure!(
                row.iter().all(|&share| share >= 0.0) && row[..count].iter().sum::<f64>() < 1.0,
                "the elements and grains of particle {} are negative, or more than its mass; give masses, without hydrogen",
                particles.id[index]
            );
            Ok(())
        }))
    }

    /// The shares of the elements in particle `index`, without what its grains hold if it is gas.
    pub fn free_shares(&self, particles: &Particles, index: usize) -> Vec<f64> {
        let row = self.composition.row(index);
        let mut shares = row[..self.settings.elements.count()].to_vec();
        let locked =
            self.grains.iter().filter(|_| particles.kind[index] == GAS).flat_map(|grains| grains.locked(row));
        locked.for_each(|(place, share)| shares[place] = (shares[place] - share).max(0.0));
        shares
    }

    pub fn observe(&self, particles: &Particles, wanted: &Field) -> Option<Vec<f64>> {
        let (all, elements) = (0..particles.len(), &self.settings.elements);
        let initial_mass = |index: usize| particles.mass[index] + self.stars[index].lost;
        Some(match *wanted {
            own if own == self.elements_field() => all
                .flat_map(|index| {
                    self.free_shares(particles, index)
                        .into_iter()
                        .map(move |share| share * initial_mass(index))
                })
                .collect(),
            own if own == field::METALLICITY => {
                all.map(|index| elements.metallicity(self.composition.row(index))).collect()
            }
            own if own == field::INITIAL_MASS => all.map(initial_mass).collect(),
            own if own == field::RELEASED_AGE => self.stars.iter().map(|star| star.released).collect(),
            own if own == field::GRAINS && self.grains.is_some() => {
                let masses = |&index: &u32| {
                    self.composition.row(index as usize)[elements.count()..]
                        .iter()
                        .map(move |share| share * particles.mass[index as usize])
                };
                particles.gas.particle.iter().flat_map(masses).collect()
            }
            _ => return None,
        })
    }
}
