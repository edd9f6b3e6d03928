//! Heat spreads through a periodic unit box of gas with unit density, too quickly for the gas to move.

use std::f64::consts::TAU;

use anyhow::{Context, Result};
use orrery_particles::field;
use serde::Deserialize;

use crate::case::{Case, Findings, Particle, Run, Start, State, filled};
use crate::exact::heat::{HeatWave, Plasma, Slab};
use crate::norms::{mean, quantile, relative_l1, worst};

/// The thermal energy of the cold gas, and the height of the jump. Sound travels 10⁻³ in unit time.
const ENERGY: f64 = 1e-6;

/// The strength of the magnetic field, in gauss. Its pressure is 10⁻⁸ of the gas's.
const FIELD: f64 = 1e-12;

/// The radius and the half width of the ring.
const RING: [f64; 2] = [0.27, 0.18];

/// The share of the heat wave's first energy that the gas ahead of it has. It conducts 10⁻⁵ as well.
const AHEAD: f64 = 0.01;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Problem {
    /// The middle half of the box is twice as hot as the rest.
    Jump,
    /// A pattern `cos φ` on a ring decays along circular field lines.
    Ring,
    /// Spitzer's conductivity drives a front into cold gas.
    Wave,
}

/// The angle between the field and the x axis, in radians, if there is a field.
fn angle(case: &Case) -> Option<f64> {
    case.setting::<f64>("angle").ok().map(f64::to_radians)
}

/// The excess on the ring after `time`, with a unit diffusivity along the field.
fn ring([x, y, _]: [f64; 3], time: f64) -> f64 {
    let (radius, [middle, width]) = (libm::hypot(x - 0.5, y - 0.5), RING);
    let envelope = 0.5 + 0.5 * libm::cos(0.5 * TAU * ((radius - middle) / width).clamp(-1.0, 1.0));
    if envelope > 0.0 {
        0.5 * envelope * (x - 0.5) / radius * libm::exp(-time / (radius * radius))
    } else {
        0.0
    }
}

/// The heat wave, and its first energy at the centre, in the units of the case.
fn wave(case: &Case) -> Result<(HeatWave, f64)> {
    let [length, mass, speed] =
        ["length", "mass", "velocity"].map(|unit| case.parameter::<f64>(&format!("units.{unit}")));
    let (length, mass, speed) = (length?, mass?, speed?);
    let centre =
        Plasma { temperature: case.setting("temperature")?, density: mass / (length * length * length) };
    let diffusivity = centre.diffusivity(case.parameter("conduction.coulomb_logarithm")?) / (length * speed);
    Ok((HeatWave { power: 2.5, reach: 0.2, diffusivity }, centre.energy() / (speed * speed)))
}

/// Equal masses at rest.
pub fn start(case: &Case) -> Result<Start> {
    let ((sites, mass), problem) = (filled(case)?, case.setting::<Problem>("problem")?);
    let strength = if case.parameter("mhd.enabled").unwrap_or(false) { FIELD } else { 0.0 };
    let wave = matches!(problem, Problem::Wave).then(|| wave(case)).transpose()?;
    let particle = |position: [f64; 3]| {
        let [x, y, _] = position;
        let (energy, turn) = match (problem, wave) {
            (_, Some((wave, energy))) => (energy * wave.at(x - 0.5, 0.0).max(AHEAD), 0.0),
            (Problem::Ring, _) => (ENERGY * (1.0 + ring(position, 0.0)), libm::atan2(x - 0.5, 0.5 - y)),
            _ => (ENERGY * (1.0 + f64::from((x - 0.5).abs() < 0.25)), angle(case).unwrap_or(0.0)),
        };
        let magnetic_field = [libm::cos(turn), libm::sin(turn), 0.0].map(|part| strength * part);
        Particle { position, mass, energy, magnetic_field, ..Particle::default() }
    };
    Ok(sites.into_iter().map(particle).collect())
}

/// The profile against the exact one, and what conduction must keep.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (first, last) = (run.first().unwrap_or(&run.initial), run.last());
    findings.record("energy_error", (last.energy() / first.energy() - 1.0).abs());
    let extremes =
        |state: &State| [0.0, 1.0].map(|share| quantile(state.internal_energy.iter().copied(), share));
    let ([least, most], [low, high]) = (extremes(first), extremes(last));
    findings.record("overshoot", (least - low).max(high - most).max(0.0) / (most - least));
    match case.setting("problem")? {
        Problem::Jump => measure_jump(case, run, findings)?,
        Problem::Ring => {
            let gas = last.position.iter().zip(&last.internal_energy);
            let pairs = gas.map(|(&position, energy)| (energy / ENERGY - 1.0, ring(position, last.time)));
            findings.record("profile_l1", relative_l1(pairs.clone()));
            let points: Vec<_> = pairs.map(|(found, exact)| [exact, found]).collect();
            findings.compare("Excess of energy", ["exact", "found"], &points, |exact| exact);
        }
        Problem::Wave => {
            let (wave, energy) = wave(case)?;
            let (points, exact) =
                (profile(last, |found| found / energy), |x: f64| wave.at(x - 0.5, last.time).max(AHEAD));
            findings.record("profile_l1", relative_l1(points.iter().map(|&[x, found]| (found, exact(x)))));
            findings.compare("Heat wave", ["x", "energy / first at the centre"], &points, exact);
        }
    }
    Ok(())
}

fn profile(state: &State, value: impl Fn(f64) -> f64) -> Vec<[f64; 2]> {
    state.position.iter().zip(&state.internal_energy).map(|(x, &energy)| [x[0], value(energy)]).collect()
}

/// The diffusivity along the field is one, so along x it is `cos² θ + (κ⊥ / κ∥) sin² θ`.
fn measure_jump(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (last, (sine, cosine)) = (run.last(), libm::sincos(angle(case).unwrap_or(0.0)));
    let slab = Slab { spread: (cosine * cosine + case.setting::<f64>("across")? * sine * sine) * last.time };
    let points = profile(last, |energy| energy / ENERGY - 1.0);
    let gains = last.internal_energy.iter().zip(&run.initial.internal_energy);
    let crossed =
        mean(gains.map(|(now, then)| if *then < 1.5 * ENERGY { (now - then) / ENERGY } else { 0.0 }));
    findings.record("profile_error", worst(points.iter().map(|&[x, found]| found - slab.at(x))));
    findings.record("heat_error", (crossed / slab.heat_crossed() - 1.0).abs());
    findings.record("leak", Slab::that_lost(crossed).spread / last.time);
    findings.compare("Temperature jump", ["x", "excess of energy / jump"], &points, |x| slab.at(x));

    // Forward Euler is unstable beyond twice the time in which a particle takes on its neighbours' temperature.
    // For the Wendland C4 kernel that is less than h² / (5 D) in any dimension, with or without a field.
    if let Some(first) = run.first() {
        let [steps, supports] = [field::TIME_STEP, field::SMOOTHING_LENGTH].map(|field| {
            first.values_of(&field).with_context(|| format!("the first snapshot has no {}", field.name))
        });
        let ratios = steps?.iter().zip(supports?).map(|(step, support)| 5.0 * step / (support * support));
        findings.record("step_over_explicit", quantile(ratios, 0.0));
    }
    Ok(())
}
