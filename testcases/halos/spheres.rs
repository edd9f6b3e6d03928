//! An NFW halo of dark matter, stars and isothermal gas in an expanding universe, in GADGET's usual units.

use std::f64::consts::PI;

use anyhow::{Context, Result};
use libm::pow;

use crate::case::units::{LENGTH, MASS, SPEED};
use crate::case::{Case, Findings, Particle, Plot, Random, Start, State};
use crate::exact::primordial::{BOLTZMANN, HYDROGEN, PROTON};
use crate::exact::root;
use crate::norms::{length, worst};
use crate::results::FigureKind;

/// Comoving, as is the radius at which the halo ends.
const SCALE_RADIUS: f64 = 200.0;
const EDGE: f64 = 12.0 * SCALE_RADIUS;

/// `4π ρ_s r_s³`.
const SCALE_MASS: f64 = 1.5e4;

/// Each type with its share of the mass and of the particles.
const TYPES: [(u8, f64, f64); 3] = [(0, 0.12, 0.2), (1, 0.85, 0.7), (4, 0.03, 0.1)];

/// In K.
const TEMPERATURE: f64 = 2e7;

fn enclosed(radius: f64) -> f64 {
    SCALE_MASS * (libm::log1p(radius / SCALE_RADIUS) - radius / (radius + SCALE_RADIUS))
}

/// The particles of each type lie at even steps of the enclosed mass, in random directions.
pub fn start(case: &Case) -> Result<Start> {
    let (total, mut random, mut all): (f64, _, _) = (case.setting("particles")?, Random::new(3), Vec::new());
    let energy = 1.5 * BOLTZMANN * TEMPERATURE * (3.0 + 5.0 * HYDROGEN) / (4.0 * PROTON * SPEED * SPEED);
    for (kind, share, count) in TYPES.map(|(kind, mass, count)| (kind, mass, (count * total).round())) {
        for number in 0..count as u32 {
            let radius = root(0.0, EDGE, |radius| {
                enclosed(radius) / enclosed(EDGE) - (f64::from(number) + 0.5) / count
            });
            let (position, mass) = (random.isotropic(radius), share * enclosed(EDGE) / count);
            all.push(Particle { kind, position, mass, energy, ..Particle::default() });
        }
    }
    Ok(all.into_iter().collect())
}

pub fn measure(case: &Case, state: &State, findings: &mut Findings) -> Result<()> {
    let (a, matter, h): (_, f64, f64) = (
        state.time,
        case.parameter("cosmology.omega_matter")?,
        case.parameter("cosmology.hubble_parameter")?,
    );
    let today = 3.0 * 0.01 / (8.0 * PI * 6.6743e-8 * MASS / (LENGTH * SPEED * SPEED));
    let (mean, critical) = (matter * today, today * (matter + (1.0 - matter) * a * a * a));
    let x = mean / critical - 1.0;
    let spheres = [
        ("TopHat200", (18.0 * PI * PI + 82.0 * x - 39.0 * x * x) * critical),
        ("Mean200", 200.0 * mean),
        ("Mean500", 500.0 * mean),
        ("Crit200", 200.0 * critical),
        ("Crit500", 500.0 * critical),
        ("Crit2500", 2500.0 * critical),
    ];
    let (centimetres, nucleons, densities) = (a * LENGTH / h, MASS / h / PROTON, state.density()?);
    let (mut errors, mut points) = ([const { Vec::new() }; 5], Vec::new());
    for (name, density) in spheres {
        let found = |column: &str| -> Result<f64> {
            state
                .catalogue(&format!("Group/Group_{column}_{name}"))?
                .first()
                .copied()
                .context("no group was found")
        };
        let radius = root(1.0, EDGE, |radius| 4.0 / 3.0 * PI * density * pow(radius, 3.0) - enclosed(radius));
        let (mass, per_nucleon) = (enclosed(radius), 0.5 * (1.0 + HYDROGEN));
        errors[0].extend([found("M")? / mass, found("R")? / radius]);
        errors[1]
            .extend([found("GasMass")? / (TYPES[0].1 * mass), found("StellarMass")? / (TYPES[2].1 * mass)]);
        errors[2].push(found("GasTemperature")? * 1.160_452e7 / TEMPERATURE);
        // Thomson's cross-section, and the electron's rest energy over Boltzmann's constant.
        let depth =
            6.652_46e-25 * per_nucleon * TYPES[0].1 * mass * nucleons / (PI * pow(radius * centimetres, 2.0));
        errors[3].push(found("ComptonY")? / (depth * TEMPERATURE / 5.929_9e9));
        let inside = (0..densities.len()).filter(|&index| length(state.position[index]) < radius);
        let emission: f64 = inside.map(|index| state.mass[index] * densities[index]).sum();
        let luminosity = 1.2 * 1.426e-27 * TEMPERATURE.sqrt() * per_nucleon * emission * nucleons * nucleons
            / pow(centimetres, 3.0);
        errors[4].push(found("XrayLuminosity")? * 1e44 / luminosity);
        points.push([found("R")?, found("M")?]);
    }
    for (name, ratios) in ["sphere", "baryon", "temperature", "compton", "luminosity"].into_iter().zip(errors)
    {
        findings.record(&format!("{name}_error"), worst(ratios.into_iter().map(|ratio| ratio - 1.0)));
    }
    let profile =
        (2..=100).map(|step| 0.01 * EDGE * f64::from(step)).map(|radius| [radius, enclosed(radius)]);
    let plot = Plot::new(
        FigureKind::Solution,
        "The six spheres",
        ["radius (comoving kpc / h)", "mass (10¹⁰ M☉ / h)"],
    );
    findings.plot(plot.points("Orrery", points).line("NFW", profile));
    Ok(())
}
