//! Zones of enriched gas that cool by synthetic tables.

use anyhow::Result;
use orrery_particles::field::{COOLING_RATE, ELEMENTS, TEMPERATURE};

use crate::case::units::SPEED;
use crate::case::zones::{DENSITY, TIME, zones};
use crate::case::{Case, Findings, Plot, Run, Start};
use crate::exact::metals::{METALS, Point, REDSHIFTS};
use crate::exact::primordial::{BOLTZMANN, PROTON};
use crate::exact::{root, stiff};
use crate::norms::{mean, worst};
use crate::results::FigureKind;

/// The elements of zone `index`: up to twice the Sun's, in proportions that change from zone to zone.
fn shares(index: usize) -> [f64; 11] {
    let mut shares = super::enrichment::shares(0.002 * (index % 11) as f64);
    shares[METALS[index % 3].1] *= 2.5;
    shares
}

/// The temperature, and the net cooling and the sum of its terms' sizes per mass, in cgs units.
fn exact(redshift: f64, density: f64, shares: [f64; 11], energy: f64) -> [f64; 3] {
    let hydrogen = 1.0 - shares.iter().sum::<f64>();
    let (helium, nuclei) = (shares[0] / (shares[0] + hydrogen), density * hydrogen / PROTON);
    let point =
        |temperature| Point { temperature, nuclei, redshift: (redshift <= REDSHIFTS[3]).then_some(redshift) };
    let energy_at = |t: f64| {
        1.5 * BOLTZMANN * t * (hydrogen * (1.0 + point(t).electrons(helium)) + 0.25 * shares[0]) / PROTON
    };
    let point = point(root(0.0, 2.0 * energy * PROTON / BOLTZMANN, |t| energy_at(t) - energy));
    let electrons = point.electrons(helium);
    let metals: f64 = (0..METALS.len())
        .map(|place| point.metal(place) * shares[METALS[place].1] / (hydrogen * METALS[place].2))
        .sum();
    let scattering =
        5.65e-36 * (point.temperature - 2.73 * (1.0 + redshift)) * libm::pow(1.0 + redshift, 4.0);
    let terms = [
        point.primordial(helium),
        metals * electrons / point.solar_electrons(),
        point.redshift.map_or(scattering * electrons / nuclei, |_| 0.0),
    ];
    let per_mass = nuclei * nuclei / density;
    [
        point.temperature,
        per_mass * terms.iter().sum::<f64>(),
        per_mass * terms.iter().map(|term| term.abs()).sum::<f64>(),
    ]
}

/// The zones, with their elements.
pub fn start(case: &Case) -> Result<Start> {
    let zones = zones(case)?;
    let elements = Vec::from_iter(
        zones.iter().enumerate().flat_map(|(index, zone)| shares(index).map(|share| share * zone.mass)),
    );
    Ok(zones.into_iter().collect::<Start>().with(ELEMENTS, 11, elements))
}

/// Compares the rates of the first snapshot with the tables' functions, and the last energies with a stiff integration.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (first, last, redshift) =
        (run.first().unwrap_or(run.last()), run.last(), case.parameter("cooling.redshift")?);
    let (densities, temperatures, rates) =
        (first.density()?, first.field(&TEMPERATURE)?, first.field(&COOLING_RATE)?);
    let (mut errors, mut found, mut wanted) = ([const { Vec::new() }; 3], Vec::new(), Vec::new());
    for index in 0..first.count() {
        let at =
            |energy: f64| exact(redshift, densities[index] * DENSITY, shares(index), energy * SPEED * SPEED);
        let ([temperature, rate, size], unit) = (at(first.internal_energy[index]), SPEED * SPEED / TIME);
        let [energy] = stiff::integrate(
            [first.internal_energy[index]],
            [first.time, last.time],
            [1e-5, 0.0],
            |_, [energy]| [-at(energy)[1] / unit],
        );
        errors[0].push(temperatures[index] / temperature - 1.0);
        errors[1].push((rates[index] * unit - rate) / size);
        errors[2].push(libm::log(last.internal_energy[index] / energy).abs());
        found.push([temperatures[index], rates[index] * unit / densities[index]]);
        wanted.push([temperature, rate / densities[index]]);
    }
    let [temperature, rate, history] = errors;
    findings.record("temperature_error", worst(temperature));
    findings.record("rate_error", worst(rate));
    findings.record("history_error", run.first().map(|_| mean(history)));
    let plot =
        Plot::new(FigureKind::Solution, "Net cooling in each zone", ["T (K)", "rate per mass and density"]);
    findings.plot(plot.logarithmic(true, true).points("Orrery", found).points("exact", wanted));
    Ok(())
}
