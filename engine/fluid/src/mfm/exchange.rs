//! Conservative time steps for MFM.
//!
//! A pair exchanges momentum and energy by the trapezoidal rule, on the steps of whichever is in the lower
//! bin. Both sides put the same amount, with opposite signs, into their accounts. An account is settled when
//! its particle is kicked, since only then have all its faces reached the same moment. In between, the
//! particle moves and is predicted by its own last rates.

use bytemuck::{Pod, Zeroable};
use orrery_math::precision::Arithmetic;
use orrery_math::rows::{self, GRAIN};
use orrery_math::stored::{self, add_scaled, squared_length};
use orrery_math::vector::Vec3;
use orrery_module::Kick;
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use rayon::prelude::*;

use super::Mfm;
use super::flux::{Conserved, Gains};
use crate::gas::woken;

/// A step may lower the thermal energy to this share of its old or its adiabatic value, but no further.
const LEAST_SHARE: f64 = 0.25;

/// The thermal state of a particle at the start of its step.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Thermal {
    /// The comoving thermal energy per mass.
    pub energy: f64,
    /// `P / ρ^γ`.
    pub entropy: f64,
    /// The rate of `energy` per unit hydrodynamic kick factor.
    heating: f64,
    /// The hydrodynamic kick factor to the middle of the step.
    to_middle: f64,
    /// One if it keeps its entropy during the step, else zero.
    adiabatic: u64,
}

impl Thermal {
    pub fn new(energy: f64, entropy: f64) -> Self {
        Self { energy, entropy, ..Self::default() }
    }

    pub fn is_finite(&self) -> bool {
        (self.energy + self.heating).is_finite()
    }

    pub fn is_adiabatic(&self) -> bool {
        self.adiabatic != 0
    }

    /// Makes the present energy `new` in place of `old`, at the end of the step.
    pub fn change(&mut self, account: &mut Account, old: f64, new: f64) {
        if self.is_adiabatic() && old > 0.0 {
            (self.energy, self.entropy) = (self.energy * new / old, self.entropy * new / old);
            return;
        }
        // What was gained during the step is still in the account, so the start may hold too little.
        let start = (self.energy + (new - old)).max(LEAST_SHARE * new.min(self.energy));
        let rest = (new - old) - (start - self.energy);
        account.energy += rest;
        self.heating += if self.to_middle > 0.0 { 0.5 * rest / self.to_middle } else { 0.0 };
        self.entropy *= if self.energy > 0.0 { start / self.energy } else { 1.0 };
        (self.energy, self.adiabatic) = (start, 0);
    }

    /// The energy at the kick factor `since_middle`: what the particle has gained in the frame in which it
    /// began, less the kinetic energy that `acceleration` has given it there.
    #[inline(always)]
    pub fn after(&self, since_middle: f64, acceleration: [f64; 3], velocity_factor: f64) -> f64 {
        let elapsed = self.to_middle + since_middle;
        let kinetic = 0.5 * squared_length(add_scaled([0.0; 3], acceleration, elapsed * velocity_factor));
        (self.energy + self.heating * elapsed - kinetic).max(LEAST_SHARE * self.energy)
    }
}

/// What a particle has gained per unit mass since its step began.
///
/// The energy is that in a frame that started with the particle and falls freely. Gravity then does no work
/// on the thermal energy, however fast the gas falls.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Account {
    velocity: [f64; 3],
    /// In the units of the comoving thermal energy.
    energy: f64,
}

impl Account {
    /// Adds `gain`, a result of the flux loop per unit mass, while the frame has the velocity `frame`.
    #[inline(always)]
    fn deposit(&mut self, [x, y, z, energy]: Conserved<f64>, frame: [f64; 3], velocity_factor: f64) {
        self.velocity = [self.velocity[0] + x, self.velocity[1] + y, self.velocity[2] + z];
        self.energy += velocity_factor * (energy - velocity_factor * Vec3::from(frame).dot([x, y, z].into()));
    }
}

/// The results of the flux passes.
pub struct Exchange {
    /// The tree's unit of mass over its unit of length.
    pub unit: f64,
    /// That of the flux loop.
    pub arithmetic: Arithmetic,
    /// For each gas particle that is being kicked.
    pub gains: Vec<Gains>,
    /// The other gas that shares a face with one of those.
    pub bystanders: Vec<u32>,
    pub bystander_gains: Vec<Gains>,
    /// The heat that other modules have given each kicked gas particle during its step, if there are any. Unlike that
    /// from the faces it is never noise, so gas that keeps its entropy receives it too.
    pub added_heat: Vec<f64>,
}

/// The new state of a kicked particle.
struct Settled {
    thermal: Thermal,
    account: Account,
    acceleration: [f64; 3],
    entropy: f64,
    entropy_rate: f64,
    correction: [f64; 3],
}

/// The velocity at `instant` of the frame of the account of particle `gas`.
#[inline(always)]
fn frame(particles: &Particles, instant: &Instant, gas: usize, thermal: &Thermal) -> [f64; 3] {
    let index = particles.gas.particle[gas] as usize;
    let elapsed = thermal.to_middle + instant.step(particles.bin[index]).since_middle.hydro;
    add_scaled(particles.velocity_at(instant, index, Some(gas)), particles.gas.acceleration.at(gas), -elapsed)
}

impl Mfm {
    /// Books the gains, and settles the accounts of the kicked gas.
    pub(super) fn settle(&mut self, particles: &mut Particles, kick: &Kick, exchange: &Exchange) {
        let (kicked, instant) = (kick.particles, kick.closing);
        let velocity_factor = self.smoothing.velocity_factor(instant);
        rows::update(&mut self.accounts[..], &exchange.bystanders, |place, account| {
            let (gas, gains) = (exchange.bystanders[place] as usize, &exchange.bystander_gains[place]);
            let per_mass = exchange.unit / particles.mass[particles.gas.particle[gas] as usize];
            let gain = std::array::from_fn(|part| (gains.closing[part] + gains.opening[part]) * per_mass);
            account.deposit(gain, frame(particles, instant, gas, &self.thermal[gas]), velocity_factor);
        });
        for (gas, drift) in woken(&particles.bin, kick) {
            self.smoothing.carry(&mut particles.gas, gas, drift);
        }

        let factors = [velocity_factor, self.energy_factor(instant)];
        let places = (0..kicked.gas.len()).into_par_iter().with_min_len(GRAIN);
        let settled: Vec<Settled> =
            places.map(|place| self.settled(particles, kick, exchange, place, factors)).collect();
        let gas = &mut particles.gas;
        let rows = (
            (&mut self.thermal[..], &mut self.accounts[..]),
            gas.acceleration.rows(),
            gas.entropy.rows(),
            gas.entropy_rate.rows(),
        );
        rows::update(
            rows,
            &kicked.gas,
            |place, ((thermal, account), acceleration, entropy, entropy_rate)| {
                let new = &settled[place];
                (*thermal, *account, *acceleration) = (new.thermal, new.account, new.acceleration);
                (*entropy, *entropy_rate) = (new.entropy, new.entropy_rate);
            },
        );
        self.corrections = settled.par_iter().with_min_len(8 * GRAIN).map(|new| new.correction).collect();
    }

    /// Closes the step of the kicked gas particle at `place`, and opens its next.
    fn settled(
        &self,
        particles: &Particles,
        kick: &Kick,
        exchange: &Exchange,
        place: usize,
        [velocity_factor, energy_factor]: [f64; 2],
    ) -> Settled {
        let (gas, gains) = (kick.particles.gas[place] as usize, &exchange.gains[place]);
        let (index, old, gas_settings) =
            (particles.gas.particle[gas] as usize, &self.thermal[gas], &self.smoothing.settings);
        let (per_mass, density, gamma) =
            (exchange.unit / particles.mass[index], particles.gas.density.at(gas), gas_settings.gamma);
        let closing = kick.closing.step(particles.bin[index]).since_middle.hydro;
        let opening = kick.opening.step(kick.bins[kick.particles.gas_places[place] as usize]).since_middle;
        // The flux loop may have rounded the factors, and every pair must be given one and the same.
        let over = |factor: f64, excess: Conserved<f64>| -> Conserved<f64> {
            std::array::from_fn(|part| {
                (gains.rate[part] * exchange.arithmetic.rounded(factor) + excess[part]) * per_mass
            })
        };

        let (mut account, frame) = (self.accounts[gas], frame(particles, kick.closing, gas, old));
        account.deposit(over(closing, gains.closing), frame, velocity_factor);
        let velocity = std::array::from_fn(|axis| frame[axis] + account.velocity[axis]);
        let conserved = old.energy + account.energy
            - 0.5 * velocity_factor * velocity_factor * squared_length(account.velocity);
        let per_energy = (gamma - 1.0) * libm::exp((1.0 - gamma) * libm::log(density));
        let adiabatic = old.entropy / per_energy;
        let energy = match old.is_adiabatic() {
            true => exchange.added_heat.get(place).map_or(adiabatic, |heat| adiabatic + heat),
            false if conserved < LEAST_SHARE * old.energy => {
                conserved.max(LEAST_SHARE * adiabatic.min(old.energy))
            }
            false => conserved,
        };
        let least = gas_settings.min_specific_energy / energy_factor;
        let energy = if energy < least { least } else { energy };

        let (mut opened, mut rate) = (Account::default(), Account::default());
        opened.deposit(over(-opening.hydro, gains.opening), velocity, velocity_factor);
        rate.deposit(gains.rate.map(|part| part * per_mass), velocity, velocity_factor);
        let is_adiabatic =
            energy * energy_factor < self.least_trusted_energy(particles, kick.closing, gas, energy_factor);
        let thermal = Thermal {
            energy,
            entropy: per_energy * energy,
            heating: rate.energy,
            to_middle: -opening.hydro,
            adiabatic: is_adiabatic.into(),
        };

        // A kick factor is the drift factor over the square of the velocity factor.
        let dissipation = rate.energy / (velocity_factor * velocity_factor)
            + (gamma - 1.0) * energy * particles.gas.divergence.at(gas);
        let entropy_rate = if is_adiabatic { 0.0 } else { per_energy * dissipation };
        let entropy = (per_energy * energy - entropy_rate * opening.drift).max(0.0);

        // The step loop kicks with the particle's own rates, where the account has the true gain.
        let acceleration = particles.gas.acceleration.rounded(rate.velocity);
        let unexplained = add_scaled(account.velocity, particles.gas.acceleration.at(gas), -old.to_middle);
        let correction = add_scaled(unexplained, acceleration, -closing);
        Settled { thermal, account: opened, acceleration, entropy, entropy_rate, correction }
    }

    /// The physical thermal energy below which the energy-entropy switch takes a particle's heating for noise:
    /// shares of `|Δv|² / 2` and of `|g| h / 2` (Springel 2010, MNRAS 401, 791, section 3.5; Hopkins 2015, appendix D).
    fn least_trusted_energy(
        &self,
        particles: &Particles,
        instant: &Instant,
        gas: usize,
        energy_factor: f64,
    ) -> f64 {
        let cell = &self.cells.at(gas);
        let is_pulled_apart =
            self.settings.expansion_switch && instant.hubble_rate > 0.0 && cell.collision_speed == 0.0;
        let share = if is_pulled_apart { 1.0 } else { self.settings.kinetic_switch };
        let kinetic = share * 0.5 * cell.squared_spread * energy_factor;
        if self.settings.potential_switch == 0.0 {
            return kinetic;
        }
        let gravity = stored::length(particles.gravity(particles.gas.particle[gas] as usize));
        kinetic
            + self.settings.potential_switch * 0.5 * gravity * particles.gas.support.at(gas)
                / instant.scale_factor
    }
}
