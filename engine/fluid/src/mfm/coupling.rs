//! How other modules act on the gas of MFM.

use bytemuck::{Pod, Zeroable};
use orrery_math::rows::{self, GRAIN};
use orrery_math::vector::Vec3;
use orrery_module::{GasRates, Kick, Solver, Step, World};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use rayon::prelude::*;

use super::Mfm;
use super::exchange::Exchange;
use super::flux::Gains;

/// The [`GasRates`] that a particle was given when it was last active.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Added {
    acceleration: [f64; 3],
    heating: f64,
    /// What that heating gives up to the middle of the step.
    heat: f64,
}

impl Solver for Mfm {
    fn energy<'a>(
        &'a self,
        particles: &'a Particles,
        instant: &'a Instant,
    ) -> Box<dyn Fn(usize) -> f64 + Sync + 'a> {
        let (factor, present) = (self.energy_factor(instant), self.present(particles, instant));
        Box::new(move |gas| present.energy(gas) * factor)
    }

    fn adopt_rates(&mut self, _: &mut Particles, step: &Step, more: Vec<GasRates>) {
        if more.is_empty() {
            return;
        }
        let all = self.added.as_mut().expect("`Mfm::make` knows every module that adds rates");
        rows::update(&mut all[..], &step.active.gas, |place, added| {
            (added.acceleration, added.heating) = (more[place].acceleration, more[place].heating);
        });
    }

    fn set_energies(&mut self, world: &mut World, step: &Step, energies: &[f64]) {
        let (active, factor) = (&step.active.gas, self.energy_factor(&step.instant));
        let present = self.present(&world.particles, &step.instant);
        let old: Vec<f64> = active.iter().map(|&gas| present.energy(gas as usize)).collect();
        rows::update((&mut self.thermal[..], &mut self.accounts[..]), active, |place, (thermal, account)| {
            thermal.change(account, old[place], energies[place] / factor)
        });
    }
}

impl Mfm {
    /// Books the rates of other modules as if they had come through the faces. Woken gas keeps those that it had,
    /// so that the part of its last kick that lies ahead is taken back.
    pub(super) fn add_to_gains(&mut self, particles: &Particles, kick: &Kick, exchange: &mut Exchange) {
        let Some(added) = &mut self.added else { return };
        let (kicked, velocity_factor) = (kick.particles, self.smoothing.velocity_factor(kick.closing));
        let index = |place: usize| kicked.all[kicked.gas_places[place] as usize] as usize;
        let all = exchange.gains.par_iter_mut().zip(&kicked.gas).enumerate().with_min_len(GRAIN);
        let book = |(place, (gains, &gas)): (usize, (&mut Gains, &u32))| {
            let (Added { acceleration, heating, heat }, index) = (added[gas as usize], index(place));
            let velocity = Vec3::from(particles.velocity_at(kick.closing, index, Some(gas as usize)));
            let ([x, y, z], work) = (acceleration, velocity.dot(acceleration.into()));
            for (rate, more) in gains.rate.iter_mut().zip([x, y, z, velocity_factor * (work + heating)]) {
                *rate += more * particles.mass[index] / exchange.unit;
            }
            heat + heating * kick.closing.step(particles.bin[index]).since_middle.drift
        };
        exchange.added_heat = all.map(book).collect();
        rows::update(&mut added[..], &kicked.gas, |place, added| {
            let new_bin = kick.bins[kicked.gas_places[place] as usize];
            added.heat = -added.heating * kick.opening.step(new_bin).since_middle.drift;
        });
    }
}
