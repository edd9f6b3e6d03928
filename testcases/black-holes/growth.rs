//! Holes that grow in the gas of the bath.

use anyhow::Result;
use orrery_particles::field::{HOLE_MASS, SPIN};

use super::{bath, holes};
use crate::case::{Case, Findings, Particle, Run, Start};
use crate::exact::holes::{self, SALPETER_TIME};
use crate::norms::worst;

/// Each of `setup.holes` is a mass, a spin along z, and a place along y.
pub fn start(case: &Case) -> Result<Start> {
    let all: Vec<[f64; 3]> = case.setting("holes")?;
    let hole = |&[mass, _, y]: &[f64; 3]| Particle {
        kind: 5,
        position: bath::corner([6.0, y, 6.0]),
        mass,
        ..Particle::default()
    };
    let start: Start = bath::gas(case)?.chain(all.iter().map(hole)).collect();
    Ok(start.with(SPIN, 3, all.iter().flat_map(|hole| [0.0, 0.0, hole[1]])))
}

/// Compares the growth of each hole with the `exact` mass for a first mass and a time.
fn compare_masses(run: &Run, findings: &mut Findings, exact: impl Fn(f64, f64) -> f64) -> Result<()> {
    let mut errors = Vec::new();
    for (number, index) in holes(&run.initial).enumerate() {
        let (first, mut points) = (run.initial.mass[index], Vec::new());
        for state in &run.snapshots {
            points.push([state.time, state.field(&HOLE_MASS)?[number]]);
        }
        errors.extend(points.iter().map(|&[time, mass]| (mass - first) / (exact(first, time) - first) - 1.0));
        findings
            .compare(&format!("Hole {}", number + 1), ["time", "mass"], &points, |time| exact(first, time));
    }
    findings.record("growth_error", worst(errors));
    Ok(())
}

/// `M = M₀ / (1 - k M₀ t)`.
pub fn bondi(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (energies, boosts): ([f64; 2], [f64; 2]) = (case.setting("energies")?, case.setting("boosts")?);
    let (density, flow) = (run.initial.mass[0] / libm::pow(bath::SPACING, 3.0), run.initial.velocity[0][0]);
    let phase =
        |half: usize| boosts[half] * holes::bondi(0.5 * density, 10.0 / 9.0 * energies[half] + flow * flow);
    compare_masses(run, findings, |first, time| first / (1.0 - 0.9 * (phase(0) + phase(1)) * first * time))
}

/// The growth at a share of Eddington's rate, the energy that the gas gains, and the mass that the particles swallow.
pub fn eddington(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (model, ratio): (u8, f64) =
        (case.setting("model")?, case.parameter("black_holes.accretion.eddington_factor")?);
    compare_masses(run, findings, |first, time| match model {
        0 => first * libm::exp(9.0 * ratio * time / SALPETER_TIME),
        _ => holes::fed(model, first, ratio, time)[0],
    })?;
    let (first, last) = (&run.initial, run.last());
    let given: f64 =
        first.mass[holes(first)].iter().map(|&mass| holes::fed(model, mass, ratio, last.time)[1]).sum();
    findings.record("energy_error", ((last.energy() - first.energy()) / given - 1.0).abs());
    let gain = |masses: &[f64]| masses.iter().sum::<f64>() - first.mass[holes(first)].iter().sum::<f64>();
    findings.record(
        "swallowed_error",
        (gain(&last.mass[holes(last)]) / gain(last.field(&HOLE_MASS)?) - 1.0).abs(),
    );
    Ok(())
}

/// The spin against the mass, and the time that the growth takes.
pub fn spin(run: &Run, findings: &mut Findings) -> Result<()> {
    let (mut errors, mut delays) = (Vec::new(), Vec::new());
    for (number, index) in holes(&run.initial).enumerate() {
        let (first, mut points) = (run.initial.field(&SPIN)?[3 * number + 2], Vec::new());
        for state in &run.snapshots {
            let (growth, spin) = (
                state.field(&HOLE_MASS)?[number] / run.initial.mass[index],
                &state.field(&SPIN)?[3 * number..],
            );
            errors.extend([spin[0], spin[1], spin[2] - holes::spun_up(first, growth)[0]]);
            points.push([growth, spin[2]]);
        }
        delays.extend(
            points.last().map(|&[growth, _]| holes::spun_up(first, growth)[1] / run.last().time - 1.0),
        );
        let title = format!("Hole {}", number + 1);
        findings.compare(&title, ["mass over the first", "spin"], &points, |growth| {
            holes::spun_up(first, growth)[0]
        });
    }
    findings.record("spin_error", worst(errors));
    findings.record("time_error", worst(delays));
    Ok(())
}
