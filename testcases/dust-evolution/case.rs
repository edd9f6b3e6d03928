//! Each process of the grains alone: in zones of fixed density, or around one star.

use std::f64::consts::{PI, SQRT_2};

use anyhow::{Result, bail};
use libm::{exp, log, pow};
use orrery_particles::field::{COOLING_RATE, ELEMENTS, GRAINS};

use super::enrichment::{self, SOLAR_MASSES, shares};
use crate::case::units::{SPEED, YEAR};
use crate::case::zones::{DENSITY, TIME, zones};
use crate::case::{Case, Findings, Plot, Run, Start, State};
use crate::exact::primordial::{BOLTZMANN, HYDROGEN, PROTON, Zone};
use crate::norms::worst;
use crate::results::FigureKind;

/// The shares of the mass in large carbon and silicate, and in small ones, at the start.
const FIRST: [f64; 4] = [4e-4, 8e-4, 1e-4, 3e-4];

/// The metals in the gas beside them.
const METALLICITY: f64 = 0.01;

/// The place of O, Mg, Si and Fe among the elements, with their masses in a unit of olivine and `A_X` in years.
const OLIVINE: [(usize, f64, f64); 4] =
    [(3, 64.0, 1560.0), (5, 24.305, 730.0), (6, 28.086, 910.0), (9, 55.845, 2520.0)];
const OLIVINE_MASS: f64 = 172.236;

fn has_star(process: &str) -> bool {
    ["production", "destruction"].contains(&process)
}

/// Gas with grains, which starts without them if they are to be produced.
pub fn start(case: &Case) -> Result<Start> {
    let process: String = case.setting("process")?;
    let start = if has_star(&process) {
        enrichment::star_in_gas(case, shares(METALLICITY))?
    } else {
        zones(case)?.into_iter().collect()
    };
    let Start::Particles(particles) = &start else { return Ok(start) };
    let masses = particles.mass[..particles.internal_energy.len()].to_vec();
    let of_each = |shares: &[f64]| {
        Vec::from_iter(masses.iter().flat_map(|mass| shares.iter().map(move |share| share * mass)))
    };
    let start =
        if has_star(&process) { start } else { start.with(ELEMENTS, 11, of_each(&shares(METALLICITY))) };
    Ok(if process == "production" { start } else { start.with(GRAINS, 4, of_each(&FIRST)) })
}

/// The closed form of a `process`, after so many `years` in gas of this density and thermal energy, in cgs units.
fn evolved(process: &str, (density, energy): (f64, f64), years: f64) -> Result<[f64; 4]> {
    let [large_carbon, large_silicate, small_carbon, small_silicate] = FIRST;
    let (atoms, temperature) =
        (density / (1.4 * PROTON), energy * 4.0 * PROTON / (1.5 * BOLTZMANN * (3.0 + 5.0 * HYDROGEN)));
    // All but a trace of multiphase gas is in clouds of 1000 K.
    let in_clouds = atoms * energy * 4.0 * PROTON / (1.5 * BOLTZMANN * 1000.0 * (1.0 + 3.0 * HYDROGEN));
    let above = |atoms: f64| 1.0 - libm::erf((log(atoms / 2.0) - 6.25) / (SQRT_2 * 2.5));
    let dense = (above(1e3) / above(in_clouds)).min(1.0);
    let moved = |share: f64| {
        [
            large_carbon + share * small_carbon,
            large_silicate + share * small_silicate,
            (1.0 - share) * small_carbon,
            (1.0 - share) * small_silicate,
        ]
    };
    // A stock that grows in proportion to itself and to what is `free`, at first at this `rate`.
    let logistic = |stock: f64, free: f64, rate: f64| {
        (stock + free) / (1.0 + free / stock * exp(-rate * (1.0 + stock / free) * years))
    };
    Ok(match process {
        "shattering" => {
            let time =
                5.41e7 * 0.01 / (large_carbon + large_silicate) / atoms * pow(atoms.max(1.0), 2.0 / 3.0);
            let left = if atoms > 1e3 { 1.0 } else { 1.0 / (1.0 + years / time) };
            [
                left * large_carbon,
                left * large_silicate,
                small_carbon + (1.0 - left) * large_carbon,
                small_silicate + (1.0 - left) * large_silicate,
            ]
        }
        "coagulation" => {
            moved(1.0 - 1.0 / (1.0 + years / (2.71e5 * 0.01 / (small_carbon + small_silicate) * 0.5 / dense)))
        }
        "accretion" => {
            let free = shares(METALLICITY);
            let by_key = |(place, mass, years): (usize, f64, f64)| {
                logistic(small_silicate, free[place] * OLIVINE_MASS / mass, dense * free[place] / years)
            };
            [
                large_carbon,
                large_silicate,
                logistic(small_carbon, free[1], dense * free[1] / 2500.0),
                by_key(OLIVINE[3]),
            ]
        }
        "sputtering" => {
            let time = |radius: f64| {
                2.7e7 * radius / 0.1 * 0.01 * 0.59 * PROTON / density
                    * (pow(2e6 / temperature.min(3e7), 2.5) + 1.0)
            };
            std::array::from_fn(|class| {
                FIRST[class] * exp(-years / time(if class < 2 { 0.05 } else { 0.005 }))
            })
        }
        "cooling" => FIRST,
        other => bail!("setup.process is `{other}`, which is none of the seven"),
    })
}

/// The cooling of a gram of gas by the first grains, per electron in a cm³.
fn losses(t: f64) -> f64 {
    let of_size = |share: f64, a: f64| {
        let x = 2.71e8 * pow(a, 2.0 / 3.0) / t;
        let heating =
            [5.38e-18 * a * a * pow(t, 1.5), 3.37e-13 * pow(a, 2.41) * pow(t, 0.88), 6.48e-6 * pow(a, 3.0)];
        share / (3.0 * 4.0 / 3.0 * PI * pow(1e-4 * a, 3.0))
            * heating[usize::from(x <= 4.5) + usize::from(x <= 1.5)]
    };
    of_size(FIRST[0] + FIRST[1], 0.05) + of_size(FIRST[2] + FIRST[3], 0.005)
}

fn grains(state: &State) -> &[[f64; 4]] {
    state.field(&GRAINS).unwrap_or_default().as_chunks().0
}

/// Compares the last grains with the closed form, and adds up the elements of the gas and the grains.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (process, first, last): (String, _, _) = (case.setting("process")?, &run.initial, run.last());
    let unit = 1e-10 * SOLAR_MASSES;
    let whole = |state: &State, class: usize| grains(state).iter().map(|row| row[class]).sum::<f64>() / unit;
    let elements = |state: &State| {
        let mut sums = enrichment::in_gas(state)?;
        sums[1] += whole(state, 0) + whole(state, 2);
        OLIVINE.iter().for_each(|&(place, mass, _)| {
            sums[place] += (whole(state, 1) + whole(state, 3)) * mass / OLIVINE_MASS
        });
        anyhow::Ok(sums)
    };
    let (before, after) = (elements(first)?, elements(last)?);
    if !has_star(&process) {
        findings.record("conservation_error", worst((0..11).map(|place| after[place] / before[place] - 1.0)));
    }
    let mut pairs = Vec::new();
    if has_star(&process) {
        let [massive, dwarfs, giants] = enrichment::exact(case, last.time)?;
        let olivine = |elements: [f64; 11]| {
            OLIVINE
                .map(|(place, mass, _)| elements[place] * OLIVINE_MASS / mass)
                .into_iter()
                .fold(f64::MAX, f64::min)
        };
        let carbon =
            0.1 * (massive.elements[1] + dwarfs.elements[1]) + giants.elements[1] - 0.75 * giants.elements[3];
        // Each supernova takes a tenth of the grains in 1700 solar masses of gas.
        let exposure = |(row, first): (&[f64; 4], &[f64; 4])| -log(row[0] / first[0]) * SOLAR_MASSES / 170.0;
        pairs = match process.as_str() {
            "production" => vec![
                [whole(last, 0), carbon],
                [whole(last, 1), 0.1 * (olivine(massive.elements) + olivine(dwarfs.elements))],
            ],
            _ => vec![[
                grains(last).iter().zip(grains(first)).map(exposure).sum(),
                (massive.number + dwarfs.number) * SOLAR_MASSES,
            ]],
        };
    }
    for (index, density) in last.density()?.iter().enumerate().filter(|_| !has_star(&process)) {
        let gas = (density * DENSITY, last.internal_energy[index] * SPEED * SPEED);
        let exact = evolved(&process, gas, last.time * TIME / YEAR)?;
        let found =
            grains(last).get(index).map_or([f64::NAN; 4], |row| row.map(|mass| mass / last.mass[index]));
        pairs.extend(
            (0..4)
                .filter(|&class| exact[class] > 1e-2 * FIRST[class])
                .map(|class| [found[class], exact[class]]),
        );
        if process == "cooling" {
            let plasma = Zone::dark(gas.0).at_energy(gas.1);
            let by_grains = plasma.electrons * gas.0 * HYDROGEN / PROTON * losses(plasma.temperature);
            pairs.push([last.field(&COOLING_RATE)?[index] * SPEED * SPEED / TIME, plasma.losses + by_grains]);
        }
    }
    findings.record("error", worst(pairs.iter().map(|[found, exact]| found / exact - 1.0)));
    let plot = Plot::new(
        FigureKind::Residual,
        &format!("The {process} of grains: residuals"),
        ["closed form", "Orrery / closed form − 1"],
    );
    findings.plot(
        plot.logarithmic(true, false)
            .points("Orrery", pairs.iter().map(|&[found, exact]| [exact, found / exact - 1.0])),
    );
    Ok(())
}
