//! How other modules act on the gas of MFM.

use orrery_math::rows;
use orrery_math::vector::Vec3;
use orrery_module::{GasRates, Kick, Solver, Step, World};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;

use super::Mfm;
use super::exchange::Exchange;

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
        self.added = step.active.gas.iter().copied().zip(more).collect();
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
    /// Books the rates of other modules as if they had come through the faces.
    pub(super) fn add_to_gains(&mut self, particles: &Particles, kick: &Kick, exchange: &mut Exchange) {
        let (added, velocity_factor) =
            (std::mem::take(&mut self.added), self.smoothing.velocity_factor(kick.closing));
        let mut kicked = kick.particles.gas.iter().zip(&mut exchange.gains);
        for (gas, GasRates { acceleration, heating }) in added {
            let (_, gains) = kicked.find(|(kicked, _)| **kicked == gas).expect("active gas is kicked");
            let index = particles.gas.particle[gas as usize] as usize;
            let velocity = Vec3::from(particles.velocity_at(kick.closing, index, Some(gas as usize)));
            let ([x, y, z], work) = (acceleration, velocity.dot(acceleration.into()));
            for (rate, more) in gains.rate.iter_mut().zip([x, y, z, velocity_factor * (work + heating)]) {
                *rate += more * particles.mass[index] / exchange.unit;
            }
        }
    }
}
