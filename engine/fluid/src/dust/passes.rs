//! The passes over the active particles: one for the slopes of each phase, and one for the fluxes of each species.

use std::sync::OnceLock;

use orrery_math::rows::{self, GRAIN};
use orrery_math::stored::squared_length;
use orrery_module::{GasRates, Step, World};
use orrery_particles::state::Particles;
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::{Sample, Within};
use orrery_space::tree::Tree;
use rayon::prelude::*;

use super::flux::{self, FluxLoop, Phase};
use super::mixture::{Change, Mixture};
use super::slopes::{self, QUANTITIES, SlopeLoop};
use super::{Found, OneFluid};
use crate::gas::staleness;

/// A step may be at most this many times the last, so that the energy of the drifts is repaid without overshooting.
const MOST_GROWTH: f64 = 2.1;

/// The mixtures at one moment, each predicted when a pass first needs it.
struct Present<'a> {
    particles: &'a Particles,
    instant: &'a Instant,
    /// The thermal energy per mass of the mixture.
    energy: &'a (dyn Fn(usize) -> f64 + Sync),
    mixtures: Vec<OnceLock<Box<Mixture>>>,
}

impl OneFluid {
    fn mixture<'a>(&self, present: &'a Present, gas: usize) -> &'a Mixture {
        present.mixtures[gas].get_or_init(|| self.predicted(present.particles, present.instant, gas).into())
    }

    /// The drift and the scalar of a species, or of the gas.
    fn values(&self, present: &Present, gas: usize, species: Option<usize>) -> [f64; QUANTITIES] {
        let mixture = self.mixture(present, gas);
        let ([x, y, z], scalar) = match species {
            Some(number) => (mixture.drift(number), mixture.species[number].fraction),
            None => {
                (mixture.gas_drift, self.smoothing.settings.gamma * (present.energy)(gas) / mixture.gas_share)
            }
        };
        [x, y, z, scalar]
    }

    fn slope_pass(
        &mut self,
        (world, tree, active): (&World, &mut Tree, &[u32]),
        present: &Present,
        species: Option<usize>,
    ) {
        let (&Present { particles, instant, .. }, unit) = (present, tree.scales().mass);
        let sample = |gas: usize| {
            let (index, mut values) =
                (particles.gas.particle[gas] as usize, self.values(present, gas, species));
            values
                .iter_mut()
                .zip(particles.velocity_at(instant, index, Some(gas)))
                .for_each(|(own, part)| *own += part);
            let record = slopes::Record { values, mass: particles.mass[index] / unit };
            Sample { position: particles.position_at(&world.frame, instant, index), radius: 0.0, record }
        };
        let range = (Within::TargetRadius, |place: usize| particles.gas.support.at(active[place] as usize));
        let (sums, _) =
            world.loops().sum((tree, active), range, sample, &SlopeLoop { kernel: self.smoothing.kernel });
        for (&gas, sums) in active.iter().zip(sums.into_vec()) {
            // The weight would vanish for a particle whose neighbours all sit on top of it.
            let gas = gas as usize;
            let weight = sums.weight.max(0.1 * particles.mass[particles.gas.particle[gas] as usize] / unit);
            let slopes = sums.slopes.map(|slope| slope.map(|part| part / weight));
            match species {
                Some(number) => self.species_mut(gas)[number].slopes = slopes,
                None => (self.gas[gas].slopes, self.gas[gas].weight) = (slopes, weight),
            }
        }
    }

    fn flux_sample(
        &self,
        (world, length, mass): (&World, f64, f64),
        present: &Present,
        gas: usize,
        number: usize,
    ) -> Sample<flux::Record> {
        let Present { particles, instant, .. } = *present;
        let (index, own) = (particles.gas.particle[gas] as usize, &self.gas[gas]);
        let bin = particles.bin[index];
        let radius = self.smoothing.support_after(particles, gas, staleness(instant, bin));
        let inverse_support = length / radius;
        let phase = |species: Option<usize>, slopes: &[[f64; 3]; QUANTITIES]| Phase {
            values: self.values(present, gas, species),
            slopes: slopes.map(|slope| slope.map(|part| part * inverse_support)),
        };
        let record = flux::Record {
            velocity: particles.velocity_at(instant, index, Some(gas)),
            mass: particles.mass[index] / mass,
            inverse_support,
            scale: inverse_support / own.weight,
            sleep: if instant.is_active(bin) { 0.0 } else { instant.step(bin).whole_drift / radius },
            phases: [phase(Some(number), &self.species(gas)[number].slopes), phase(None, &own.slopes)],
        };
        Sample { position: particles.position_at(&world.frame, instant, index), radius, record }
    }

    /// What is known of the active particle `gas` before the fluxes.
    fn begin(&self, present: &Present, gas: usize) -> Found {
        let (&Present { particles, instant, .. }, mixture) = (present, self.mixture(present, gas));
        let settings = &self.smoothing.settings;
        let (density, isothermal) = (
            particles.gas.density.at(gas),
            ((settings.gamma - 1.0) * (present.energy)(gas) / mixture.gas_share).sqrt(),
        );
        let change = |number: usize| {
            let densities =
                [mixture.species[number].fraction, mixture.gas_share].map(|share| share * density);
            Change { drag: self.settings.drag_rate(number, densities, isothermal), ..Change::default() }
        };
        let drifts =
            (0..mixture.species.len()).map(|number| mixture.drift(number)).chain([mixture.gas_drift]);
        let speed =
            settings.gamma.sqrt() * isothermal + drifts.map(squared_length).fold(0.0, f64::max).sqrt();
        let last = instant.step(particles.bin[particles.gas.particle[gas] as usize]).drift;
        let courant = settings.courant_factor * particles.gas.support.at(gas) / speed;
        let repayment = if last > 0.0 { (self.gas[gas].paid - mixture.drift_energy()) / last } else { 0.0 };
        Found {
            changes: (0..mixture.species.len()).map(change).collect(),
            rates: GasRates { heating: repayment, ..GasRates::default() },
            repayment,
            isothermal,
            courant,
            limit: if last > 0.0 { courant.min(MOST_GROWTH * last) } else { courant },
        }
    }

    /// Finds the changes, the rates and the longest steps of the active particles, and whom they wake. Collective.
    pub(super) fn passes(
        &mut self,
        (world, tree, step): (&World, &mut Tree, &Step),
        energy: &(dyn Fn(usize) -> f64 + Sync),
    ) {
        let (particles, active, scales) = (&world.particles, &step.active.gas[..], tree.scales());
        let mixtures = std::iter::repeat_with(OnceLock::new).take(particles.gas.len()).collect();
        let present = Present { particles, instant: &step.instant, energy, mixtures };
        for species in std::iter::once(None).chain((0..self.count()).map(Some)) {
            self.slope_pass((world, tree, active), &present, species);
        }
        let mut found: Vec<Found> =
            active.par_iter().with_min_len(GRAIN).map(|&gas| self.begin(&present, gas as usize)).collect();
        let places = Vec::from_iter(0..active.len() as u32);
        for number in 0..self.count() {
            let sample =
                |gas: usize| self.flux_sample((world, scales.length, scales.mass), &present, gas, number);
            let range =
                (Within::EitherRadius, |place: usize| particles.gas.support.at(active[place] as usize));
            let (rates, sleepers) =
                world.loops().sum((tree, active), range, sample, &FluxLoop { kernel: self.smoothing.kernel });
            let scaled = |rate: f64| rate / scales.length;
            rows::update(&mut found[..], &places, |place, found| {
                let (rates, fraction) = (
                    rates.at(place),
                    self.mixture(&present, active[place] as usize).species[number].fraction,
                );
                // A particle with next to no dust takes on the velocity of what flows in, within a step.
                let inertia = fraction.max(scaled(rates.inflow) * found.courant).max(1e-30);
                let change = &mut found.changes[number];
                (change.fraction, change.acceleration) =
                    (scaled(rates.fraction), rates.push.map(|part| scaled(part) / inertia));
                found.rates +=
                    GasRates { acceleration: rates.acceleration.map(scaled), heating: scaled(rates.energy) };
                orrery_module::lower_limit(&mut found.limit, 1.0 / scaled(rates.turnover));
            });
            self.wakeups.extend(
                sleepers
                    .into_iter()
                    .map(|(place, sleeper)| (step.active.gas_places[place] as usize, sleeper)),
            );
        }
        (self.found, self.active) = (found, active.into());
    }
}
