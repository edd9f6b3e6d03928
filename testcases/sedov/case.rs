//! The Sedov-Taylor blast wave, at the centre of a periodic unit box.

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Run, Start, lattice};
use crate::exact::sedov::Sedov;
use crate::norms::{dot, length, mean, relative_l1, weighted_mean};

/// The thermal energy of the cold gas, which is negligible beside the blast's.
const COLD: f64 = 1e-5;

/// A lattice in which the particles next to the centre share the energy.
pub fn start(case: &Case) -> Result<Start> {
    let (side, dimensions): (usize, usize) = (case.setting("resolution")?, case.parameter("box.dimensions")?);
    let (spacing, mass) = (1.0 / side as f64, 1.0 / side.pow(dimensions as u32) as f64);
    let particle = |position: [f64; 3]| {
        let is_central = position[..dimensions].iter().all(|x| (x - 0.5).abs() < spacing);
        let energy = if is_central { 1.0 / (f64::from(1 << dimensions) * mass) } else { COLD };
        Particle { position, mass, energy, ..Particle::default() }
    };
    Ok(lattice([side; 3], spacing, dimensions).map(particle).collect())
}

/// Compares the last snapshot with the similarity solution.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (dimensions, gamma): (usize, f64) = (case.parameter("box.dimensions")?, case.parameter("gas.gamma")?);
    let (state, blast) = (run.last(), Sedov::new(dimensions, gamma)?);
    let radial = |(position, &velocity): (&[f64; 3], &[f64; 3])| {
        let offset = std::array::from_fn(|axis| if axis < dimensions { position[axis] - 0.5 } else { 0.0 });
        [length(offset), dot(offset, velocity) / length(offset)]
    };
    let flow: Vec<[f64; 2]> = state.position.iter().zip(&state.velocity).map(radial).collect();
    let exact = |radius: f64| blast.at(radius, state.time);

    let momentum =
        |power: f64| blast.total(state.time, |r, gas| gas.density * gas.velocity * libm::pow(r, power));
    let mean_radius = weighted_mean(flow.iter().map(|&[radius, velocity]| (velocity, radius)));
    findings.record("radius_error", (mean_radius * momentum(0.0) / momentum(1.0) - 1.0).abs());
    findings.record(
        "velocity_l1",
        relative_l1(flow.iter().map(|&[radius, velocity]| (velocity, exact(radius).velocity))),
    );
    let starts = run.initial.position.iter().zip(&run.initial.velocity).map(|pair| radial(pair)[0]);
    let swept = starts.zip(&flow).filter(|&(start, _)| start < blast.radius(state.time));
    let miss = mean(swept.map(|(start, [radius, _])| (radius - blast.shell(start, state.time)).abs()));
    findings.record("position_error", miss / blast.radius(state.time));
    findings.record("energy_error", (state.energy() / run.initial.energy() - 1.0).abs());
    findings.record("entropy_loss", run.entropy_loss(gamma));

    let densities = state.density()?;
    let profile = |value: &dyn Fn(usize) -> f64| -> Vec<[f64; 2]> {
        (0..flow.len())
            .filter(|&index| flow[index][0] < 0.5)
            .map(|index| [flow[index][0], value(index)])
            .collect()
    };
    let pressures = profile(&|index| (gamma - 1.0) * densities[index] * state.internal_energy[index]);
    findings
        .compare("Density", ["radius", "density"], &profile(&|index| densities[index]), |r| exact(r).density);
    findings.compare("Velocity", ["radius", "radial velocity"], &profile(&|index| flow[index][1]), |r| {
        exact(r).velocity
    });
    findings.compare("Pressure", ["radius", "pressure"], &pressures, |r| exact(r).pressure);
    Ok(())
}
