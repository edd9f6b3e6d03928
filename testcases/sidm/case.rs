//! Dark matter that scatters. The units make a cross-section per mass the same number in cm²/g.

use std::array::from_fn;
use std::f64::consts::PI;

use anyhow::{Context, Result, bail};
use orrery_particles::field::{SCATTER_COUNT, SCATTER_SPEED};

use crate::case::{Case, Findings, Particle, Random, Run, Start, State};
use crate::exact::scattering::{self, over_angles};
use crate::norms::{difference, dot, length, mean, quantile, worst};

/// Particles at random in the unit box, with a total mass of one; or on circular orbits in the host.
pub fn start(case: &Case) -> Result<Start> {
    let problem: String = case.setting("problem")?;
    if problem == "core" {
        return Ok(Start::Generated);
    }
    let (count, mut random): (usize, _) = (case.setting("particles")?, Random::new(1));
    let (beam, mass_ratio) = (case.setting("beam").unwrap_or(0), case.setting("mass_ratio").unwrap_or(1.0));
    let is_light = |index: usize| if beam > 0 { index < beam } else { index < count / 2 };
    let mass = |index: usize| if is_light(index) { 1.0 / mass_ratio } else { 1.0 };
    let (total, slowing): (f64, f64) =
        ((0..count).map(mass).sum(), case.parameter("time.begin").unwrap_or(0.0));
    let particle = |index: usize| {
        let mut particle = Particle {
            kind: 1,
            position: from_fn(|_| random.uniform()),
            mass: mass(index) / total,
            ..Particle::default()
        };
        particle.velocity = match problem.as_str() {
            "shell" => random.isotropic(3f64.sqrt()),
            "beam" | "target" | "angles" => [f64::from(index < beam), 0.0, 0.0],
            "host" => {
                let (outward, any) = (random.isotropic(1.0), random.isotropic(1.0));
                let across = difference(any, outward.map(|part| part * dot(any, outward)));
                (particle.position, particle.mass) = (outward, 1e-15);
                across.map(|part| 0.5 * part / length(across))
            }
            // A cosmological snapshot holds the peculiar velocity over the root of the scale factor.
            _ => random.maxwellian().map(|part| if slowing > 0.0 { part / slowing.sqrt() } else { part }),
        };
        particle
    };
    Ok((0..count).map(particle).collect())
}

/// The measures of `setup.problem`, and what is conserved.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (first, last) = (run.first().context("this case needs the first snapshot")?, run.last());
    let momentum = |state: &State| {
        from_fn(|axis| state.mass.iter().zip(&state.velocity).map(|(m, v)| m * v[axis]).sum())
    };
    let scale: f64 = first.mass.iter().zip(&first.velocity).map(|(mass, &v)| mass * length(v)).sum();
    let changes =
        [length(difference(momentum(last), momentum(first))) / scale, last.energy() / first.energy() - 1.0];
    findings.record("momentum_error", changes[0]);
    findings.record("conservation_error", worst(changes));
    match case.setting::<String>("problem")?.as_str() {
        "thermal" => thermal(case, run, findings),
        "shell" => {
            let scale = dispersion(last, 0..last.count());
            let speeds = last.velocity.iter().map(|&v| length(v) / scale).collect();
            distribution(findings, "speed over the dispersion", (speeds, 1), scattering::slower_share);
            Ok(())
        }
        "beam" | "target" => beam(case, run, findings),
        "angles" => angles(case, last, findings),
        "cooling" => cooling(case, run, findings),
        "species" => species(case, run, findings),
        "core" => core(run, findings),
        "host" => host(case, run, findings),
        other => bail!("{} has the unknown setup.problem `{other}`", case.name()),
    }
}

fn counts(state: &State) -> Result<&[f64]> {
    state.values_of(&SCATTER_COUNT).context("the snapshots hold no counts of scatterings")
}

/// The r.m.s. velocity along one axis.
fn dispersion(state: &State, indices: impl Iterator<Item = usize>) -> f64 {
    mean(indices.map(|index| dot(state.velocity[index], state.velocity[index]) / 3.0)).sqrt()
}

/// The error of a number of events, over three times its Poisson noise plus 2%.
fn rate_error(findings: &mut Findings, events: f64, expected: f64) {
    findings.record("rate_error", (events - expected).abs() / (3.0 * expected.sqrt() + 0.02 * expected));
}

/// Kolmogorov's statistic of `values`, among which each event has so many `copies`, against the `exact` share below.
fn distribution(
    findings: &mut Findings,
    label: &str,
    (mut values, copies): (Vec<f64>, usize),
    exact: impl Fn(f64) -> f64,
) {
    values.sort_by(f64::total_cmp);
    let (count, stride) = (values.len(), (values.len() / 400).max(1));
    let points: Vec<[f64; 2]> =
        (0..count).step_by(stride).map(|rank| [values[rank], (rank as f64 + 0.5) / count as f64]).collect();
    let distance = worst(points.iter().map(|&[value, share]| share - exact(value)));
    findings.record("distribution_error", distance * ((count / copies) as f64).sqrt());
    findings.compare("The distribution", [label, "share below"], &points, exact);
}

/// A Maxwellian gas, at rest or in an Einstein-de Sitter universe with `H0 = 1`.
fn thermal(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (section, begin): (f64, f64) = (case.parameter("sidm.rare.cross_section")?, run.initial.time);
    let scale = case.parameter("sidm.power_law.speed").unwrap_or(f64::INFINITY);
    let (is_comoving, at_start) = (begin > 0.0, dispersion(&run.initial, 0..run.initial.count()));
    // The scatterings of each particle up to `time`, in each hundredth of a unit of speed.
    let spectrum = |time: f64| -> Vec<f64> {
        let part = |v: f64, slice: u32| {
            let (span, a) = ((time - begin) / 50.0, begin + (time - begin) * (f64::from(slice) + 0.5) / 50.0);
            let (column, spread) = match is_comoving {
                true => (span * libm::pow(a, -2.5), at_start * libm::pow(begin, 1.5) / a),
                false => (span, at_start),
            };
            let fall = 1.0 + v * v / (scale * scale);
            0.01 * column * section / (fall * fall) * v * scattering::relative_speeds(v, spread)
        };
        (0..1000).map(|cell| (0..50).map(|slice| part(0.01 * (f64::from(cell) + 0.5), slice)).sum()).collect()
    };
    let (early, last, exact) =
        (&run.snapshots[1], run.last(), |time: f64| spectrum(time).iter().sum::<f64>());
    rate_error(
        findings,
        0.5 * counts(last)?.iter().sum::<f64>(),
        0.5 * exact(last.time) * last.count() as f64,
    );
    let point = |state: &State| Ok([state.time, mean(counts(state)?.iter().copied())]);
    let history = run.snapshots.iter().map(point).collect::<Result<Vec<_>>>()?;
    findings.compare("Scatterings", ["time", "for each particle"], &history, exact);

    let speeds = early.values_of(&SCATTER_SPEED).context("the snapshots hold no speeds of scatterings")?;
    let (spectrum, all) = (spectrum(early.time), exact(early.time));
    let below = |v: f64| {
        (0..)
            .zip(&spectrum)
            .map(|(cell, part)| part * (100.0 * v - f64::from(cell)).clamp(0.0, 1.0))
            .sum::<f64>()
            / all
    };
    distribution(
        findings,
        "relative speed",
        (speeds.iter().copied().filter(|&v| v > 0.0).collect(), 2),
        below,
    );
    Ok(())
}

/// `dσ / d cos θ` at the speed of the beam, over the mass of a target: twice the mean mass of the two.
fn differential(case: &Case) -> Result<impl Fn(f64) -> f64> {
    let [norm, scale]: [f64; 2] =
        [case.parameter("sidm.differential.cross_section")?, case.parameter("sidm.differential.speed")?];
    let is_moller = case.parameter::<String>("sidm.differential.law")? == "moller";
    let law = if is_moller { scattering::moller } else { scattering::rutherford };
    Ok(move |cosine| 0.5 * norm * law(cosine, 1.0 / (scale * scale)))
}

/// A beam of unit speed in matter at rest. Off heavy targets the mean of the Legendre polynomial `P` of its angle
/// falls at the rate `n v ∫ (1 - P) dσ` (Goudsmit & Saunderson 1940, Physical Review 57, 24). Among its equals,
/// frequent scattering leaves it the speed and the mean cosine `1 / (1 + ρ σ t / 4)`.
fn beam(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (size, is_heavy): (usize, _) =
        (case.setting("beam")?, case.setting::<String>("problem")? == "target");
    let legendre: [fn(f64) -> f64; 2] = [|x| x, |x| 1.5 * x * x - 0.5];
    let rates = match case.parameter::<f64>("sidm.frequent.cross_section") {
        Ok(section) if is_heavy => [0.5 * section, 1.5 * section],
        Ok(section) => [0.25 * section * (1.0 - size as f64 / run.initial.count() as f64); 2],
        Err(_) => {
            let law = differential(case)?;
            legendre.map(|polynomial| over_angles(&law, 2.0, |cosine| 1.0 - polynomial(cosine)))
        }
    };
    let exact =
        |rate: f64, time: f64| if is_heavy { libm::exp(-rate * time) } else { 1.0 / (1.0 + rate * time) };
    let mut check = |name: &str, label: &str, rate: f64, value: &dyn Fn([f64; 3]) -> f64| {
        let point = |state: &State| [state.time, mean(state.velocity[..size].iter().map(|&v| value(v)))];
        let points: Vec<_> = run.snapshots.iter().map(point).collect();
        findings.record(name, worst(points.iter().map(|&[time, found]| found - exact(rate, time))));
        findings.compare(&format!("The beam's {label}"), ["time", label], &points, |time| exact(rate, time));
    };
    match is_heavy {
        true => check("deceleration_error", "mean forward velocity", rates[0], &|v| v[0]),
        false => check("deceleration_error", "mean speed", rates[0], &length),
    }
    let (label, polynomial) =
        if is_heavy { ("mean of P2", legendre[1]) } else { ("mean cosine", legendre[0]) };
    check("spread_error", label, rates[1], &|v| polynomial(v[0] / length(v)));
    Ok(())
}

/// The particles of a beam that heavy targets have scattered once.
fn angles(case: &Case, state: &State, findings: &mut Findings) -> Result<()> {
    let (size, law, counts): (usize, _, _) = (case.setting("beam")?, differential(case)?, counts(state)?);
    let total = over_angles(&law, 2.0, |_| 1.0);
    rate_error(findings, counts[..size].iter().sum(), total * state.time * size as f64);
    let once = (0..size).filter(|&index| counts[index] == 1.0).map(|index| state.velocity[index]);
    let angles = once.map(|v| libm::atan2(libm::hypot(v[1], v[2]), v[0])).collect();
    distribution(findings, "angle", (angles, 1), |angle| {
        over_angles(&law, 1.0 - libm::cos(angle), |_| 1.0) / total
    });
    Ok(())
}

/// A Maxwellian gas that radiates. A drag factor `r` radiates as `σ f = 2 (r - 1) σ_T` does.
fn cooling(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let value = |key: &str, absent: f64| case.parameter(&format!("sidm.{key}")).unwrap_or(absent);
    let loss = value("rare.cross_section", 0.0) * value("rare.radiated_share", 0.0)
        + 2.0 * value("frequent.cross_section", 0.0) * (value("frequent.drag_factor", 1.0) - 1.0);
    let point = |state: &State| [state.time, 1.0 / dispersion(state, 0..state.count())];
    let (points, rate): (Vec<_>, _) =
        (run.snapshots.iter().map(point).collect(), scattering::cooling_factor() * loss);
    let ([_, start], [time, end]) = (points[0], point(run.last()));
    findings.record("cooling_error", ((end - start) / (rate * time) - 1.0).abs());
    findings.compare("Cooling", ["time", "1 / dispersion"], &points, |time| start + rate * time);
    Ok(())
}

/// Light and heavy particles that start with the same velocities.
fn species(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (half, section): (_, f64) = (run.initial.count() / 2, case.parameter("sidm.rare.cross_section")?);
    let masses = [1.0, run.initial.mass[half] / run.initial.mass[0]];
    let temperatures = |state: &State| {
        [0, 1].map(|side| masses[side] * libm::pow(dispersion(state, side * half..(side + 1) * half), 2.0))
    };
    let ratio = |[light, heavy]: [f64; 2]| light / heavy;
    let end = run.last().time;
    let stages = scattering::equipartition(masses[1], 0.5 * section * end, 64);
    let exact = |time: f64| stages[(64.0 * time / end).round() as usize];
    let points: Vec<_> = run.snapshots.iter().map(|state| [state.time, ratio(temperatures(state))]).collect();
    findings
        .record("temperature_error", worst(points.iter().map(|&[time, found]| found / exact(time) - 1.0)));
    findings.compare("Equipartition", ["time", "temperature of the light over the heavy"], &points, exact);
    Ok(())
}

/// Hernquist's sphere with `G = M = a = 1`, in the later half of the snapshots.
fn core(run: &Run, findings: &mut Findings) -> Result<()> {
    let (mut masses, mut contrasts, mut profile) = (Vec::new(), Vec::new(), Vec::new());
    let cusp = |radius: f64| radius * radius / ((1.0 + radius) * (1.0 + radius));
    for state in &run.snapshots[run.snapshots.len() / 2..] {
        let mut centre = [0.0; 3];
        let within = |centre: [f64; 3], [low, high]: [f64; 2]| {
            (0..state.count()).filter(move |&index| {
                (low..high).contains(&length(difference(state.position[index], centre)))
            })
        };
        for _ in 0..10 {
            centre = from_fn(|axis| {
                quantile(within(centre, [0.0, 0.6]).map(|index| state.position[index][axis]), 0.5)
            });
        }
        let mass = |radius: f64| within(centre, [0.0, radius]).map(|index| state.mass[index]).sum::<f64>();
        masses.push(mass(0.1) / cusp(0.1));
        contrasts.push(
            dispersion(state, within(centre, [0.0, 0.1])) / dispersion(state, within(centre, [0.2, 0.4])),
        );
        profile = (2..=25).map(|step| 0.02 * f64::from(step)).map(|radius| [radius, mass(radius)]).collect();
    }
    findings.record("core_mass", mean(masses));
    findings.record("core_dispersion", mean(contrasts));
    findings.record("energy_error", run.energy_drift());
    findings.compare("The core, beside the cusp at the start", ["radius", "mass within"], &profile, cusp);
    Ok(())
}

/// Particles on circular orbits at the scale radius of Hernquist's sphere, which any scattering takes off them.
fn host(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let section: f64 = case.parameter("sidm.rare.cross_section")?;
    let rate = section / (16.0 * PI) * scattering::speed_through_hernquist(1.0, 0.5);
    let left = |state: &State| {
        let is_circular = |index: usize| {
            let (x, v) = (state.position[index], state.velocity[index]);
            worst([length(x) - 1.0, length(v) - 0.5, dot(x, v)]) < 0.005
        };
        mean((0..state.count()).map(|index| f64::from(is_circular(index))))
    };
    let (last, count) = (run.last(), run.initial.count() as f64);
    rate_error(findings, count * (1.0 - left(last)), -count * libm::expm1(-rate * last.time));
    let points: Vec<_> = run.snapshots.iter().map(|state| [state.time, left(state)]).collect();
    findings.compare("Evaporation", ["time", "share still on its orbit"], &points, |time| {
        libm::exp(-rate * time)
    });
    Ok(())
}
