//! The passes over the active gas: what goes into each loop, and what is kept of its sums.

use anyhow::{Result, bail};
use orrery_math::rows::{self, GRAIN};
use orrery_module::{Step, World};
use orrery_particles::field::GAS;
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::{Neighbourhood, Sample, Within};
use orrery_space::tree::{Scales, Tree};
use rayon::prelude::*;

use super::density::{self, Decoupling, DensityLoop, Fit, SEARCH_MARGIN, Sums};
use super::force::{self, ForceLoop};
use super::parameters::Weighting;
use super::{Sph, staleness};

/// Each iteration cuts the error of a pressure-entropy particle's first entropy to `1 - 1/γ` or less.
const ENTROPY_ITERATIONS: usize = 16;

/// `a² H`, per unit length of the tree.
fn hubble_flow(instant: &Instant, scales: Scales) -> f32 {
    (instant.scale_factor * instant.scale_factor * instant.hubble_rate * scales.length) as f32
}

impl Sph {
    /// Everything before the forces. On the first step the entropies may be unknown. They depend on the
    /// densities, and in some schemes the densities on them, so the two are iterated.
    pub(super) fn smoothing_passes(&mut self, world: &mut World, tree: &mut Tree, step: &Step) -> Result<()> {
        let energy = |&given: &f64| {
            if given > 0.0 { given } else { self.settings.initial_specific_energy }
                .max(self.settings.min_specific_energy)
        };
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
                for ((entropy, energy), closure) in
                    world.particles.gas.entropy.iter_mut().zip(energies).zip(&self.closure)
                {
                    *entropy = energy / (factor * closure.density_power);
                }
            }
        }
        self.gradient_pass(&modern, world, tree, step);
        Ok(())
    }

    /// The multiphase model at `instant`, if it is on.
    pub(super) fn decoupling(&self, instant: &Instant, scales: Scales) -> Option<Decoupling> {
        let (contrast, velocity_factor) =
            (self.modern?.contrast? as f32, self.velocity_factor(instant) as f32);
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
        let velocity = particles.velocity_at(instant, index, Some(gas)).map(|part| part as f32);
        let mut record = density::Record {
            velocity,
            mass: (particles.mass[index] / scales.mass) as f32,
            entropy: 0.0,
            sound_speed: 0.0,
        };
        if self.modern.is_some_and(|modern| modern.contrast.is_some()) {
            record.entropy = Self::entropy_at(particles, instant, gas) as f32;
            record.sound_speed =
                (self.settings.gamma * self.pressure_per_density(particles, instant, gas)).sqrt() as f32;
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
        let (settings, instant, scales) = (&self.settings, &step.instant, tree.scales());
        let softening = self.gravity.softening(world.timeline.is_comoving().then_some(instant.scale_factor));
        let floor = settings.min_support_fraction * softening[usize::from(GAS)];
        // Beyond half a periodic box a particle would be a neighbour twice.
        let ceiling = world.frame.shortest_side() * if world.frame.is_periodic() { 0.499 } else { 0.125 };
        let density_loop = DensityLoop {
            kernel: self.kernel,
            goal: (settings.neighbours / (self.kernel.unit_volume() * self.kernel.norm())) as f32,
            tolerance: (settings.neighbour_deviation / settings.neighbours).max(1e-5) as f32,
            by_mass: settings.weighting == Weighting::Mass,
            floor: (floor.min(ceiling) / scales.length) as f32,
            decoupling: self.decoupling(instant, scales).filter(|_| energies.is_none() || is_repeat),
        };
        let guess = |&gas: &u32| {
            let (particles, index) = (&world.particles, world.particles.gas.particle[gas as usize] as usize);
            match step.is_first {
                true => self.first_guess(tree, gas),
                false => {
                    self.support_after(particles, gas as usize, instant.step(particles.bin[index]).drift)
                }
            }
        };
        let search_radius = |guess: f64| (SEARCH_MARGIN * guess.max(floor)).min(ceiling);
        let mut targets = step.active.gas.clone();
        let mut radii: Vec<f64> =
            targets.par_iter().with_min_len(GRAIN).map(|gas| search_radius(guess(gas))).collect();
        while world.comm.any(!targets.is_empty()) {
            let (comm, sample) = (&world.comm, |gas: usize| self.density_sample(world, instant, scales, gas));
            let range = (Within::TargetRadius, |place: usize| radii[place]);
            let (sums, _) = Neighbourhood::gather(comm, world.simd, tree, &targets, range, sample)
                .evaluate(&density_loop);
            self.keep_sums(&mut world.particles, step, scales, &targets, &sums, energies);

            let outgrown: Vec<usize> =
                (0..targets.len()).filter(|&place| sums[place].fit == Fit::Outgrown).collect();
            let hopeless = outgrown.iter().find(|&&place| radii[place] >= ceiling);
            world.comm.agree(
                hopeless.map_or(Ok(()), |&place| self.too_few_neighbours(world, targets[place], ceiling)),
            )?;
            // The loop takes a margin off the radius for its first guess, so a wider one costs only time.
            radii = outgrown
                .iter()
                .map(|&place| search_radius(1.05 * f64::from(sums[place].support) * scales.length))
                .collect();
            targets = outgrown.iter().map(|&place| targets[place]).collect();
        }
        Ok(())
    }

    fn too_few_neighbours(&self, world: &World, gas: u32, radius: f64) -> Result<()> {
        let id = world.particles.id[world.particles.gas.particle[gas as usize] as usize];
        let (limit, remedy) = match world.frame.is_periodic() {
            true => ("half the box", "use more particles across the shortest side"),
            false => ("all of space", "move apart the particles that coincide"),
        };
        bail!(
            "gas particle {id} has fewer than DesNumNgb = {} neighbours within {limit} (radius {radius:.4e}); lower DesNumNgb, or {remedy}",
            self.settings.neighbours
        )
    }

    /// A support radius from the density of the smallest node that holds enough mass.
    fn first_guess(&self, tree: &Tree, gas: u32) -> f64 {
        let wanted = self.settings.neighbours * f64::from(tree.body(gas).mass);
        let sized = tree.ancestors(gas).map(|node| {
            (f64::from(node.body.mass), 2.0 * f64::from(node.half.into_iter().fold(0.0, f32::max)))
        });
        let (mass, side) = sized
            .into_iter()
            .find(|&(mass, side)| mass >= 0.5 * wanted && side > 0.0)
            .unwrap_or((wanted, 1.0));
        let volume_ratio = wanted / (mass * self.kernel.unit_volume());
        side * tree.scales().length * libm::pow(volume_ratio, 1.0 / self.kernel.dimensions() as f64)
    }

    fn keep_sums(
        &mut self,
        particles: &mut Particles,
        step: &Step,
        scales: Scales,
        targets: &[u32],
        sums: &[Sums],
        energies: Option<&[f64]>,
    ) {
        let (settings, kernel, instant) = (&self.settings, self.kernel, &step.instant);
        let bias = kernel.self_bias(settings.neighbours) * kernel.shape(0.0).0 / scales.mass;
        let (velocity_factor, energy_factor) = (self.velocity_factor(instant), self.energy_factor(instant));
        let smooths_pressure = self.modern.is_some_and(|modern| modern.pressure_entropy);
        let gas = &mut particles.gas;
        let rows = (
            (&mut gas.support[..], &mut gas.density[..], &mut gas.divergence[..]),
            &mut gas.entropy[..],
            &mut self.closure[..],
        );
        rows::update(rows, targets, |place, ((support, density, divergence), entropy, closure)| {
            let (sums, target) = (&sums[place], targets[place] as usize);
            if sums.fit == Fit::Outgrown {
                return;
            }
            let index = gas.particle[target] as usize;
            let mass = f64::from(sums.mass) - bias * particles.mass[index];
            *support = f64::from(sums.support) * scales.length;
            *density = kernel.norm() * mass * scales.mass / kernel.volume_of(*support);
            if step.is_first || !smooths_pressure {
                closure.density_power = libm::exp((settings.gamma - 1.0) * libm::log(*density));
            }

            // Ω = 1 + h/(d ρ) ∂ρ/∂h. It does not apply to a radius that is held fixed, and it vanishes
            // for a particle whose neighbours all sit on top of it.
            let omega = f64::from(sums.slope) / (kernel.dimensions() as f64 * mass);
            let omega = if sums.fit == Fit::AtFloor || omega < 0.1 { 1.0 } else { omega };
            closure.grad_h_factor = (1.0 / omega) as f32;
            *divergence = f64::from(sums.divergence) / (mass * *support * omega);

            if let Some(energies) = energies {
                *entropy = energies[target] / (energy_factor * closure.density_power);
            }
            let heated = gas.entropy_rate[target] * instant.step(particles.bin[index]).since_middle.drift;
            let sound_speed = (settings.gamma * (*entropy + heated) * closure.density_power).sqrt();
            let compression = f64::from(sums.divergence.abs());
            let all = compression
                + f64::from(sums.curl)
                + settings.balsara_sigma * sound_speed * mass / velocity_factor;
            closure.shear_limiter = if all > 0.0 { (compression / all) as f32 } else { 0.0 };
        });
    }

    /// `a^((3γ - 5) / 2)`: turns velocities into the units of the comoving sound speed.
    pub(super) fn velocity_factor(&self, instant: &Instant) -> f64 {
        libm::pow(instant.scale_factor, 0.5 * (3.0 * self.settings.gamma - 5.0))
    }

    /// Finds the accelerations, entropy rates and signal speeds of the active gas, and whom it wakes.
    pub(super) fn force_pass(&mut self, world: &mut World, tree: &mut Tree, step: &mut Step) {
        let _timer = world.timers.region("force");
        let World { comm, frame, particles, timeline, .. } = &*world;
        let (settings, instant, active, scales) =
            (&self.settings, &step.instant, &step.active, tree.scales());
        tree.set_reach(comm, &active.gas, |gas| particles.gas.support[gas]);

        let (a, gamma) = (instant.scale_factor, settings.gamma);
        let kick_per_tick = match settings.viscosity_limiter {
            true => {
                timeline.span(1) / (instant.span_per_time() * libm::pow(a, 3.0 * gamma - 3.0) * scales.length)
            }
            false => 0.0,
        };
        let (per_length, density_unit) =
            (1.0 / scales.length, self.kernel.volume_of(scales.length) / scales.mass);
        let sample = |gas: usize| {
            let index = particles.gas.particle[gas] as usize;
            let (bin, closure) = (particles.bin[index], &self.closure[gas]);
            let (mut radius, mut density) =
                (particles.gas.support[gas], particles.gas.density[gas] * density_unit);
            let mut wake_speed = f32::INFINITY;
            if !instant.is_active(bin) {
                radius = self.support_after(particles, gas, staleness(instant, bin));
                density *= particles.gas.growth(gas, staleness(instant, bin), -1.0);
                wake_speed = settings.wake_up_factor as f32 * self.signal_speed[gas];
            }
            let (inverse_support, pressure_per_density) =
                (1.0 / (radius * per_length), self.pressure_per_density(particles, instant, gas));
            let gradient_scale =
                -self.kernel.norm() * self.kernel.volume_of(inverse_support) * inverse_support;
            let record = force::Record {
                velocity: particles.velocity_at(instant, index, Some(gas)).map(|part| part as f32),
                mass: (particles.mass[index] / scales.mass) as f32,
                inverse_support: inverse_support as f32,
                gradient_scale: (force::HEADROOM * gradient_scale) as f32,
                pressure_scale: (gradient_scale * f64::from(closure.grad_h_factor) * pressure_per_density
                    / density) as f32,
                density: (force::HEADROOM * density) as f32,
                sound_speed: ((gamma * pressure_per_density) as f32).sqrt(),
                shear_limiter: closure.shear_limiter,
                step: (kick_per_tick * (1i64 << bin) as f64) as f32,
                wake_speed,
            };
            Sample { position: particles.position_at(frame, instant, index), radius, record }
        };
        let force_loop = ForceLoop {
            kernel: self.kernel,
            alpha: settings.viscosity_alpha as f32,
            beta: settings.viscosity_beta as f32,
            hubble_flow: hubble_flow(instant, scales),
            velocity_factor: self.velocity_factor(instant) as f32,
        };
        let range = (Within::EitherRadius, |place: usize| particles.gas.support[active.gas[place] as usize]);
        let (rates, woken) = match &self.modern {
            Some(modern) => self.modern_rates(modern, (world, tree, step), force_loop, sample),
            None => Neighbourhood::gather(comm, world.simd, tree, &active.gas, range, sample)
                .evaluate(&force_loop),
        };
        step.wakeups
            .extend(woken.into_iter().map(|(place, sleeper)| (active.gas_places[place] as usize, sleeper)));

        let gas = &mut world.particles.gas;
        let rows = (&mut gas.acceleration[..], &mut gas.entropy_rate[..], &mut self.signal_speed[..]);
        rows::update(rows, &active.gas, |place, (acceleration, entropy_rate, signal_speed)| {
            let (rates, closure) = (&rates[place], &self.closure[active.gas[place] as usize]);
            *acceleration = rates.acceleration.map(|part| (f64::from(part) * per_length) as f32);
            *entropy_rate = (gamma - 1.0) * f64::from(rates.heating) * per_length / closure.density_power;
            *signal_speed = rates.signal_speed;
        });
    }
}
