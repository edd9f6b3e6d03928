//! The growth of the longest waves of a box, in backgrounds beyond ΛCDM.

use anyhow::{Context, Result};

use crate::case::{Case, Findings, Run, Start, State};
use crate::exact::expansion::Expansion;
use crate::exact::newton::{half_of_the_modes, transform};
use crate::norms::worst;

/// The Hubble constant in the default units, km/s per kpc/h.
const HUBBLE: f64 = 0.1;

/// The engine makes the particles.
pub fn start(_: &Case) -> Result<Start> {
    Ok(Start::Generated)
}

/// The amplitude of the longest waves of the dark matter in each snapshot over that in the initial conditions, for the
/// modes with `n²` from `least` to `most`. The waves are projected on the first ones, so that their noise cancels.
pub fn growths(run: &Run, size: f64, [least, most]: [i32; 2]) -> Vec<[f64; 2]> {
    let waves = |state: &State| -> Vec<f64> {
        let dark = (0..state.count()).filter(|&index| state.kind[index] == 1);
        let positions: Vec<_> = dark.map(|index| state.position[index].map(|x| x / size)).collect();
        let modes =
            half_of_the_modes(most).filter(|mode| mode.iter().map(|n| n * n).sum::<f64>() >= least.into());
        modes.flat_map(|mode| transform(&positions, &vec![1.0; positions.len()], mode)).collect()
    };
    let first = waves(&run.initial);
    let project = |waves: &[f64]| waves.iter().zip(&first).map(|(now, first)| now * first).sum::<f64>();
    run.snapshots.iter().map(|state| [state.time, project(&waves(state)) / project(&first)]).collect()
}

/// Column `column` of the file that `key` names against the scale factor, which is the first or its inverse.
fn table(case: &Case, key: &str, column: usize) -> Result<Vec<[f64; 2]>> {
    let Ok(name) = case.parameter::<String>(key) else { return Ok(Vec::new()) };
    let point = |line: &str| {
        let numbers: Vec<f64> = line.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
        Ok([if key.contains("joint") { 1.0 / numbers[0] } else { numbers[0] }, numbers[column]])
    };
    case.files()?.get(&name).context("the table is not in setup.files")?.lines().map(point).collect()
}

/// Interpolates linearly. Beyond the ends the value stays, and without points it is `otherwise`.
fn at(points: &[[f64; 2]], x: f64, otherwise: f64) -> f64 {
    let Some(&[first, value]) = points.first() else { return otherwise };
    let between = |pair: &[[f64; 2]]| {
        (pair[1][1] - pair[0][1]) * (x.clamp(pair[0][0], pair[1][0]) - pair[0][0]) / (pair[1][0] - pair[0][0])
    };
    if x <= first { value } else { value + points.windows(2).map(between).sum::<f64>() }
}

/// Compares the growth with the solution of the linear equation.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let value = |key: &str, default: f64| case.parameter(&format!("cosmology.{key}")).unwrap_or(default);
    let (matter, radiation) = (value("omega_matter", 1.0), value("omega_radiation", 0.0));
    let (vacuum, joint) = (value("omega_lambda", 1.0 - matter - radiation), "cosmology.joint_table.file");
    let states = table(case, "cosmology.dark_energy.file", 1)?;
    let gravity = [table(case, "cosmology.gravity_file", 1)?, table(case, joint, 3)?].concat();
    let factors = table(case, joint, 2)?;
    let of_joint = table(case, joint, 4)?.into_iter().map(|[a, rate]| [a, rate / HUBBLE]);
    // H is a power of a between its points, and falls as with matter before them.
    let rates = table(case, "cosmology.hubble_file", 1)?.into_iter().chain(of_joint);
    let rates: Vec<_> = rates.map(|[a, rate]| [libm::log(a), libm::log(rate * a * a.sqrt())]).collect();

    // ln ρ of the vacuum, backwards from today in steps of 1/1000 in ln a.
    let (w0, wa) = (value("dark_energy.w0", -1.0), value("dark_energy.wa", 0.0));
    let step_back = |sum: &mut f64, step: i32| {
        let (a, before) = (libm::exp(-1e-3 * (f64::from(step) + 0.5)), *sum);
        *sum += 3e-3 * (1.0 + at(&states, a, w0 + wa * (1.0 - a)));
        Some(before)
    };
    let logarithms: Vec<f64> = (0..24_000).scan(0.0, step_back).collect();
    let rate = |a: f64| {
        let place = (-1e3 * libm::log(a)).max(0.0);
        let [here, next] = [0, 1].map(|more| logarithms[place as usize + more]);
        let others = (1.0 - matter - radiation - vacuum) / (a * a)
            + vacuum * libm::exp(here + place.fract() * (next - here));
        let friedmann = ((matter + radiation / a) / (a * a * a) + others).sqrt();
        let tabulated = libm::exp(at(&rates, libm::log(a), 0.0)) / (a * a.sqrt());
        at(&factors, a, 1.0) * if rates.is_empty() { friedmann } else { tabulated }
    };
    let expansion = Expansion { matter, rate: &rate, gravity: &|a| at(&gravity, a, 1.0) };
    let (found, first) =
        (growths(run, case.parameter("box.size")?, [1, 3]), expansion.growth(run.initial.time));
    let exact: Vec<_> = found.iter().map(|&[a, _]| [a, expansion.growth(a) / first]).collect();
    findings.record(
        "growth_error",
        worst(found.iter().zip(&exact).map(|(found, exact)| found[1] / exact[1] - 1.0)),
    );
    findings.compare(
        "Growth of the longest waves",
        ["scale factor", "amplitude / first amplitude"],
        &found,
        |a| at(&exact, a, 0.0),
    );
    Ok(())
}
