//! From the state of the active gas to the records of the force loop, and from its sums to new rates.

use orrery_math::rows::GRAIN;
use orrery_math::vector::Vec3;
use orrery_module::{Step, World};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::{Address, Sample, Within};
use orrery_space::tree::Tree;
use rayon::prelude::*;

use super::pair::{MagneticLoop, Plasma, Record, Sums, Terms};
use super::parameters::{Cleaning, Dissipation, Scheme, Trigger};
use super::{Change, Mhd, State};
use crate::gas::{FASTEST_DAMPING, Smoothing};
use crate::sph::force::{self, HEADROOM};
use crate::sph::modern::force::{self as hydro, ModernLoop};

/// What turns the state into the units of the loop, and back.
struct Units {
    /// A field in the loop over the comoving field.
    field: f64,
    /// The inverse of the tree's unit of length.
    per_length: f64,
    /// A sound speed over the same speed as `a² dx/dt`.
    velocity_factor: f64,
    /// `a² H`.
    expansion: f64,
    /// A comoving pressure over the square of the comoving field: `a^(3γ - 4)`.
    pressure: f64,
}

fn length(vector: Vec3<f64>) -> f64 {
    vector.dot(vector).sqrt()
}

/// `vector`, shortened to at most the length `most`.
fn limited(vector: Vec3<f64>, most: f64) -> Vec3<f64> {
    if length(vector) > most { vector * (most / length(vector)) } else { vector }
}

impl Dissipation {
    /// The strength after `crossings` of the support radius by the signal, by the exact solution of
    /// `dα/dt = -(α - α_min) C v / h + S_0 max(|curl B|, |div B|) / sqrt(μ0 ρ)` (Price & Monaghan 2005).
    /// `roughness` has `h |div B|` and `h |curl B|`, each over `v sqrt(μ0 ρ)`.
    fn next_alpha(&self, alpha: f64, roughness: [f64; 2], crossings: f64) -> f64 {
        let source = match self.trigger {
            Trigger::Constant => return self.alpha,
            Trigger::Divergence => roughness[0],
            Trigger::DivergenceAndCurl => roughness[0].max(roughness[1]),
        };
        let steady = self.least_alpha + self.source * source / self.decay;
        (alpha - (steady - alpha) * libm::expm1(-self.decay * crossings)).min(self.alpha)
    }
}

impl Mhd {
    /// The hydrodynamic rates of the active gas with the magnetic force and heat, as [`ModernLoop`] gives them,
    /// the changes of its field, and the neighbours that it wakes. Collective.
    #[allow(clippy::type_complexity)]
    pub(crate) fn evaluate(
        &self,
        smoothing: &Smoothing,
        (world, tree, step): (&World, &mut Tree, &Step),
        hydro: ModernLoop,
        hydro_sample: impl Fn(usize) -> Sample<hydro::Record> + Sync,
    ) -> ((Vec<hydro::Sums>, Vec<Change>), Vec<(usize, Address)>) {
        let (particles, instant, active, scales) =
            (&world.particles, &step.instant, &step.active.gas, tree.scales());
        let (a, density_unit) =
            (instant.scale_factor, smoothing.kernel.volume_of(scales.length) / scales.mass);
        let pressure = libm::pow(a, 3.0 * smoothing.settings.gamma - 4.0);
        let units = Units {
            field: (pressure * density_unit * HEADROOM).sqrt(),
            per_length: 1.0 / scales.length,
            velocity_factor: smoothing.velocity_factor(instant),
            expansion: a * a * instant.hubble_rate,
            pressure,
        };
        let sample = |gas: usize| {
            hydro_sample(gas).map(|hydro| Record {
                hydro,
                plasma: self.plasma(particles, instant, &units, gas, &hydro.base).to_words(),
            })
        };
        let pair_loop = MagneticLoop {
            hydro,
            resistivity: self.settings.resistivity * units.velocity_factor * units.per_length,
            resistive_heating: self.settings.resistive_heating,
        };
        let range = (Within::EitherRadius, |place: usize| particles.gas.support.at(active[place] as usize));
        let (sums, woken) = world.loops().sum((tree, active), range, sample, &pair_loop);
        let finish = |(&gas, sums): (&u32, Sums)| {
            let plasma = self.plasma(
                particles,
                instant,
                &units,
                gas as usize,
                &hydro_sample(gas as usize).record.base,
            );
            self.finish(smoothing, (particles, instant, &units), gas as usize, &plasma, sums)
        };
        (active.par_iter().zip(sums.par_iter()).with_min_len(GRAIN).map(finish).unzip(), woken)
    }

    #[inline(always)]
    fn plasma(
        &self,
        particles: &Particles,
        instant: &Instant,
        units: &Units,
        gas: usize,
        base: &force::Record,
    ) -> Plasma<f64> {
        let field = Vec3::from(particles.magnetic_field_at(instant, gas)) * units.field;
        let (scalar, alpha) =
            (self.scalar_at(particles, instant, gas) * units.field, self.states.at(gas).alpha);
        let mut plasma = Plasma::new(field, base.density, base.sound_speed, scalar, alpha);
        if let Some(Cleaning { scheme: Scheme::Tricco, speed, .. }) = self.settings.cleaning {
            plasma.scalar *= speed * (2.0 * plasma.half_sum).sqrt() / units.velocity_factor;
        }
        plasma
    }

    /// The rates of one target. Speeds are in the units of `a² dx/dt` here, and rates per unit drift factor.
    fn finish(
        &self,
        smoothing: &Smoothing,
        (particles, instant, units): (&Particles, &Instant, &Units),
        gas: usize,
        plasma: &Plasma<f64>,
        Sums { hydro: hydro::Sums { mut rates, capacity }, magnetic }: Sums,
    ) -> (hydro::Sums, Change) {
        let (sums, settings) = (Terms::from_array(magnetic), &self.settings);
        let (support, density) = (particles.gas.support.at(gas), plasma.root * plasma.root);
        let (to_field, per_speed) = (units.per_length / units.field, 1.0 / units.velocity_factor);
        let signal_speed = 0.5 * rates.signal_speed * per_speed;

        // The force on the numerical monopoles is taken out again (Børve et al. 2001, ApJ 561, 82).
        let correction = plasma.alfven * (plasma.root * sums.monopole);
        let force = sums.force
            + settings
                .powell_limit
                .map_or(correction, |limit| limited(correction, limit * length(sums.force)));
        let mut heating = sums.heating * per_speed;

        let expansion = sums.expansion * units.per_length;
        let mut rate = (sums.stretching * plasma.root + sums.diffusion * (density * per_speed)) * to_field
            - Vec3::from(particles.magnetic_field_at(instant, gas)) * expansion;
        let (divergence, curl, gradient) =
            (sums.divergence * to_field, sums.curl * to_field, sums.cleaning * (-density * to_field));
        let mut pace = FASTEST_DAMPING[smoothing.kernel.dimensions() - 1]
            * (density * sums.conductance * per_speed * units.per_length);

        let mut scalar_rate = 0.0;
        if let Some(Cleaning { scheme, speed, damping, limit }) = settings.cleaning {
            let scalar = self.scalar_at(particles, instant, gas);
            let speed = match scheme {
                Scheme::Dedner => speed * signal_speed,
                Scheme::Tricco => speed * (2.0 * plasma.half_sum).sqrt() * per_speed,
            };
            let decay = damping * speed / support;
            scalar_rate = match scheme {
                // ∂ψ/∂t = -c² div B - ψ / τ, for a³ ψ.
                Scheme::Dedner => -speed * speed * divergence + (3.0 * units.expansion - decay) * scalar,
                // The same for a² ψ / c, with -ψ div v / 2c, and its energy turned into heat as it decays.
                Scheme::Tricco => {
                    heating += decay * units.pressure * scalar * scalar
                        / (particles.gas.density.at(gas) * units.per_length);
                    -speed * divergence + (0.5 * (units.expansion - expansion) - decay) * scalar
                }
            };
            rate = rate - limit.map_or(gradient, |limit| limited(gradient, limit * length(rate)));
            pace = pace.max(decay).max(speed / (smoothing.settings.courant_factor * support));
        }

        let (old, elapsed) =
            (&self.states.at(gas), instant.step(particles.bin[particles.gas.particle[gas] as usize]).drift);
        let mut alpha = old.alpha;
        if signal_speed > 0.0 {
            let scale = support * units.per_length * plasma.per_root * per_speed / signal_speed;
            let roughness = [sums.divergence.abs() * scale, length(sums.curl) * scale];
            alpha = settings.dissipation.next_alpha(alpha, roughness, elapsed * signal_speed / support);
        }

        rates.acceleration = std::array::from_fn(|axis| rates.acceleration[axis] + force.at(axis));
        rates.heating += heating;
        let parts = |vector: Vec3<f64>| [vector.x, vector.y, vector.z];
        let state =
            State { scalar_rate, alpha, divergence, curl: parts(curl), gradient: parts(gradient), ..*old };
        (hydro::Sums { rates, capacity }, Change { rate: parts(rate), state, pace })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dissipation_solves_its_equation_in_one_step_of_any_length() {
        let model = |trigger| Dissipation {
            trigger,
            alpha: 1.0,
            least_alpha: 0.1,
            first_alpha: 0.5,
            source: 2.0,
            decay: 0.2,
        };
        for (trigger, source) in [(Trigger::Divergence, 0.02), (Trigger::DivergenceAndCurl, 0.06)] {
            for crossings in [0.1, 3.0, 40.0] {
                let step = |alpha: f64, _| alpha + (source - 0.2 * (alpha - 0.1)) * crossings / 1e5;
                let found = model(trigger).next_alpha(0.9, [0.01, 0.03], crossings);
                assert!((found - (0..100_000).fold(0.9, step)).abs() < 1e-4, "{found} after {crossings}");
            }
        }
        assert_eq!(model(Trigger::Divergence).next_alpha(0.2, [5.0, 0.0], 1.0), 1.0);
    }
}
