//! The passes of MFM over the gas: what goes into each loop, and what is kept of its sums.

use anyhow::Result;
use orrery_math::rows;
use orrery_math::vector::Vec3;
use orrery_module::{Kick, Step, World};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::{Sample, Within};
use orrery_space::tree::{Scales, Tree};
use rayon::prelude::*;

use super::Mfm;
use super::exchange::{Exchange, Thermal};
use super::flux::{FluxLoop, Gains, HalfStep, NOT_KICKED, Side};
use super::gradient::{self, DENSITY, GradientLoop, QUANTITIES, Symmetric};
use super::riemann::Riemann;
use crate::gas::density::{self};
use crate::gas::parameters::Weighting;
use crate::gas::{Search, hubble_flow, staleness};

/// Multiplies densities and pressures, to keep them within single precision where the cells are tiny.
const HEADROOM: f64 = 1.0 / (1u64 << 40) as f64;

/// The gas at one moment.
pub struct Present<'a> {
    mfm: &'a Mfm,
    particles: &'a Particles,
    instant: &'a Instant,
    velocity_factor: f64,
}

impl Present<'_> {
    #[inline(always)]
    fn bin(&self, gas: usize) -> u8 {
        self.particles.bin[self.particles.gas.particle[gas] as usize]
    }

    /// The factor by which `volume^power` has grown since it was found.
    #[inline(always)]
    fn growth(&self, gas: usize, power: f64) -> f64 {
        let drift = staleness(self.instant, self.bin(gas));
        if drift == 0.0 { 1.0 } else { self.particles.gas.growth(gas, drift, power) }
    }

    #[inline(always)]
    fn support(&self, gas: usize) -> f64 {
        self.particles.gas.support.at(gas)
            * self.growth(gas, 1.0 / self.mfm.smoothing.kernel.dimensions() as f64)
    }

    /// The comoving thermal energy per mass.
    #[inline(always)]
    pub fn energy(&self, gas: usize) -> f64 {
        let (thermal, step) = (&self.mfm.thermal[gas], self.instant.step(self.bin(gas)));
        if thermal.is_adiabatic() {
            return thermal.energy
                * self.particles.gas.growth(gas, step.drift, 1.0 - self.mfm.smoothing.settings.gamma);
        }
        thermal.after(step.since_middle.hydro, self.particles.gas.acceleration.at(gas), self.velocity_factor)
    }

    /// The velocity, density and pressure, where `density_unit` includes [`HEADROOM`].
    #[inline(always)]
    fn values(&self, gas: usize, density_unit: f64) -> [f64; QUANTITIES] {
        let index = self.particles.gas.particle[gas] as usize;
        let [x, y, z] = self
            .particles
            .velocity_at(self.instant, index, Some(gas))
            .map(|part| part * self.velocity_factor);
        let density = self.particles.gas.density.at(gas) * self.growth(gas, -1.0) * density_unit;
        [x, y, z, density, (self.mfm.smoothing.settings.gamma - 1.0) * density * self.energy(gas)]
    }
}

impl Mfm {
    pub(super) fn present<'a>(&'a self, particles: &'a Particles, instant: &'a Instant) -> Present<'a> {
        Present { mfm: self, particles, instant, velocity_factor: self.smoothing.velocity_factor(instant) }
    }

    fn density_unit(&self, scales: Scales) -> f64 {
        HEADROOM * self.smoothing.kernel.volume_of(scales.length) / scales.mass
    }

    /// Finds the support radius, the density `m Σ W` and the divergence of the active gas.
    pub(super) fn density_pass(&mut self, world: &mut World, tree: &mut Tree, step: &Step) -> Result<()> {
        let _timer = world.timers.region("density");
        let (instant, length, kernel) = (&step.instant, tree.scales().length, self.smoothing.kernel);
        let bias = self.smoothing.self_bias();
        let sample = |world: &World, gas: usize| {
            let (particles, index) = (&world.particles, world.particles.gas.particle[gas] as usize);
            let velocity = particles.velocity_at(instant, index, Some(gas));
            let record = density::Record { velocity, mass: 1.0, entropy: 0.0, sound_speed: 0.0 };
            Sample { position: particles.position_at(&world.frame, instant, index), radius: 0.0, record }
        };
        let mut search = Search::new(&self.smoothing, (world, tree, step), Weighting::Number, None);
        while let Some((targets, sums)) = search.round(world, tree, |gas| sample(world, gas))? {
            let Particles { gas, mass, .. } = &mut world.particles;
            let rows = (gas.support.rows(), gas.density.rows(), gas.divergence.rows());
            rows::update(rows, &targets, |place, (support, density, divergence)| {
                let (sums, index) = (sums.at(place), gas.particle[targets[place] as usize] as usize);
                if !sums.is_outgrown() {
                    let number = sums.mass - bias;
                    *support = sums.support * length;
                    *density = mass[index] * kernel.norm() * number / kernel.volume_of(*support);
                    *divergence =
                        sums.divergence / (number * *support * sums.omega(number, kernel.dimensions()));
                }
            });
        }
        if step.is_first {
            self.set_first_energies(&world.particles, instant);
        }
        Ok(())
    }

    fn set_first_energies(&mut self, Particles { gas, .. }: &Particles, instant: &Instant) {
        let (settings, factor) = (&self.smoothing.settings, self.energy_factor(instant));
        for ((thermal, given), density) in
            self.thermal.iter_mut().zip(gas.entropy.iter()).zip(gas.density.iter())
        {
            let energy = match self.start.entropy_given {
                true => given * libm::pow(density, settings.gamma - 1.0) / (settings.gamma - 1.0),
                false => settings.first_energy(given) / factor,
            };
            *thermal = Thermal::new(
                energy,
                (settings.gamma - 1.0) * energy * libm::pow(density, 1.0 - settings.gamma),
            );
        }
    }

    /// Renews the cells of the active gas, and finds whom it wakes.
    pub(super) fn gradient_pass(&mut self, world: &World, tree: &mut Tree, step: &mut Step) {
        let _timer = world.timers.region("gradients");
        let World { comm, frame, particles, .. } = world;
        let (instant, active, scales, gas_settings) =
            (&step.instant, &step.active, tree.scales(), self.smoothing.settings);
        tree.set_reach(comm, &active.gas, |gas| particles.gas.support.at(gas));
        let (present, density_unit) = (self.present(particles, instant), self.density_unit(scales));
        let sample = |gas: usize| {
            let ([x, y, z, density, pressure], radius) =
                (present.values(gas, density_unit), present.support(gas));
            let record = gradient::Record {
                values: [x, y, z, density, pressure],
                sound_speed: (gas_settings.gamma * pressure / density).sqrt(),
                inverse_support: scales.length / radius,
                wake_speed: match instant.is_active(present.bin(gas)) {
                    true => f64::INFINITY,
                    false => gas_settings.wake_up_factor * self.cells.at(gas).signal_speed,
                },
            };
            Sample {
                position: particles.position_at(frame, instant, particles.gas.particle[gas] as usize),
                radius,
                record,
            }
        };
        let gradient_loop = GradientLoop {
            kernel: self.smoothing.kernel,
            limiter: self.settings.limiter,
            gamma: gas_settings.gamma,
            max_condition: self.settings.max_condition,
            hubble_flow: hubble_flow(instant, scales) * present.velocity_factor,
        };
        let range =
            (Within::EitherRadius, |place: usize| particles.gas.support.at(active.gas[place] as usize));
        let (cells, woken) = world.loops().sum((tree, &active.gas), range, sample, &gradient_loop);
        step.wakeups
            .extend(woken.into_iter().map(|(place, sleeper)| (active.gas_places[place] as usize, sleeper)));
        rows::update(self.cells.rows(), &active.gas, |place, cell| *cell = cells.at(place));
    }

    /// Finds the gains of the gas that is being kicked, and then of its other neighbours. Both passes see
    /// the same records, so the two sides of every face find exactly opposite fluxes.
    pub(super) fn flux_passes(&mut self, world: &World, tree: &mut Tree, kick: &Kick) -> Exchange {
        let _timer = world.timers.region("fluxes");
        let (World { comm, frame, particles, .. }, kicked, scales) = (world, kick.particles, tree.scales());
        for (&gas, &place) in kicked.gas.iter().zip(&kicked.gas_places) {
            self.new_bins[gas as usize] = kick.bins[place as usize];
        }
        let (present, density_unit) = (self.present(particles, kick.closing), self.density_unit(scales));
        let sample = |gas: usize| {
            let (index, cell, radius) =
                (particles.gas.particle[gas] as usize, &self.cells.at(gas), present.support(gas));
            let (values, support) = (present.values(gas, density_unit), radius / scales.length);
            let area = particles.mass[index] / (scales.mass * values[DENSITY] * support);
            let mut slopes = cell.slopes.map(Vec3::from);
            slopes[DENSITY..].iter_mut().for_each(|slope| *slope = *slope * values[DENSITY]);
            let (old, new) = (present.bin(gas), self.new_bins[gas]);
            let opening = if new == NOT_KICKED { 0.0 } else { -kick.opening.step(new).since_middle.hydro };
            let side = Side {
                values,
                slopes,
                faces: Symmetric(cell.inverse.map(|entry| entry * area)),
                support,
                inverse_support: 1.0 / support,
                closing: HalfStep { bin: old.into(), factor: kick.closing.step(old).since_middle.hydro },
                opening: HalfStep { bin: new.into(), factor: opening },
                entropy: self.thermal[gas].entropy,
            };
            Sample {
                position: particles.position_at(frame, kick.closing, index),
                radius,
                record: side.to_record(),
            }
        };
        let mut flux_loop = FluxLoop {
            kernel: self.smoothing.kernel,
            riemann: Riemann { solver: self.settings.riemann_solver, gamma: self.smoothing.settings.gamma },
            limiter: self.settings.limiter,
            pair_tolerances: self.settings.pair_tolerances,
            is_kicking: true,
        };
        let range = (Within::EitherRadius, |place: usize| present.support(kicked.gas[place] as usize));
        let (mut gains, bystanders) =
            world.loops().sum_touching((tree, &kicked.gas), range, sample, &flux_loop);
        gains.par_iter_mut().with_min_len(8 * rows::GRAIN).for_each(Gains::mend);
        let mut bystander_gains = Vec::new();
        if comm.any(!bystanders.is_empty()) {
            flux_loop.is_kicking = false;
            let range = (Within::EitherRadius, |place: usize| present.support(bystanders[place] as usize));
            bystander_gains = world.loops().sum_touching((tree, &bystanders), range, sample, &flux_loop).0;
        }
        kicked.gas.iter().for_each(|&gas| self.new_bins[gas as usize] = NOT_KICKED);
        Exchange {
            unit: scales.mass / scales.length,
            arithmetic: world.precision.arithmetic(),
            gains,
            bystanders,
            bystander_gains,
            added_heat: Vec::new(),
        }
    }
}
