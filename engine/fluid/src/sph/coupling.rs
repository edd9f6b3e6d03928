//! How other modules act on the gas of SPH.

use orrery_math::rows::{self, GRAIN};
use orrery_module::{GasRates, Solver, Step, World};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::Outputs;
use rayon::prelude::*;

use super::Sph;
use super::force::Rates;
use super::modern::power;
use super::passes::ENTROPY_ITERATIONS;
use crate::mhd;

/// In pressure-entropy SPH, new energies are met to this relative error: that of the smoothed pressure.
const ENERGY_TOLERANCE: f64 = 1e-6;

/// What the force pass has found for the active gas, until it is adopted.
#[derive(Default)]
pub struct Found {
    /// In the tree's units.
    pub rates: Outputs<Rates>,
    /// In pressure-entropy SPH, the factor on the heating of each.
    pub heat_shares: Vec<f64>,
    pub magnetic: Vec<mhd::Change>,
    /// The inverse of the tree's unit of length.
    pub per_length: f64,
}

/// Each round leaves about a quarter of a change undone. With fewer than these, the tolerance would swallow a
/// good part of a small change, step after step.
const LEAST_ROUNDS: usize = 4;

impl Solver for Sph {
    fn energy<'a>(
        &'a self,
        particles: &'a Particles,
        instant: &'a Instant,
    ) -> Box<dyn Fn(usize) -> f64 + Sync + 'a> {
        let factor = self.energy_factor(instant);
        Box::new(move |gas| self.pressure_per_density(particles, instant, gas) * factor)
    }

    fn adopt_rates(&mut self, Particles { gas, .. }: &mut Particles, step: &Step, more: Vec<GasRates>) {
        let Found { rates, heat_shares, magnetic, per_length } = std::mem::take(&mut self.found);
        self.mhd.iter_mut().for_each(|mhd| mhd.adopt(gas, step, &magnetic));
        let (active, gamma) = (&step.active.gas, self.settings.gamma);
        let rows = (gas.acceleration.rows(), gas.entropy_rate.rows(), self.signal_speed.rows());
        rows::update(rows, active, |place, (acceleration, entropy_rate, signal_speed)| {
            let (rates, share) = (rates.at(place), heat_shares.get(place).copied().unwrap_or(1.0));
            let (mut push, mut heating) = (rates.acceleration, rates.heating * share);
            if let Some(more) = more.get(place) {
                (0..3).for_each(|axis| push[axis] += more.acceleration[axis] / per_length);
                heating += share * more.heating / per_length;
            }
            *acceleration = push.map(|part| part * per_length);
            *entropy_rate =
                (gamma - 1.0) * heating * per_length / self.closure.at(active[place] as usize).density_power;
            *signal_speed = rates.signal_speed;
        });
    }

    fn set_energies(&mut self, world: &mut World, step: &Step, energies: &[f64]) {
        if self.smooths_pressure() {
            return self.set_smoothed_energies(world, step, energies);
        }
        let (active, factor) = (&step.active.gas, self.energy_factor(&step.instant));
        let Particles { gas, bin, .. } = &mut world.particles;
        rows::update((gas.entropy.rows(), gas.entropy_rate.rows()), active, |place, (entropy, rate)| {
            let target = active[place] as usize;
            let drift = step.instant.step(bin[gas.particle[target] as usize]).since_middle.drift;
            *entropy = energies[place] / (factor * self.closure.at(target).density_power) - *rate * drift;
        });
    }
}

impl Sph {
    /// A particle's energy `s s̄^(γ-1)` depends on the entropies of its neighbours, so they are iterated. Each
    /// round corrects `ln s` by `2 / (1 + γ)` of the error, between the 1 that suits a single particle and the
    /// `1 / γ` that suits a whole region.
    fn set_smoothed_energies(&mut self, world: &mut World, step: &Step, energies: &[f64]) {
        let mut tree = world.gas_tree.take().expect("a rebuild comes before any force");
        let (instant, active, gamma) = (&step.instant, &step.active.gas, self.settings.gamma);
        for round in 0..ENTROPY_ITERATIONS {
            let (particles, energy) = (&world.particles, self.energy(&world.particles, instant));
            let aim = |(&gas, wanted): (&u32, &f64)| {
                let ratio = wanted / energy(gas as usize);
                let root = self.entropy_roots(particles, instant, gas as usize)[0];
                (root * power(ratio, 2.0 / (1.0 + gamma)), (ratio - 1.0).abs() > ENERGY_TOLERANCE)
            };
            let (roots, is_off): (Vec<f64>, Vec<bool>) =
                active.par_iter().zip(energies).with_min_len(GRAIN).map(aim).unzip();
            drop(energy);
            if round >= LEAST_ROUNDS && !world.comm.any(is_off.contains(&true)) {
                break;
            }
            let Particles { gas, bin, .. } = &mut world.particles;
            let rows = ((gas.entropy.rows(), gas.entropy_rate.rows()), &mut self.heat[..]);
            rows::update(rows, active, |place, ((entropy, rate), heat)| {
                let bin = bin[gas.particle[active[place] as usize] as usize];
                let rise = *rate * instant.step(bin).since_middle.drift;
                heat.reset((entropy, rate), roots[place], rise, gamma);
            });
            self.gradient_sums(world, &mut tree, step);
        }
        world.gas_tree = Some(tree);
    }
}
