//! What OpenGadget3 adds to GADGET-2's SPH: second-order gradients, viscosity switches, artificial
//! conduction, the pressure-entropy formulation and multiphase decoupling.
//!
//! Any of them adds a gradient pass between the density and force passes, and a wider force loop.

pub mod force;
pub mod gradient;
mod heat;
pub mod parameters;
mod switches;

use bytemuck::{Pod, Zeroable};
use orrery_math::rows;
use orrery_math::stored::squared_length;
use orrery_module::{Citation, Step, World, literature};
use orrery_particles::field::{self, Field};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::{Address, Outputs, Within};
use orrery_space::tree::Tree;
use rayon::prelude::*;

use self::force::{Extra, ModernLoop};
use self::gradient::GradientLoop;
pub(super) use self::heat::{Heat, power};
use self::parameters::{LEAST_QUADRATIC, Settings, Viscosity};
use self::switches::Flow;
use super::Sph;
use super::coupling::Found;
use super::force::{ForceLoop, Record};

/// What the gradient pass leaves for the force pass and for the next step.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Switches {
    /// The divergence of the velocity, by the chosen gradients.
    divergence: f64,
    /// In pressure-entropy SPH, `C / s̄`.
    correction: f64,
    /// The strength of the viscosity.
    pub alpha: f64,
    /// That of the conduction.
    pub conduction: f64,
}

orrery_math::words!(Switches);

impl Settings {
    pub(super) fn description(&self) -> String {
        let parts = [
            (self.viscosity != Viscosity::Constant, format!("switch {:?}", self.viscosity).to_lowercase()),
            (self.second_order, "second-order gradients".into()),
            (!self.balsara, "no Balsara switch".into()),
            (self.conductivity.1 > 0.0, "artificial conduction".into()),
            (self.contrast.is_some(), "multiphase decoupling".into()),
        ];
        parts.into_iter().filter(|(is_on, _)| *is_on).map(|(_, part)| format!(", {part}")).collect()
    }

    /// The strengths that vary, for snapshots.
    pub(super) fn fields(&self) -> impl Iterator<Item = Field> {
        let viscosity = (self.viscosity != Viscosity::Constant).then_some(field::ARTIFICIAL_VISCOSITY);
        viscosity
            .into_iter()
            .chain((self.conductivity.0 < self.conductivity.1).then_some(field::ARTIFICIAL_CONDUCTION))
    }

    pub(super) fn citations(&self) -> impl Iterator<Item = Citation> {
        let has_indicator = ![Viscosity::Constant, Viscosity::Av0].contains(&self.viscosity);
        [
            (self.pressure_entropy, literature::HOPKINS_2013),
            (self.viscosity == Viscosity::Av0, literature::DOLAG_2005),
            (has_indicator, literature::CULLEN_DEHNEN_2010),
            (has_indicator || self.second_order || self.conductivity.1 > 0.0, literature::BECK_2016),
            (self.conductivity.1 > 0.0, literature::PRICE_2008),
            (self.contrast.is_some(), literature::SCANNAPIECO_2006),
        ]
        .into_iter()
        .filter_map(|(is_used, citation)| is_used.then_some(citation))
    }
}

impl Sph {
    /// The values of `wanted` as of each particle's last step, if it is one of the strengths.
    pub(super) fn observe_switch(&self, wanted: &Field) -> Option<Vec<f64>> {
        let value: fn(&Switches) -> f64 = match wanted {
            _ if self.modern.is_none() => return None,
            _ if *wanted == field::ARTIFICIAL_VISCOSITY => |switches| switches.alpha,
            _ if *wanted == field::ARTIFICIAL_CONDUCTION => |switches| switches.conduction,
            _ => return None,
        };
        Some(self.switches.iter().map(|switches| value(&switches)).collect())
    }

    /// `s = A^(1/γ)` and its smoothed value in pressure-entropy SPH, and otherwise one.
    #[inline(always)]
    pub(super) fn entropy_roots(&self, particles: &Particles, instant: &Instant, gas: usize) -> [f64; 2] {
        let Some(heat) = self.heat.get(gas) else { return [1.0; 2] };
        let bin = particles.bin[particles.gas.particle[gas] as usize];
        let rise = particles.gas.entropy_rate.at(gas) * instant.step(bin).since_middle.drift;
        let root = heat.root(particles.gas.entropy.at(gas), rise, self.settings.gamma);
        [root, heat.smoothed(root)]
    }

    /// `P / ρ^γ` in entropy-density SPH, and what takes its place in the thermal energy otherwise: `s s̄^(γ-1)`.
    #[inline(always)]
    pub(super) fn effective_entropy(&self, particles: &Particles, instant: &Instant, gas: usize) -> f64 {
        if self.heat.is_empty() {
            return Self::entropy_at(particles, instant, gas);
        }
        let [root, smoothed] = self.entropy_roots(particles, instant, gas);
        root * power(smoothed, self.settings.gamma - 1.0)
    }

    /// `A`, by which the multiphase model tells particles apart; zero without that model.
    #[inline(always)]
    pub(super) fn phase_entropy(&self, particles: &Particles, instant: &Instant, gas: usize) -> f64 {
        match self.modern.and_then(|modern| modern.contrast) {
            None => 0.0,
            Some(_) if self.heat.is_empty() => Self::entropy_at(particles, instant, gas),
            Some(_) => power(self.entropy_roots(particles, instant, gas)[0], self.settings.gamma),
        }
    }

    /// The gradient sums of the active gas. In pressure-entropy SPH it also renews the smoothed pressure.
    pub(super) fn gradient_sums(
        &mut self,
        world: &World,
        tree: &mut Tree,
        step: &Step,
    ) -> Outputs<gradient::Sums> {
        let (particles, instant, active, scales) =
            (&world.particles, &step.instant, &step.active.gas, tree.scales());
        let sample = |gas: usize| {
            self.density_sample(world, instant, scales, gas).map(|base| gradient::Record {
                base,
                energy: self.pressure_per_density(particles, instant, gas),
                entropy_root: self.entropy_roots(particles, instant, gas)[0],
                sign: f64::from(particles.gas.divergence.at(gas) > 0.0)
                    - f64::from(particles.gas.divergence.at(gas) < 0.0),
            })
        };
        let gradient_loop =
            GradientLoop { kernel: self.kernel, decoupling: self.decoupling(instant, scales) };
        let range = (Within::TargetRadius, |place: usize| particles.gas.support.at(active[place] as usize));
        let (sums, _) = world.loops().sum((tree, active), range, sample, &gradient_loop);

        let (dimensions, bias) = (self.kernel.dimensions(), self.smoothing.self_bias() / scales.mass);
        if self.smooths_pressure() {
            let (mut heats, mut all_switches) =
                (std::mem::take(&mut self.heat), std::mem::take(&mut self.switches));
            rows::update((&mut heats[..], all_switches.rows()), active, |place, (heat, switches)| {
                let (sums, gas) = (sums.at(place), active[place] as usize);
                let (root, own) =
                    (sums.own_root, bias * particles.mass[particles.gas.particle[gas] as usize]);
                let (mass, weighted) = (sums.mass - own, sums.weighted / root - own);
                // C = h/(d ρ Ω) ∂y/∂h, or zero where the support radius is not treated as varying.
                let slope = weighted + sums.weighted_slope / (root * dimensions as f64);
                let factor = Some(self.closure.at(gas).grad_h_factor)
                    .filter(|&factor| factor != 1.0)
                    .map_or(0.0, f64::from);
                switches.correction = -factor * slope / weighted;
                heat.smooth(root, weighted / mass);
            });
            (self.heat, self.switches) = (heats, all_switches);
        }
        sums
    }

    /// Renews the switches of the active gas, and its smoothed pressure.
    pub(super) fn gradient_pass(&mut self, modern: &Settings, world: &World, tree: &mut Tree, step: &Step) {
        let _timer = world.timers.region("gradients");
        let sums = self.gradient_sums(world, tree, step);
        let (particles, instant, active) = (&world.particles, &step.instant, &step.active.gas);
        let (gamma, dimensions, velocity_factor) =
            (self.settings.gamma, self.kernel.dimensions(), self.smoothing.velocity_factor(instant));
        let a = instant.scale_factor;
        let (expansion, hydro_over_gravity) = (a * a * instant.hubble_rate, libm::pow(a, 4.0 - 3.0 * gamma));
        let (mut closures, mut all_switches) =
            (std::mem::take(&mut self.closure), std::mem::take(&mut self.switches));
        rows::update((closures.rows(), all_switches.rows()), active, |place, (closure, switches)| {
            let (sums, gas) = (sums.at(place), active[place] as usize);
            let (index, support) = (particles.gas.particle[gas] as usize, particles.gas.support.at(gas));
            let gradient = sums.velocity_gradient(dimensions, modern.second_order);
            let divergence = gradient[0][0] + gradient[1][1] + gradient[2][2];
            let curl = squared_length(
                [0, 1, 2].map(|axis| gradient[axis][(axis + 1) % 3] - gradient[(axis + 1) % 3][axis]),
            )
            .sqrt();
            let energy = self.effective_entropy(particles, instant, gas) * closure.density_power;
            let sound_speed = (gamma * energy).sqrt() / velocity_factor;
            let all = divergence.abs() + curl + self.viscosity.balsara_sigma * sound_speed;
            let shear_limiter = if !modern.balsara {
                1.0
            } else if all > 0.0 {
                divergence.abs() / all
            } else {
                0.0
            };
            let (elapsed, hubble_flow) =
                (instant.step(particles.bin[index]).drift / support, expansion * support);
            // The physical divergence is this one over a², so it also falls with the expansion.
            let change =
                (divergence - switches.divergence * support) / elapsed - 2.0 * hubble_flow * divergence;
            let flow = Flow {
                divergence,
                divergence_rate: if elapsed > 0.0 { change } else { 0.0 },
                curl,
                mean_sign: sums.sign / sums.mass,
                sound_speed,
                signal_speed: self.signal_speed.at(gas) / velocity_factor,
                hubble_flow,
                shear_limiter,
                magnetic_alpha: self.mhd.as_ref().map_or(0.0, |mhd| mhd.viscosity(particles, instant, gas)),
                elapsed,
            };
            if step.is_first {
                switches.alpha = modern.first_alpha(&flow, if all > 0.0 { curl / all } else { 0.0 });
            } else if elapsed > 0.0 {
                switches.alpha = modern.next_alpha(switches.alpha, &flow, gamma);
            }
            (switches.divergence, closure.shear_limiter) = (divergence / support, shear_limiter);
            let gravity = particles.short_range.is_some().then(|| particles.gravity(index));
            let hydro = particles.gas.acceleration.at(gas).map(|part| part * hydro_over_gravity);
            switches.conduction =
                modern.conduction_alpha((sums.energy_gradient / sums.mass) / energy, gravity, hydro);
        });
        (self.closure, self.switches) = (closures, all_switches);
    }

    /// The rates of the active gas and the neighbours that it wakes, given the plain loop and its records.
    pub(super) fn modern_rates(
        &self,
        modern: &Settings,
        (world, tree, step): (&World, &mut Tree, &Step),
        base: ForceLoop,
        base_sample: impl Fn(usize) -> orrery_space::neighbours::Sample<Record> + Sync,
    ) -> (Found, Vec<(usize, Address)>) {
        let (particles, instant, active, gamma) =
            (&world.particles, &step.instant, &step.active.gas, self.settings.gamma);
        let sample = |gas: usize| {
            base_sample(gas).map(|mut base| {
                let (switches, closure) = (&self.switches.at(gas), &self.closure.at(gas));
                let energy = (base.sound_speed * base.sound_speed) / gamma;
                let [root, smoothed] = self.entropy_roots(particles, instant, gas);
                if modern.pressure_entropy {
                    base.pressure_scale /= closure.grad_h_factor * smoothed;
                }
                let (pressure, correction) =
                    ((energy * smoothed / root) * base.density, switches.correction * smoothed);
                let quadratic = (modern.quadratic * switches.alpha / modern.alpha).max(LEAST_QUADRATIC);
                let extra = Extra {
                    alpha: switches.alpha,
                    quadratic: quadratic * closure.shear_limiter,
                    viscous_scale: closure.grad_h_factor * base.gradient_scale / base.density,
                    conduction: switches.conduction,
                    energy: energy / (gamma - 1.0),
                    pressure,
                    entropy: self.phase_entropy(particles, instant, gas),
                    weight: root,
                    correction,
                };
                force::Record { base, extra: extra.to_array() }
            })
        };
        let pair_loop = ModernLoop {
            base,
            as_pressure: modern.viscosity == Viscosity::Av3,
            limit_quadratic: modern.second_order || modern.viscosity != Viscosity::Constant,
            conducts: modern.conductivity.1 > 0.0,
            decoupling: self.decoupling(instant, tree.scales()),
        };
        let range = (Within::EitherRadius, |place: usize| particles.gas.support.at(active[place] as usize));
        let ((sums, magnetic), woken) = match &self.mhd {
            Some(mhd) => {
                let ((sums, magnetic), woken) =
                    mhd.evaluate(&self.smoothing, (world, tree, step), pair_loop, sample);
                ((sums.into(), magnetic), woken)
            }
            None => {
                let (sums, woken) = world.loops().sum((tree, active), range, sample, &pair_loop);
                ((sums, Vec::new()), woken)
            }
        };
        // A particle's entropy also raises the pressure of its neighbours. The heat is shared accordingly,
        // by ∂U/∂s_i = m_i [y_i^(γ-1) / (γ - 1) + Σ m_j s_j y_j^(γ-2) W(h_j)], so that energy is conserved.
        let shared = |(&gas, force::Sums { rates, capacity }): (&u32, force::Sums)| {
            let share = self.heat.get(gas as usize).map_or(1.0, |heat| {
                let own = self.pressure_per_density(particles, instant, gas as usize)
                    / self.entropy_roots(particles, instant, gas as usize)[0];
                heat.response(gamma) * gamma / (1.0 + (gamma - 1.0) * capacity / own)
            });
            (rates, share)
        };
        let (rates, heat_shares): (Vec<_>, _) =
            active.par_iter().zip(sums.par_iter()).with_min_len(rows::GRAIN).map(shared).unzip();
        (Found { rates: rates.into(), heat_shares, magnetic, per_length: 1.0 / tree.scales().length }, woken)
    }
}
