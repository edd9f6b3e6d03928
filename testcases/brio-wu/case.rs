//! The shock tube of Brio & Wu. The dense gas fills 0.5 < x < 1 of a periodic box of length 1.5.

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Run, Start, lattice};
use crate::exact::magnetic_tube::{Plasma, Tube};
use crate::norms::{quantile, weighted_mean};

const DENSE: Plasma = Plasma { density: 1.0, velocity: [0.0; 3], pressure: 1.0, field: [0.75, 1.0, 0.0] };
const THIN: Plasma = Plasma { density: 0.125, velocity: [0.0; 3], pressure: 0.1, field: [0.75, -1.0, 0.0] };

/// The measure and the label of each variable, in the order of [`variables`].
const NAMES: [(&str, &str); 6] = [
    ("density_l1", "density"),
    ("pressure_l1", "pressure"),
    ("vx_l1", "vx"),
    ("vy_l1", "vy"),
    ("bx_l1", "Bx"),
    ("by_l1", "By"),
];

fn variables(Plasma { density, velocity, pressure, field }: Plasma) -> [f64; 6] {
    [density, pressure, velocity[0], velocity[1], field[0], field[1]]
}

/// Two lattices of equal masses, body-centred in three dimensions.
pub fn start(case: &Case) -> Result<Start> {
    let (resolution, gamma): (usize, f64) = (case.setting("resolution")?, case.parameter("gas.gamma")?);
    let dimensions: usize = case.parameter("box.dimensions")?;
    let width = if dimensions == 3 { 1.5 * case.parameter::<f64>("box.stretch_y")? } else { 0.0 };
    let shifts: &[f64] = if dimensions == 3 { &[-0.25, 0.25] } else { &[0.0] };
    let mass = 1.0 / (shifts.len() * resolution.pow(dimensions as u32)) as f64;
    let block = |gas: Plasma, cells: usize, from: f64, length: f64| {
        let (across, spacing) = ((width * cells as f64).round() as usize, 1.0 / cells as f64);
        let sites = lattice([(length * cells as f64) as usize, across, across], spacing, dimensions)
            .flat_map(move |centre| shifts.iter().map(move |shift| centre.map(|x| x + shift * spacing)));
        sites.map(move |[x, y, z]| Particle {
            position: [(from + x) % 1.5, y, z],
            mass,
            energy: gas.pressure / ((gamma - 1.0) * gas.density),
            magnetic_field: gas.field,
            ..Particle::default()
        })
    };
    let thin_cells = resolution / if dimensions == 3 { 2 } else { 8 };
    Ok(block(DENSE, resolution, 0.5, 0.5).chain(block(THIN, thin_cells, 1.0, 1.0)).collect())
}

/// Compares both tubes with a finite-volume solution.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, gamma): (_, f64) = (run.last(), case.parameter("gas.gamma")?);
    let (solution, densities, fields) =
        (Tube::solve(DENSE, THIN, gamma, Tube::CELLS), state.density()?, state.magnetic_field()?);
    // The mirror image has the same field, and so the opposite velocity.
    let folded = |index: usize| {
        let (x, density) = (state.position[index][0].rem_euclid(1.5) - 0.75, densities[index]);
        let (velocity, field) = (state.velocity[index].map(|part| x.signum() * part), fields[index]);
        let pressure = (gamma - 1.0) * density * state.internal_energy[index];
        (x.abs() - 0.25, Plasma { density, velocity, pressure, field })
    };
    let tube: Vec<(f64, Plasma)> = (0..state.count()).map(folded).collect();
    let exact = |x: f64| variables(solution.at(x / state.time));
    // A particle stands for a volume in inverse proportion to its density. Errors are means over the usual
    // unit tube, of which the box leaves out a quarter that no wave reaches.
    let l1 = |error: &dyn Fn(f64, Plasma) -> f64| {
        0.75 * weighted_mean(tube.iter().map(|&(x, gas)| (1.0 / gas.density, error(x, gas).abs())))
    };

    let mut ranges = [0.0; 6];
    for (place, (measure, label)) in NAMES.into_iter().enumerate() {
        let profile = (0..1000).map(|step| exact(f64::from(step) / 1000.0 - 0.5)[place]);
        ranges[place] = match label {
            "Bx" => DENSE.field[0],
            _ => quantile(profile.clone(), 1.0) - quantile(profile, 0.0),
        };
        findings.record(measure, l1(&|x, gas| variables(gas)[place] - exact(x)[place]) / ranges[place]);
        let points: Vec<_> = tube.iter().map(|&(x, gas)| [x, variables(gas)[place]]).collect();
        findings.compare(label, ["x", label], &points, |x| exact(x)[place]);
    }
    findings.record("vz_l1", l1(&|_, gas| gas.velocity[2]) / ranges[3]);
    findings.record("bz_l1", l1(&|_, gas| gas.field[2]) / ranges[5]);
    findings.record("energy_error", run.magnetic_energy_drift());
    Ok(())
}
