//! Seeding by supernovae (Beck et al. 2013, MNRAS 435, 3575).
//!
//! The `N` supernovae of a gas particle's step give its support radius `h` the r.m.s. field
//! `sqrt(N) B_SN (r_SN / r_SB)² (r_SB / h)³`, as a softened dipole along the particle's acceleration.

use std::f64::consts::FRAC_1_SQRT_2;

use anyhow::{Result, ensure};
use bytemuck::{Pod, Zeroable};
use orrery_config::units::SOLAR_MASS_CGS;
use orrery_config::{Codes, Config, Declaration, Parameter, Range, Restart};
use orrery_math::real::Real;
use orrery_math::rows;
use orrery_math::simd::Lanes;
use orrery_math::stored::{self, add_scaled, squared_length};
use orrery_math::vector::Vec3;
use orrery_module::{Step, World};
use orrery_space::neighbours::{Batch, Neighbourhood, PairLoop, Sample, Within};
use orrery_space::tree::Tree;

use super::{Change, Mhd};
use crate::gas::{Smoothing, staleness};

pub(super) static ENABLED: Parameter<bool> =
    Parameter::switch("mhd.supernovae.enabled", "Let supernovae seed the field.")
        .default("false")
        .on_flag(Codes::OG3, "MAGNETIC_SN_SEEDING");

pub(super) static RATE: Parameter<Option<f64>> = Parameter::optional_real(
    "mhd.supernovae.rate",
    "The number of supernovae per mass of dense gas and time, in place of those of star formation.",
)
.unit("1 / (mass time)")
.range(Range::NOT_NEGATIVE)
.restart(Restart::Expert);

static YIELD: Parameter<f64> =
    Parameter::real("mhd.supernovae.per_stellar_mass", "The number of supernovae per mass of new stars.")
        .unit("1 / solar mass")
        .default("0.008")
        .range(Range::NOT_NEGATIVE)
        .restart(Restart::Expert);

static THRESHOLD: Parameter<f64> =
    Parameter::real("mhd.supernovae.min_density", "The physical density above which gas has that rate.")
        .unit("mass / length^3")
        .default("0")
        .range(Range::NOT_NEGATIVE)
        .restart(Restart::Expert);

static FIELD: Parameter<f64> = Parameter::real("mhd.supernovae.field", "The mean field within a remnant.")
    .unit("gauss")
    .default("1e-5")
    .range(Range::NOT_NEGATIVE)
    .name(Codes::OG3, "SnSeedField")
    .restart(Restart::Expert);

static REMNANT: Parameter<f64> =
    Parameter::real("mhd.supernovae.radius", "The physical radius of a remnant.")
        .unit("length")
        .default("0.005")
        .range(Range::POSITIVE)
        .name(Codes::OG3, "SnSeedRadius")
        .restart(Restart::Expert);

static BUBBLE: Parameter<f64> =
    Parameter::real("mhd.supernovae.bubble_radius", "The physical radius of the bubble that it blows.")
        .unit("length")
        .default("0.025")
        .range(Range::POSITIVE)
        .name(Codes::OG3, "SnSeedBubble")
        .restart(Restart::Expert);

static SOFTENING: Parameter<f64> =
    Parameter::real("mhd.supernovae.softening", "The softening of the dipole.")
        .unit("support radii")
        .default("0.25")
        .range(Range::at_least(1e-3).up_to(1.0))
        .name(Codes::OG3, "SnSeedSoftening")
        .restart(Restart::Expert);

/// The declarations of the seeding, for the registry.
pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &RATE.declaration,
    &YIELD.declaration,
    &THRESHOLD.declaration,
    &FIELD.declaration,
    &REMNANT.declaration,
    &BUBBLE.declaration,
    &SOFTENING.declaration,
];

/// The checked parameters of the seeding.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Supernovae {
    /// Absent if the supernovae are those of star formation.
    rate: Option<f64>,
    /// Supernovae per mass of new stars.
    yields: f64,
    threshold: f64,
    /// `B_SN r_SN² r_SB`.
    moment: f64,
    /// `f³`, with the softening `f` in support radii.
    core: f64,
}

impl Supernovae {
    pub fn new(config: &Config, core: &orrery_config::Settings) -> Result<Option<Self>> {
        if !config.get(&ENABLED) {
            return Ok(None);
        }
        ensure!(
            core.region.dimensions == 3,
            "{} seeds dipoles, which need three dimensions",
            config.describe(&ENABLED)
        );
        let (remnant, softening) = (config.get(&REMNANT), config.get(&SOFTENING));
        Ok(Some(Self {
            rate: config.get(&RATE),
            yields: config.get(&YIELD) * core.units.mass_in_g / (core.hubble_parameter() * SOLAR_MASS_CGS),
            threshold: config.get(&THRESHOLD),
            moment: config.get(&FIELD) * remnant * remnant * config.get(&BUBBLE),
            core: softening * softening * softening,
        }))
    }

    /// The `d` for which [`dipole`] has an r.m.s. of one within the support radius: `sqrt(f³ (1 + f³) / 2)`.
    fn norm(&self) -> f64 {
        FRAC_1_SQRT_2 * (self.core * (1.0 + self.core)).sqrt()
    }
}

/// `[3 (d·n) n - d] / (q³ + f³)` at `q` support radii from the dipole `d` along `n`, and zero outside. At the
/// centre it is zero too, its mean over the directions.
#[inline(always)]
fn dipole<R: Real>(moment: Vec3<R>, n: Vec3<R>, q: R, core: R) -> Vec3<R> {
    let weight = (R::one() / (q * q).mul_add(q, core)).keep(q.less(R::one()) & R::zero().less(q));
    (n * (R::constant(3.0) * moment.dot(n)) - moment) * weight
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
struct Source {
    moment: [f32; 3],
    inverse_support: f32,
}

struct DipoleLoop {
    core: f32,
}

impl PairLoop for DipoleLoop {
    type Record = Source;
    type Output = [f32; 3];

    #[inline(always)]
    fn evaluate<V: Lanes>(&self, batch: &Batch<V, Source>, outputs: &mut [[f32; 3]]) {
        let mut sum = Vec3::zero();
        for number in 0..batch.count() {
            let pair = batch.pair(number);
            let (moment, q) =
                (V::splat_vector(pair.record.moment), pair.distance * V::splat(pair.record.inverse_support));
            sum = sum + dipole(moment, pair.direction, q, V::splat(self.core));
        }
        for axis in 0..3 {
            outputs.iter_mut().zip(sum.at(axis).to_array()).for_each(|(output, part)| output[axis] = part);
        }
    }
}

impl Mhd {
    /// Renews the dipoles of the active gas from the supernovae of the step that ends, and adds those of all
    /// neighbours to its `changes`. Collective.
    pub(crate) fn seed(
        &mut self,
        smoothing: &Smoothing,
        (world, tree, step): (&World, &mut Tree, &Step),
        changes: &mut [Change],
    ) {
        let Some(supernovae) = self.settings.supernovae else { return };
        let (particles, instant, active) = (&world.particles, &step.instant, &step.active.gas);
        let a = instant.scale_factor;
        let hydro_over_gravity = libm::pow(a, 4.0 - 3.0 * smoothing.settings.gamma);
        let strength = supernovae.norm() * supernovae.moment * a * a / self.settings.field_unit;
        rows::update(self.dipoles.rows(), active, |place, moment| {
            let gas = active[place] as usize;
            let index = particles.gas.particle[gas] as usize;
            let (drift, radius) =
                (instant.step(particles.bin[index]).drift, a * particles.gas.support.at(gas));
            *moment = [0.0; 3];
            let rate = supernovae.rate.unwrap_or(supernovae.yields * particles.gas.pace(gas));
            if drift > 0.0 && particles.gas.density.at(gas) > supernovae.threshold * a * a * a {
                let count = rate * particles.mass[index] * drift * a * a;
                let size = strength * count.sqrt() / (radius * radius * radius * drift);
                let axis = add_scaled(
                    particles.gravity(index),
                    particles.gas.acceleration.at(gas),
                    hydro_over_gravity,
                );
                let axis = if squared_length(axis) > 0.0 { axis } else { [0.0, 0.0, 1.0] };
                *moment = axis.map(|part| part * size / stored::length(axis));
            }
        });
        let length = tree.scales().length;
        let sample = |gas: usize| {
            let (index, moment) = (particles.gas.particle[gas] as usize, self.dipoles.at(gas));
            let support = smoothing.support_after(particles, gas, staleness(instant, particles.bin[index]));
            Sample {
                position: particles.position_at(&world.frame, instant, index),
                radius: if moment == [0.0; 3] { 0.0 } else { support },
                record: Source {
                    moment: moment.map(|part| part as f32),
                    inverse_support: (length / support) as f32,
                },
            }
        };
        let (rates, _) = Neighbourhood::gather(
            &world.comm,
            world.simd,
            tree,
            active,
            (Within::EitherRadius, |_| 0.0),
            sample,
        )
        .evaluate(&DipoleLoop { core: supernovae.core as f32 });
        for (change, rate) in changes.iter_mut().zip(rates) {
            change.rate = add_scaled(change.rate, rate.map(f64::from), 1.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dipole_has_unit_rms_and_no_flux_through_any_sphere() {
        let supernovae =
            Supernovae { rate: None, yields: 1.0, threshold: 0.0, moment: 1.0, core: 0.25 * 0.25 * 0.25 };
        let (moment, mut mean_square) = (Vec3::from([0.0, 0.0, supernovae.norm()]), 0.0);
        for q in (0..1200).map(|shell| (f64::from(shell) + 0.5) / 1000.0) {
            let mut flux = 0.0;
            for z in (0..200).map(|band| (f64::from(band) + 0.5) / 100.0 - 1.0) {
                let n = Vec3::from([(1.0 - z * z).sqrt(), 0.0, z]);
                let field = dipole(moment, n, q, supernovae.core);
                mean_square += field.dot(field) * 3.0 * q * q / (1000.0 * 200.0);
                flux += field.dot(n);
            }
            assert!(flux.abs() < 1e-9);
        }
        assert!((mean_square - 1.0).abs() < 1e-3, "{mean_square}");
    }
}
