//! A row of gas particles so far apart that each cools as a zone of its own.

use std::f64::consts::TAU;

use anyhow::Result;
use libm::{cos, exp10, log, log10};
use orrery_particles::field::{COOLING_RATE, ELECTRONS, NEUTRAL_HYDROGEN, TEMPERATURE};

use crate::case::units::{SPEED, Scales, YEAR};
use crate::case::{Case, Findings, Particle, Plot, Run, Start, lattice};
use crate::exact::primordial::{Equilibrium, HYDROGEN, PROTON, Zone, fitted_light};
use crate::exact::stiff;
use crate::norms::{mean, quantile, worst};
use crate::results::FigureKind;

const ZONES: usize = 256;

/// Every so many zones are followed in time, and every so many of those are drawn.
const STRIDES: [usize; 2] = [5, 6];

/// The zone with a `density` in code units at the `time` of a snapshot. The table of `case.toml` falls as `(1 + z)⁻²`.
fn zone(case: &Case, scales: Scales, density: f64, time: f64) -> Zone {
    let redshift = scales.is_comoving.then(|| 1.0 / time - 1.0).or(case.parameter("cooling.redshift").ok());
    let tabulated = |z: f64| {
        case.setting::<[f64; 6]>("light_today").map(|all| all.map(|rate| rate / ((1.0 + z) * (1.0 + z))))
    };
    let light = redshift.map_or([0.0; 6], |z| tabulated(z).unwrap_or(fitted_light(z)));
    Zone { density: density * scales.density(time), redshift, light }
}

/// The temperature swings three times along the row between its bounds, and the density once.
pub fn start(case: &Case) -> Result<Start> {
    let (scales, size, begin): (_, f64, _) =
        (Scales::new(case)?, case.parameter("box.size")?, case.parameter("time.begin")?);
    let (nuclei, temperatures): ([f64; 2], [f64; 2]) =
        (case.setting("log_nuclei")?, case.setting("log_temperatures")?);
    let swing = |[low, high]: [f64; 2], phase: f64| exp10(low + (high - low) * (0.5 + 0.5 * cos(phase)));
    let spacing = size / ZONES as f64;
    let particle = |position: [f64; 3]| {
        let phase = TAU * position[0] / size;
        let density = swing(nuclei, phase) * PROTON / HYDROGEN / scales.density(begin);
        let gas = zone(case, scales, density, begin).at_temperature(swing(temperatures, 3.0 * phase + 0.4));
        Particle {
            position,
            mass: density * spacing,
            energy: gas.energy / (SPEED * SPEED),
            ..Particle::default()
        }
    };
    Ok(lattice([ZONES, 1, 1], spacing, 1).map(particle).collect())
}

/// Compares the state of the first snapshot with the equilibrium, and the later ones with a stiff integration.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (scales, first) = (Scales::new(case)?, run.first().unwrap_or(run.last()));
    let zones: Vec<Zone> =
        first.density()?.iter().map(|&density| zone(case, scales, density, first.time)).collect();
    let exact: Vec<Equilibrium> = zones
        .iter()
        .zip(&first.internal_energy)
        .map(|(zone, energy)| zone.at_energy(energy * SPEED * SPEED))
        .collect();
    let error = |values: &[f64], error: &dyn Fn(f64, &Equilibrium) -> f64| {
        worst(values.iter().zip(&exact).map(|(&value, gas)| error(value, gas)))
    };
    let (temperatures, unit) = (first.field(&TEMPERATURE)?, SPEED * SPEED / scales.time());
    findings.record("temperature_error", error(temperatures, &|found, gas| found / gas.temperature - 1.0));
    let electrons = error(first.field(&ELECTRONS)?, &|found, gas| found - gas.electrons);
    let neutral = error(first.field(&NEUTRAL_HYDROGEN)?, &|found, gas| found / gas.neutral - 1.0);
    findings.record("ionisation_error", worst([electrons, neutral]));
    if let Ok(rates) = first.field(&COOLING_RATE) {
        let relative = |found: f64, gas: &Equilibrium| {
            (found * unit - gas.losses + gas.gains) / (gas.losses + gas.gains)
        };
        findings.record("rate_error", error(rates, &relative));
        let curve =
            |zone: &Zone, rate: f64| rate.abs() * PROTON * PROTON / (HYDROGEN * HYDROGEN * zone.density);
        let plot = Plot::new(
            FigureKind::Solution,
            "Net cooling in each zone",
            ["T (K)", "|Λ − H| / n_H² (erg cm³ / s)"],
        );
        let found =
            zones.iter().zip(temperatures).zip(rates).map(|((zone, &t), rate)| [t, curve(zone, rate * unit)]);
        let line = zones
            .iter()
            .zip(&exact)
            .map(|(zone, gas)| [gas.temperature, curve(zone, gas.losses - gas.gains)]);
        findings.plot(plot.logarithmic(true, true).points("Orrery", found).line("exact", line));
    }

    let (mut errors, mut residuals, mut found, mut lines) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let tolerance: f64 = case.setting("tolerance")?;
    let megayears = |time: f64| (scales.age(time) - scales.age(first.time)) / (1e6 * YEAR);
    for (number, index) in (0..ZONES).step_by(STRIDES[0]).enumerate() {
        let density = first.density()?[index];
        let slope = |time: f64, [energy]: [f64; 1]| {
            let gas = zone(case, scales, density, time).at_energy(energy * SPEED * SPEED);
            let heating = (gas.gains - gas.losses) / (SPEED * SPEED);
            [match scales.is_comoving {
                true => (1.5 * scales.age(time) * heating - 2.0 * energy) / time,
                false => scales.time() * heating,
            }]
        };
        let mut energy = [first.internal_energy[index]];
        for [before, state] in run.snapshots.array_windows() {
            energy = stiff::integrate(energy, [before.time, state.time], [tolerance, 0.0], slope);
            errors.push(log(state.internal_energy[index] / energy[0]).abs());
            residuals.push([log10(energy[0]), state.internal_energy[index] / energy[0] - 1.0]);
            if number % STRIDES[1] == 0 {
                found.push([megayears(state.time), state.internal_energy[index]]);
                lines.push([megayears(state.time), energy[0]]);
            }
        }
    }
    findings.record("history_error", (!errors.is_empty()).then(|| mean(errors.iter().copied())));
    findings.record("history_tail", (!errors.is_empty()).then(|| quantile(errors, 0.95)));
    let plot = Plot::new(FigureKind::Solution, "Histories of some zones", ["time (Myr)", "u (km² / s²)"]);
    findings.plot(plot.logarithmic(false, true).points("Orrery", found).points("stiff integration", lines));
    let plot =
        Plot::new(FigureKind::Residual, "Histories: residuals", ["log₁₀ u (km² / s²)", "u / exact − 1"]);
    findings.plot(plot.points("Orrery", residuals));
    Ok(())
}
