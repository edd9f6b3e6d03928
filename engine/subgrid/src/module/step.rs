//! What happens to a gas particle at the end of its step.

use anyhow::Result;
use orrery_config::units::{
    BOLTZMANN_CGS, HYDROGEN_MASS_FRACTION, IONISED_MOLECULAR_WEIGHT, PROTON_MASS_CGS,
};
use orrery_math::exact_sum::ExactSum;
use orrery_math::random::Random;
use orrery_math::rows;
use orrery_module::{Observed, Solver, Step, World};
use orrery_particles::field;
use orrery_particles::timeline::Instant;
use rayon::prelude::*;

use super::{Subgrid, TASK, Thermal};
use crate::chemistry::{Nuclei, Species};
use crate::cooling::{Coolant, Plasma, Radiation, Slice};
use crate::enrichment::Gain;
use crate::grains::{CLASSES, Surroundings};
use crate::stars::{Formation, LAUNCHING, Medium, Nursery};

/// What all gas is bathed in at one moment.
struct Bath {
    radiation: Radiation,
    tables: Option<Slice>,
}

/// What became of one active particle.
#[derive(Clone, Copy, Default)]
struct Outcome {
    energy: f64,
    thermal: Thermal,
    nursery: Nursery,
    species: Species,
    grains: [f64; CLASSES],
    pace: f64,
    cloud_share: f32,
    /// The mass that should have become stars since its last step.
    expected: f64,
    /// What its launch adds to `a² dx/dt`.
    push: Option<[f64; 3]>,
    /// Its longest step in a wind, in physical time.
    limit: Option<f64>,
}

impl Subgrid {
    fn bath(&self, instant: &Instant) -> Result<Bath> {
        let redshift =
            (instant.hubble_rate > 0.0).then(|| 1.0 / instant.scale_factor - 1.0).or(self.cooling.redshift);
        let radiation = Radiation {
            ultraviolet: redshift.map(|redshift| self.cooling.ultraviolet.at(redshift)).unwrap_or_default(),
            expansion: redshift.map_or(0.0, |redshift| 1.0 + redshift),
            gamma: self.gas.gamma,
        };
        Ok(Bath {
            radiation,
            tables: self.cooling.metals.as_ref().map(|tables| tables.at(redshift)).transpose()?,
        })
    }

    /// Gas particle `gas`, with the `density` of [`Coolant::density`].
    fn coolant<'a>(
        &self,
        World { particles, .. }: &World,
        bath: &'a Bath,
        gas: usize,
        density: f64,
    ) -> (Coolant<'a>, Nuclei) {
        let primordial = Coolant::primordial(&bath.radiation, density);
        let Some(enrichment) = &self.enrichment else { return (primordial, Nuclei::PRIMORDIAL) };
        let (index, elements) = (particles.gas.particle[gas] as usize, &enrichment.settings.elements);
        let (row, shares) = (enrichment.composition.row(index), enrichment.free_shares(particles, index));
        let hydrogen = elements.hydrogen(row);
        let mixture = bath
            .tables
            .as_ref()
            .map(|tables| tables.mixture(elements, &shares, (hydrogen, density / HYDROGEN_MASS_FRACTION)));
        let grains = enrichment.grains.as_ref().map_or([0.0; 2], |grains| grains.cooling(row));
        let nuclei = self.network.map_or(Nuclei::PRIMORDIAL, |_| Nuclei::new(elements, &shares, hydrogen));
        (Coolant { mixture, grains, ..primordial }, nuclei)
    }

    /// Brings the active gas up to the step. Collective.
    pub(super) fn step(&mut self, world: &mut World, step: &Step, solver: &mut dyn Solver) -> Result<()> {
        let (instant, active, before) = (&step.instant, &step.active.gas, self.clock.reading);
        self.clock = self.clock.at(world, instant);
        let bath = if self.cooling.metals.is_some() {
            world.comm.agree(self.bath(instant))
        } else {
            self.bath(instant)
        }?;
        let energy = solver.energy(&world.particles, instant);
        let advance = |&gas: &u32| {
            self.advance(
                (world, instant, &bath),
                gas as usize,
                self.heated(gas as usize, energy(gas as usize)),
            )
        };
        let outcomes: Vec<Outcome> = active.par_iter().with_min_len(TASK).map(advance).collect();
        drop(energy);
        rows::update(&mut self.thermal[..], active, |place, thermal| *thermal = outcomes[place].thermal);
        if self.network.is_some() {
            rows::update(&mut self.species[..], active, |place, species| *species = outcomes[place].species);
        }
        solver.set_energies(world, step, &Vec::from_iter(outcomes.iter().map(|outcome| outcome.energy)));
        self.pushes.clear();
        if self.formation.is_some() {
            self.keep_stars(world, step, &outcomes, self.clock.reading - before);
        }
        self.keep_ejecta(world, step, &outcomes);
        Ok(())
    }

    /// The thermal `energy` of particle `gas`, with what supernovae have given it since its last step.
    fn heated(&self, gas: usize, energy: f64) -> f64 {
        let Some(enrichment) = &self.enrichment else { return energy };
        let per_kelvin = BOLTZMANN_CGS
            / ((self.gas.gamma - 1.0) * IONISED_MOLECULAR_WEIGHT * PROTON_MASS_CGS * self.scales.energy);
        let Gain { heat, fresh, .. } = enrichment.gains[gas];
        let energy = energy * (1.0 - fresh);
        energy + heat.min((enrichment.settings.hottest * per_kelvin - energy).max(0.0))
    }

    /// Brings the active particle `gas`, which has this `energy`, up to the clock.
    fn advance(&self, (world, instant, bath): (&World, &Instant, &Bath), gas: usize, energy: f64) -> Outcome {
        let (particles, Thermal { cooled_at, electrons }) = (&world.particles, self.thermal[gas]);
        let (time, density) =
            (self.clock.reading - cooled_at, self.scales.nuclei(instant, particles.gas.density.at(gas)));
        let (thermal, least) =
            (Thermal { cooled_at: self.clock.reading, electrons }, self.gas.min_specific_energy);
        let mut outcome = Outcome { energy: energy.max(least), thermal, ..Outcome::default() };
        let (was_free, seconds) =
            (self.nurseries.get(gas).is_some_and(|old| old.delay > 0.0), time * self.scales.seconds);
        let ((coolant, nuclei), mut medium) = (self.coolant(world, bath, gas, density), None);
        if let Some(formation) = &self.formation {
            self.follow_stars(formation, (world, instant), (gas, time, density), &mut outcome);
            let is_dense = density >= formation.model.threshold
                && particles.gas.density.at(gas) >= formation.least_density;
            medium = (is_dense && !was_free).then(|| formation.model.medium(&coolant)).flatten();
        }
        if let Some(Medium { energy, relaxation, pace, cold_share }) = medium {
            outcome.cloud_share = cold_share as f32;
            let effective = energy / self.scales.energy;
            outcome.energy = effective + (outcome.energy - effective) * libm::exp(-relaxation * seconds);
            outcome.pace = if outcome.nursery.delay > 0.0 { 0.0 } else { pace * self.scales.seconds };
        }
        let stays_warm = was_free
            && self.formation.and_then(|formation| formation.winds).is_some_and(|winds| winds.is_adiabatic);
        let (cools, energy) =
            (medium.is_none() && !stays_warm && seconds > 0.0, outcome.energy * self.scales.energy);
        let mut cooled = None;
        if let Some(network) = &self.network {
            let zone = network.zone(&coolant, nuclei, energy, cools.then_some(least * self.scales.energy));
            let (species, energy) = zone.advanced(&self.species[gas], seconds);
            (outcome.species, cooled) =
                (species, (cools && network.cools || energy.is_nan()).then_some(energy));
        } else if cools {
            let plasma = coolant.cooled(energy, electrons, seconds);
            (outcome.thermal.electrons, cooled) = (plasma.electrons, Some(plasma.energy));
        }
        // A NaN stays, and stops the run.
        outcome.energy =
            cooled.map_or(outcome.energy, |energy| (energy / self.scales.energy).clamp(least, f64::INFINITY));

        if let Some((enrichment, grains)) =
            self.enrichment.as_ref().and_then(|own| Some((own, own.grains.as_ref()?)))
        {
            // Only ionised gas sputters, and clouds have the pressure of the particle.
            let (energy, row) = (
                outcome.energy * self.scales.energy,
                enrichment.composition.row(particles.gas.particle[gas] as usize),
            );
            let temperature =
                (self.gas.gamma - 1.0) * IONISED_MOLECULAR_WEIGHT * PROTON_MASS_CGS * energy / BOLTZMANN_CGS;
            let clouds = medium.zip(self.formation).map(|(medium, formation)| {
                [medium.cold_share, (energy / formation.model.cloud_energy).max(1.0)]
            });
            outcome.grains = grains.evolved(
                row,
                Surroundings { density: coolant.mass_density(), temperature, clouds },
                seconds,
            );
        }
        outcome
    }

    /// Stores the grains, takes up the pushes of ejecta, and on major steps makes the row of `metals.txt`. Collective.
    fn keep_ejecta(&mut self, world: &World, step: &Step, outcomes: &[Outcome]) {
        let Some(enrichment) = &mut self.enrichment else { return };
        for (&gas, outcome) in step.active.gas.iter().zip(outcomes) {
            let (index, Gain { push, .. }) = (
                world.particles.gas.particle[gas as usize],
                std::mem::take(&mut enrichment.gains[gas as usize]),
            );
            self.pushes.extend((push != [0.0; 3]).then_some((index, push)));
            let grains =
                &mut enrichment.composition.row_mut(index as usize)[enrichment.settings.elements.count()..];
            grains.iter_mut().zip(outcome.grains).for_each(|(own, new)| *own = new);
        }
        enrichment.row.clear();
        if step.is_major {
            enrichment.take_stock(world, step.instant.time);
        }
    }

    /// Books the `time` since the last step at the pace of that step, and lets the particle join or leave a wind.
    fn follow_stars(
        &self,
        formation: &Formation,
        (world, instant): (&World, &Instant),
        (gas, time, density): (usize, f64, f64),
        outcome: &mut Outcome,
    ) {
        let (particles, Nursery { depth, delay }) = (&world.particles, self.nurseries[gas]);
        let (index, gained) = (particles.gas.particle[gas] as usize, particles.gas.pace(gas) * time);
        outcome.nursery.depth = depth + gained;
        outcome.expected = -particles.mass[index] * libm::expm1(-gained);
        let Some(winds) = &formation.winds else { return };
        if delay > time && density >= winds.recoupling_density {
            outcome.nursery.delay = delay - time;
        }
        if gained > 0.0 {
            let mut random = Random::new(
                formation.seed,
                LAUNCHING,
                [particles.id[index], 0],
                self.clock.reading.to_bits(),
            );
            if random.uniform() < -libm::expm1(-winds.loading * gained) {
                let velocity = particles.velocity_at(instant, index, Some(gas));
                let push = winds.push(&mut random, particles.gravity(index), velocity);
                let hubble_rate =
                    if instant.hubble_rate > 0.0 { instant.hubble_rate } else { self.hubble_constant };
                outcome.push = Some(push.map(|part| part * instant.scale_factor));
                outcome.nursery.delay = winds.free_time / hubble_rate;
            }
        }
        if delay > 0.0 || outcome.push.is_some() {
            let density = if outcome.nursery.delay > 0.0 { density } else { 0.0 };
            let crossing = winds.crossing_time(instant.scale_factor * particles.gas.support.at(gas), density);
            outcome.limit = Some(self.gas.courant_factor * crossing);
        }
    }

    /// Stores what the `outcomes` say of stars and winds, and makes the row of `sfr.txt`. Collective.
    fn keep_stars(&mut self, world: &mut World, step: &Step, outcomes: &[Outcome], step_time: f64) {
        let (World { particles, gas_tree, comm, .. }, active) = (world, &step.active);
        let mut expected = ExactSum::default();
        self.in_wind.clear();
        for ((&gas, &place), outcome) in active.gas.iter().zip(&active.gas_places).zip(outcomes) {
            let (gas, index) = (gas as usize, active.all[place as usize]);
            let (mass, old_pace) = (particles.mass[index as usize], particles.gas.pace(gas));
            if old_pace > 0.0 || outcome.pace > 0.0 {
                self.census.rate.add(-mass * old_pace);
                self.census.rate.add(mass * outcome.pace);
                expected.add(outcome.expected);
                particles.gas.star_formation.iter_mut().for_each(|paces| paces[gas] = outcome.pace);
            }
            if let Some(limit) = outcome.limit {
                gas_tree.iter_mut().for_each(|tree| tree.set_hidden(gas, outcome.nursery.delay > 0.0));
                self.in_wind.push((place, limit * step.instant.span_per_time()));
                self.pushes.extend(outcome.push.map(|push| (index, push)));
            }
            self.nurseries[gas] = outcome.nursery;
            particles.gas.cloud_share.iter_mut().for_each(|shares| shares[gas] = outcome.cloud_share);
        }
        let mut sums = [expected, self.census.rate, std::mem::take(&mut self.census.spawned)];
        comm.sum_exact(&mut sums);
        let ([expected, rate, spawned], unit) = (sums.map(|sum| sum.value()), self.scales.formation_rate);
        let mean_rate = if step_time > 0.0 { expected / step_time } else { 0.0 };
        self.census.row = [step.instant.time, expected, rate * unit, mean_rate * unit, spawned];
    }

    /// The state of each gas particle, from what has been `observed`. It is NaN if the tables can no longer be read.
    pub(super) fn plasmas(&self, world: &World, instant: &Instant, observed: &Observed) -> Vec<Plasma> {
        let [energies, densities] =
            [field::INTERNAL_ENERGY, field::DENSITY].map(|field| observed.get(&field).unwrap_or_default());
        let unknown = Plasma {
            temperature: f64::NAN,
            energy: f64::NAN,
            electrons: f64::NAN,
            neutral: f64::NAN,
            rate: f64::NAN,
        };
        let Ok(bath) = self.bath(instant) else { return vec![unknown; energies.len()] };
        let plasma = |gas: usize| {
            let ((coolant, nuclei), energy) = (
                self.coolant(world, &bath, gas, self.scales.nuclei(instant, densities[gas])),
                energies[gas] * self.scales.energy,
            );
            match &self.network {
                Some(network) => network.zone(&coolant, nuclei, energy, None).plasma(&self.species[gas]),
                None => coolant.equilibrium(energy),
            }
        };
        (0..energies.len()).into_par_iter().with_min_len(TASK).map(plasma).collect()
    }
}
