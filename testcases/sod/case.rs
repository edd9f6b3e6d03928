//! Sod's shock tube. The dense gas fills 0.5 < x < 1.5 of a periodic box of length 2.

use anyhow::{Result, ensure};

use crate::case::{Case, Findings, Particle, Run, Start, lattice};
use crate::exact::Gas;
use crate::exact::riemann::Riemann;
use crate::norms::{mean, relative_l1, worst};

const DENSE: Gas = Gas { density: 1.0, velocity: 0.0, pressure: 1.0 };
const THIN: Gas = Gas { density: 0.125, velocity: 0.0, pressure: 0.1 };

/// Two lattices of equal masses.
pub fn start(case: &Case) -> Result<Start> {
    let (resolution, gamma): (usize, f64) = (case.setting("resolution")?, case.parameter("gas.gamma")?);
    let dimensions: usize = case.parameter("box.dimensions")?;
    ensure!(dimensions != 2, "square lattices of equal masses cannot have densities in the ratio 8");
    let width = if dimensions == 3 { 2.0 * case.parameter::<f64>("box.stretch_y")? } else { 0.0 };
    // The fan would pull the planes of a simple cubic lattice so far apart that its pressure is not isotropic.
    let shifts: &[f64] = if dimensions == 3 { &[-0.25, 0.25] } else { &[0.0] };
    let mass = 1.0 / (shifts.len() * resolution.pow(dimensions as u32)) as f64;
    let block = |gas: Gas, cells: usize, from: f64| {
        let (across, spacing) = ((width * cells as f64).round() as usize, 1.0 / cells as f64);
        let sites = lattice([cells, across, across], spacing, dimensions)
            .flat_map(move |centre| shifts.iter().map(move |shift| centre.map(|x| x + shift * spacing)));
        sites.map(move |[x, y, z]| Particle {
            position: [(from + x) % 2.0, y, z],
            mass,
            energy: gas.energy(gamma),
            ..Particle::default()
        })
    };
    let thin_cells = resolution / if dimensions == 3 { 2 } else { 8 };
    Ok(block(DENSE, resolution, 0.5).chain(block(THIN, thin_cells, 1.5)).collect())
}

/// Compares both tubes with the solution of the Riemann problem.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, gamma) = (run.last(), case.parameter("gas.gamma")?);
    let (solution, densities) = (Riemann::new(DENSE, THIN, gamma)?, state.density()?);
    let folded = |index: usize| {
        let (x, density) = (state.position[index][0].rem_euclid(2.0) - 1.0, densities[index]);
        let pressure = (gamma - 1.0) * density * state.internal_energy[index];
        (x.abs() - 0.5, Gas { density, velocity: x.signum() * state.velocity[index][0], pressure })
    };
    let tube: Vec<(f64, Gas)> = (0..state.count()).map(folded).collect();
    let exact = |x: f64| solution.at(x / state.time);

    let mut plateau_errors = Vec::new();
    for (axis, name) in ["Density", "Velocity", "Pressure"].into_iter().enumerate() {
        let value = |gas: Gas| [gas.density, gas.velocity, gas.pressure][axis];
        for plateau in solution.plateaus() {
            let share = |x: f64| (x / state.time - solution.velocity) / (plateau.edge - solution.velocity);
            let middle = tube.iter().filter(|(x, _)| (share(*x) - 0.5).abs() < 1.0 / 6.0);
            plateau_errors.push(mean(middle.map(|&(_, gas)| value(gas))) / value(plateau.gas) - 1.0);
        }
        let points: Vec<_> = tube.iter().map(|&(x, gas)| [x, value(gas)]).collect();
        findings.compare(name, ["x", &name.to_lowercase()], &points, |x| value(exact(x)));
    }
    findings.record("plateau_error", worst(plateau_errors));
    // A particle stands for a volume in inverse proportion to its density.
    findings.record(
        "density_l1",
        relative_l1(tube.iter().map(|&(x, gas)| (1.0, exact(x).density / gas.density))),
    );
    findings.record("energy_error", (state.energy() / run.initial.energy() - 1.0).abs());
    findings.record("entropy_loss", run.entropy_loss(gamma));
    Ok(())
}
