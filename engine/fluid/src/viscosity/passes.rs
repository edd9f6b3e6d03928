//! The passes over the gas: what goes into each loop, and what is kept of its sums.

use orrery_math::rows::{self, GRAIN};
use orrery_module::{GasRates, Step, World};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::{Outputs, Sample, Signalled, Within};
use orrery_space::tree::Tree;
use rayon::prelude::*;

use super::force::{self, ForceLoop, Rates};
use super::gradient::{self, Fit, GradientLoop, ROWS, Sums, product};
use super::stress::{Plasma, Stress};
use super::{State, Viscosity};
use crate::gas::staleness;

/// The most that a particle's own damping rate may be, times the step that is ending. That step was chosen for at
/// most one, so only a sudden rise of the viscosity meets this, and its last half kick would then overshoot.
const MOST_DAMPING: f64 = 2.0;

/// The length in time of a step in `bin`. Bin zero stands for no step at all.
fn duration(world: &World, instant: &Instant, bin: u8) -> f64 {
    world.timeline.span(1 << bin & !1) / instant.span_per_time()
}

/// What the stress pass finds for a particle beyond its [`State`].
#[derive(Clone, Copy)]
struct Local {
    /// The physical heat per mass and time.
    heating: f64,
    /// The bound on the damping rate that its stress gives its own velocity.
    own_damping: f64,
    /// A rate that its step must also resolve, since its neighbours feel the same stress all through that step.
    least_rate: f64,
}

impl Viscosity {
    /// The comoving density and support radius at `instant`.
    #[inline(always)]
    fn extent(&self, particles: &Particles, instant: &Instant, gas: usize) -> (f64, f64) {
        let (all, drift) =
            (&particles.gas, staleness(instant, particles.bin[particles.gas.particle[gas] as usize]));
        match drift == 0.0 {
            true => (all.density.at(gas), all.support.at(gas)),
            false => (
                all.density.at(gas) * all.growth(gas, drift, -1.0),
                self.smoothing.support_after(particles, gas, drift),
            ),
        }
    }

    /// `ρ h^d / N`: the `Σ m w` that a density stands for.
    #[inline(always)]
    fn kernel_mass(&self, (density, support): (f64, f64)) -> f64 {
        density * self.smoothing.kernel.volume_of(support) / self.smoothing.kernel.norm()
    }

    /// What `keep` makes of the index, the gradient and the physical stress of each of `targets`. Collective.
    pub(super) fn stresses<T: Send>(
        &self,
        (world, tree, instant): (&World, &mut Tree, &Instant),
        targets: &[u32],
        energy: impl Fn(usize) -> f64 + Sync,
        keep: impl Fn(usize, &Fit, &Stress) -> T + Sync,
    ) -> Vec<T> {
        let (World { frame, particles, .. }, kernel) = (world, self.smoothing.kernel);
        let (mass_unit, a) = (tree.scales().mass, instant.scale_factor);
        let sample = |gas: usize| {
            let index = particles.gas.particle[gas] as usize;
            let record = gradient::Record {
                velocity: particles.velocity_at(instant, index, Some(gas)),
                mass: particles.mass[index] / mass_unit,
            };
            Sample { position: particles.position_at(frame, instant, index), radius: 0.0, record }
        };
        let range =
            (Within::TargetRadius, |place: usize| self.extent(particles, instant, targets[place] as usize).1);
        let (sums, _) = world.loops().sum((tree, targets), range, sample, &GradientLoop { kernel });
        let of_target = |(&gas, rows): (&u32, [[f64; 3]; ROWS])| {
            let sums = Sums::from_rows(rows.map(Into::into));
            let (gas, (density, support)) = (gas as usize, self.extent(particles, instant, gas as usize));
            let fit = sums.fit(self.kernel_mass((density, support)) / mass_unit, kernel.dimensions());
            let plasma = Plasma {
                density: density / (a * a * a),
                energy: energy(gas).max(0.0),
                gradient: fit.gradient.map(|row| row.map(|change| change / (a * a * support))),
                field: particles.magnetic_field_at(instant, gas).map(|part| part / (a * a)),
            };
            keep(gas, &fit, &self.settings.law.stress(&plasma))
        };
        targets.par_iter().zip(sums.par_iter()).with_min_len(GRAIN).map(of_target).collect()
    }

    /// Renews the stresses of the active gas.
    fn stress_pass(
        &mut self,
        (world, tree, step): (&World, &mut Tree, &Step),
        energy: impl Fn(usize) -> f64 + Sync,
    ) -> Vec<Local> {
        let (particles, instant, gamma) = (&world.particles, &step.instant, self.smoothing.settings.gamma);
        let (a, entropy_factor) = (instant.scale_factor, (gamma - 1.0) * heating_factor(instant, gamma));
        let keep = |gas: usize, fit: &Fit, stress: &Stress| {
            let (density, support) = (particles.gas.density.at(gas), particles.gas.support.at(gas));
            let mut volume = a * a * a / density;
            // The heat per mass is at most `2 (η / ρ) |∇v|²`, with either stress.
            let mut stiffness = 2.0 * stress.effective * volume * fit.gain / (a * a * support);
            let ending = duration(world, instant, particles.bin[particles.gas.particle[gas] as usize]);
            let excess = stiffness * fit.total_weight / support * ending / MOST_DAMPING;
            if excess > 1.0 {
                (volume, stiffness) = (volume / excess, stiffness / excess);
            }
            let heating = stress.heating * volume;
            let state = State {
                stress: product(&stress.tensor, &fit.correction).map(|row| row.map(|entry| entry * volume)),
                stiffness,
                entropy_rate: entropy_factor * heating * libm::exp((1.0 - gamma) * libm::log(density)),
                ..self.states.at(gas)
            };
            // The full stiffness sets the next step, so that a weakened stress lasts for one step only.
            let stability = stiffness * excess.max(1.0) * fit.total_weight / support;
            let entropy = self.settings.entropy_step.map_or(0.0, |share| heating / (share * energy(gas)));
            let least_rate = if entropy > stability { entropy } else { stability };
            (state, Local { heating, own_damping: stiffness * fit.own_weight / support, least_rate })
        };
        let found = self.stresses((world, tree, instant), &step.active.gas, &energy, keep);
        rows::update(self.states.rows(), &step.active.gas, |place, state| *state = found[place].0);
        found.par_iter().with_min_len(8 * GRAIN).map(|(_, local)| *local).collect()
    }

    /// The rates of the active `targets`, and the neighbours that should be woken for each. Collective.
    pub(super) fn force_pass(
        &self,
        (world, tree, instant): (&World, &mut Tree, &Instant),
        targets: &[u32],
    ) -> (Outputs<Rates>, Signalled) {
        let (World { frame, particles, .. }, scales) = (world, tree.scales());
        let sample = |gas: usize| {
            let (index, state) = (particles.gas.particle[gas] as usize, &self.states.at(gas));
            let (bin, (density, radius)) = (particles.bin[index], self.extent(particles, instant, gas));
            let inverse_support = scales.length / radius;
            let scale = inverse_support * scales.mass / self.kernel_mass((density, radius));
            let step = duration(world, instant, bin) / scales.length;
            let record = force::Record {
                stress: state.stress.map(|row| row.map(|entry| entry * scale)),
                stiffness: state.stiffness * scale,
                mass: particles.mass[index] / scales.mass,
                inverse_support,
                step,
                sleep: if instant.is_active(bin) { 0.0 } else { step },
            };
            Sample { position: particles.position_at(frame, instant, index), radius, record }
        };
        let range = (Within::EitherRadius, |place: usize| particles.gas.support.at(targets[place] as usize));
        world.loops().sum((tree, targets), range, sample, &ForceLoop { kernel: self.smoothing.kernel })
    }

    /// Finds the rates and the longest steps of the active gas. Collective.
    pub(super) fn rates(
        &mut self,
        (world, tree, step): (&World, &mut Tree, &Step),
        energy: impl Fn(usize) -> f64 + Sync,
    ) -> Vec<GasRates> {
        let (instant, active, gamma) = (&step.instant, &step.active.gas, self.smoothing.settings.gamma);
        let locals = self.stress_pass((world, tree, step), energy);
        let (rates, sleepers) = self.force_pass((world, tree, instant), active);
        rows::update(&mut self.has_sleepers[..], active, |_, has_sleepers| *has_sleepers = 0);
        sleepers.iter().for_each(|&(place, _)| self.has_sleepers[active[place] as usize] = 1);

        let (per_length, per_heat) = (1.0 / tree.scales().length, heating_factor(instant, gamma));
        let per_force = libm::pow(instant.scale_factor, 3.0 * gamma - 3.0) * per_length;
        let of_target = |(Rates { acceleration, damping }, local): (Rates, &Local)| {
            let acceleration = acceleration.map(|part| part * per_force);
            let rate = (damping * per_length + local.own_damping).max(local.least_rate);
            let is_sound = (acceleration.iter().sum::<f64>() + local.heating).is_finite();
            let limit = if is_sound { instant.span_per_time() / rate } else { f64::NAN };
            (GasRates { acceleration, heating: local.heating * per_heat }, limit)
        };
        let all;
        (all, self.limits) = rates.par_iter().zip(&locals).with_min_len(GRAIN).map(of_target).unzip();
        all
    }
}

/// `a^(3γ - 1)`: turns a physical heating rate into that of the comoving energy per unit drift factor.
fn heating_factor(instant: &Instant, gamma: f64) -> f64 {
    libm::pow(instant.scale_factor, 3.0 * gamma - 1.0)
}
