//! The passes over the active gas: what goes into each loop, and what is kept of its sums.

use anyhow::Result;
use orrery_math::rows;
use orrery_module::{Step, World};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::{Outputs, Sample, Within};
use orrery_space::tree::{Scales, Tree};

use super::Sph;
use super::coupling::Found;
use super::force::{self, ForceLoop};
use crate::gas::density::{self, Decoupling, Sums};
use crate::gas::{Search, hubble_flow, staleness};

/// Each iteration cuts the error of a pressure-entropy particle's first entropy to `1 - 1/γ` or less.
pub(super) const ENTROPY_ITERATIONS: usize = 16;

impl Sph {
    /// Everything before the forces. On the first step the entropies may be unknown. They depend on the
    /// densities, and in some schemes the densities on them, so the two are iterated.
    pub(super) fn smoothing_passes(&mut self, world: &mut World, tree: &mut Tree, step: &Step) -> Result<()> {
        let energy = |given: f64| self.settings.first_energy(given);
        let is_unknown = step.is_first && !self.start.entropy_given;
        let energies: Option<Vec<f64>> =
            is_unknown.then(|| world.particles.gas.entropy.iter().map(energy).collect());
        self.density_pass(world, tree, step, energies.as_deref(), false)?;
        let Some(modern) = self.modern else { return Ok(()) };
        if let Some(energies) = &energies {
            if modern.contrast.is_some() {
                self.density_pass(world, tree, step, Some(energies), true)?;
            }
            for _ in 0..if modern.pressure_entropy { ENTROPY_ITERATIONS } else { 0 } {
                self.gradient_pass(&modern, world, tree, step);
                let factor = self.energy_factor(&step.instant);
                for (gas, energy) in energies.iter().enumerate() {
                    let found = factor * self.pressure_per_density(&world.particles, &step.instant, gas);
                    world.particles.gas.entropy.change(gas, |entropy| *entropy *= energy / found);
                }
            }
        }
        self.gradient_pass(&modern, world, tree, step);
        Ok(())
    }

    /// The multiphase model at `instant`, if it is on.
    pub(super) fn decoupling(&self, instant: &Instant, scales: Scales) -> Option<Decoupling> {
        let (contrast, velocity_factor) = (self.modern?.contrast?, self.smoothing.velocity_factor(instant));
        Some(Decoupling { contrast, hubble_flow: hubble_flow(instant, scales), velocity_factor })
    }

    #[inline(always)]
    pub(super) fn density_sample(
        &self,
        world: &World,
        instant: &Instant,
        scales: Scales,
        gas: usize,
    ) -> Sample<density::Record> {
        let (particles, index) = (&world.particles, world.particles.gas.particle[gas] as usize);
        let velocity = particles.velocity_at(instant, index, Some(gas));
        let mut record = density::Record {
            velocity,
            mass: particles.mass[index] / scales.mass,
            entropy: 0.0,
            sound_speed: 0.0,
        };
        if self.modern.is_some_and(|modern| modern.contrast.is_some()) {
            record.entropy = self.phase_entropy(particles, instant, gas);
            record.sound_speed =
                (self.settings.gamma * self.pressure_per_density(particles, instant, gas)).sqrt();
        }
        Sample { position: particles.position_at(&world.frame, instant, index), radius: 0.0, record }
    }

    /// Finds the support radius and density of the active gas, and what follows from them. If there are
    /// `energies`, the entropies are set to match, and only a repeat can tell the phases apart.
    fn density_pass(
        &mut self,
        world: &mut World,
        tree: &mut Tree,
        step: &Step,
        energies: Option<&[f64]>,
        is_repeat: bool,
    ) -> Result<()> {
        let _timer = world.timers.region("density");
        let (instant, scales) = (&step.instant, tree.scales());
        let decoupling = self.decoupling(instant, scales).filter(|_| energies.is_none() || is_repeat);
        let mut search =
            Search::new(&self.smoothing, (world, tree, step), self.settings.weighting, decoupling);
        while let Some((targets, sums)) =
            search.round(world, tree, |gas| self.density_sample(world, instant, scales, gas))?
        {
            self.keep_sums(&mut world.particles, step, scales, &targets, &sums, energies);
        }
        Ok(())
    }

    fn keep_sums(
        &mut self,
        particles: &mut Particles,
        step: &Step,
        scales: Scales,
        targets: &[u32],
        sums: &Outputs<Sums>,
        energies: Option<&[f64]>,
    ) {
        let (settings, kernel, instant) = (&self.settings, self.kernel, &step.instant);
        let bias = self.smoothing.self_bias() / scales.mass;
        let (velocity_factor, energy_factor) =
            (self.smoothing.velocity_factor(instant), self.energy_factor(instant));
        let gas = &mut particles.gas;
        let rows = (
            (gas.support.rows(), gas.density.rows(), gas.divergence.rows()),
            gas.entropy.rows(),
            self.closure.rows(),
        );
        rows::update(rows, targets, |place, ((support, density, divergence), entropy, closure)| {
            let (sums, target) = (sums.at(place), targets[place] as usize);
            if sums.is_outgrown() {
                return;
            }
            let index = gas.particle[target] as usize;
            let mass = sums.mass - bias * particles.mass[index];
            *support = sums.support * scales.length;
            *density = kernel.norm() * mass * scales.mass / kernel.volume_of(*support);
            closure.density_power = libm::exp((settings.gamma - 1.0) * libm::log(*density));

            let omega = sums.omega(mass, kernel.dimensions());
            closure.grad_h_factor = 1.0 / omega;
            *divergence = sums.divergence / (mass * *support * omega);

            if let Some(energies) = energies {
                *entropy = energies[target] / (energy_factor * closure.density_power);
            }
            let heated = gas.entropy_rate.at(target) * instant.step(particles.bin[index]).since_middle.drift;
            let sound_speed = (settings.gamma * (*entropy + heated) * closure.density_power).sqrt();
            let compression = sums.divergence.abs();
            let all =
                compression + sums.curl + self.viscosity.balsara_sigma * sound_speed * mass / velocity_factor;
            closure.shear_limiter = if all > 0.0 { compression / all } else { 0.0 };
        });
    }

    /// Finds the accelerations, entropy rates and signal speeds of the active gas, and whom it wakes.
    pub(super) fn force_pass(&mut self, world: &World, tree: &mut Tree, step: &mut Step) {
        let _timer = world.timers.region("force");
        let World { comm, frame, particles, timeline, .. } = world;
        let (settings, instant, active, scales) =
            (&self.settings, &step.instant, &step.active, tree.scales());
        tree.set_reach(comm, &active.gas, |gas| particles.gas.support.at(gas));

        let (a, gamma) = (instant.scale_factor, settings.gamma);
        let kick_per_tick = match self.viscosity.limiter {
            true => {
                timeline.span(1) / (instant.span_per_time() * libm::pow(a, 3.0 * gamma - 3.0) * scales.length)
            }
            false => 0.0,
        };
        let (per_length, density_unit) =
            (1.0 / scales.length, self.kernel.volume_of(scales.length) / scales.mass);
        let sample = |gas: usize| {
            let index = particles.gas.particle[gas] as usize;
            let (bin, closure) = (particles.bin[index], &self.closure.at(gas));
            let (mut radius, mut density) =
                (particles.gas.support.at(gas), particles.gas.density.at(gas) * density_unit);
            let mut wake_speed = f64::INFINITY;
            if !instant.is_active(bin) {
                radius = self.smoothing.support_after(particles, gas, staleness(instant, bin));
                density *= particles.gas.growth(gas, staleness(instant, bin), -1.0);
                wake_speed = settings.wake_up_factor * self.signal_speed.at(gas);
            }
            let (inverse_support, pressure_per_density) =
                (1.0 / (radius * per_length), self.pressure_per_density(particles, instant, gas));
            let gradient_scale =
                -self.kernel.norm() * self.kernel.volume_of(inverse_support) * inverse_support;
            let record = force::Record {
                velocity: particles.velocity_at(instant, index, Some(gas)),
                mass: particles.mass[index] / scales.mass,
                inverse_support,
                gradient_scale: force::HEADROOM * gradient_scale,
                pressure_scale: gradient_scale * closure.grad_h_factor * pressure_per_density / density,
                density: force::HEADROOM * density,
                sound_speed: (gamma * pressure_per_density).sqrt(),
                shear_limiter: closure.shear_limiter,
                step: kick_per_tick * (1i64 << bin) as f64,
                wake_speed,
            };
            Sample { position: particles.position_at(frame, instant, index), radius, record }
        };
        let force_loop = ForceLoop {
            kernel: self.kernel,
            alpha: self.viscosity.alpha,
            beta: self.viscosity.beta,
            hubble_flow: hubble_flow(instant, scales),
            velocity_factor: self.smoothing.velocity_factor(instant),
        };
        let range =
            (Within::EitherRadius, |place: usize| particles.gas.support.at(active.gas[place] as usize));
        let (mut found, woken) = match &self.modern {
            Some(modern) => self.modern_rates(modern, (world, tree, step), force_loop, sample),
            None => {
                let (rates, woken) = world.loops().sum((tree, &active.gas), range, sample, &force_loop);
                (Found { rates, per_length, ..Found::default() }, woken)
            }
        };
        step.wakeups
            .extend(woken.into_iter().map(|(place, sleeper)| (active.gas_places[place] as usize, sleeper)));
        if let Some(mhd) = &mut self.mhd {
            mhd.seed(&self.smoothing, (world, tree, step), &mut found.magnetic);
        }
        self.found = found;
    }
}
