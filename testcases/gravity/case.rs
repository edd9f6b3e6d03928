//! Collisionless gravity. `setup.problem` chooses the particles, whose total mass is one.

use std::array::from_fn;
use std::f64::consts::TAU;

use anyhow::{Result, bail};

use crate::case::{Case, Findings, Particle, Plot, Random, Run, Start, State};
use crate::exact::newton::Sources;
use crate::exact::{kepler, plummer};
use crate::norms::{difference, dot, length, mean, quantile, worst};
use crate::results::FigureKind;

/// The number of particles whose forces are checked.
const TARGETS: usize = 512;

fn body(position: [f64; 3], velocity: [f64; 3], mass: f64) -> Particle {
    Particle { kind: 1, position, velocity, mass, energy: 0.0, ..Particle::default() }
}

/// Two bodies at their apocentre, a Plummer sphere, or a uniform box with a clump across its corner.
pub fn start(case: &Case) -> Result<Start> {
    let problem: String = case.setting("problem")?;
    if problem == "orbit" {
        let [separation, velocity] = kepler::orbit(case.setting("eccentricity")?, 0.0);
        let part =
            |mass: f64, share: f64| body(separation.map(|x| share * x), velocity.map(|v| share * v), mass);
        return Ok([part(0.75, -0.25), part(0.25, 0.75)].into_iter().collect());
    }
    let (count, mut random): (usize, _) = (case.setting("particles")?, Random::new(1));
    let mass = 1.0 / count as f64;
    let particle = |index: usize| match problem.as_str() {
        "plummer" => {
            let radius = plummer::radius((index as f64 + 0.5) * mass);
            let speed = loop {
                let trial = random.uniform();
                if random.uniform() < plummer::speed_frequency(trial) {
                    break trial * plummer::escape_speed(radius);
                }
            };
            Ok(body(random.isotropic(radius), random.isotropic(speed), mass))
        }
        "clump" if index.is_multiple_of(3) => {
            let radius = 0.2 * random.uniform();
            Ok(body(random.isotropic(radius).map(|x| x.rem_euclid(1.0)), [0.0; 3], mass))
        }
        "clump" => Ok(body(from_fn(|_| random.uniform()), [0.0; 3], mass)),
        other => bail!("setup.problem is `{other}`; it must be orbit, plummer or clump"),
    };
    (0..count).map(particle).collect()
}

/// Measures the orbit, the forces or the equilibrium.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    if case.setting::<String>("problem")? == "orbit" {
        orbit(case.setting("eccentricity")?, run, findings);
    } else if case.parameter("output.acceleration").unwrap_or(false) {
        forces(case, run, findings)?;
    } else {
        equilibrium(run, findings);
    }
    Ok(())
}

fn forces(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let Some((state, found)) = run.first().and_then(|state| Some((state, state.acceleration()?))) else {
        return Ok(());
    };
    let sources = Sources {
        positions: &state.position,
        masses: &state.mass,
        softening: case.parameter("gravity.softening.halo")?,
    };
    let sample = || (0..state.count()).step_by(state.count().div_ceil(TARGETS));
    let targets: Vec<_> = sample().map(|index| state.position[index]).collect();
    let exact = if case.parameter("box.periodic").unwrap_or(false) {
        sources.ewald(&targets)
    } else {
        sources.direct(&targets)
    };
    let pairs = || sample().map(|index| found[index]).zip(exact.iter().copied());
    let errors =
        || pairs().map(|(found, exact)| [length(exact), length(difference(found, exact)) / length(exact)]);
    for (name, share) in [("median_force_error", 0.5), ("rare_force_error", 0.99)] {
        findings.record(name, quantile(errors().map(|[_, error]| error), share));
    }

    let plot = |kind, title, y| Plot::new(kind, title, ["exact acceleration", y]).logarithmic(true, true);
    let ends = [0.0, 1.0].map(|share| [quantile(exact.iter().copied().map(length), share); 2]);
    let sizes = pairs().map(|(found, exact)| [length(exact), length(found)]);
    findings.plot(
        plot(FigureKind::Solution, "Accelerations", "acceleration")
            .points("Orrery", sizes)
            .line("exact", ends),
    );
    findings.plot(plot(FigureKind::Residual, "Force errors", "relative error").points("Orrery", errors()));
    Ok(())
}

fn orbit(eccentricity: f64, run: &Run, findings: &mut Findings) {
    let relative =
        |state: &State| [&state.position, &state.velocity].map(|pair| difference(pair[1], pair[0]));
    let energy = |[x, v]: [[f64; 3]; 2]| 0.5 * dot(v, v) - TAU * TAU / length(x);
    let spin = |[x, v]: [[f64; 3]; 2]| x[0] * v[1] - x[1] * v[0];
    let change = |of: fn([[f64; 3]; 2]) -> f64| {
        worst(run.snapshots.iter().map(|state| of(relative(state)) / of(relative(&run.initial)) - 1.0))
    };
    let miss =
        |state: &State| length(difference(relative(state)[0], kepler::orbit(eccentricity, state.time)[0]));
    findings.record("orbit_error", miss(run.last()));
    findings.record("orbit_energy_error", change(energy));
    findings.record("angular_momentum_error", change(spin));

    let flat = |[[x, y, _], _]: [[f64; 3]; 2]| [x, y];
    let ellipse = (0..=500).map(|step| flat(kepler::orbit(eccentricity, f64::from(step) / 500.0)));
    let places = run.snapshots.iter().map(|state| flat(relative(state)));
    findings.plot(
        Plot::new(FigureKind::Solution, "Separation", ["x", "y"])
            .line("exact", ellipse)
            .points("Orrery", places),
    );
    let misses = run.snapshots.iter().map(|state| [state.time, miss(state)]);
    findings.plot(
        Plot::new(FigureKind::Residual, "Distance from Kepler's orbit", ["time", "distance"])
            .points("Orrery", misses),
    );
}

fn equilibrium(run: &Run, findings: &mut Findings) {
    // The centre of mass follows the few outermost particles, so take that of the core.
    let radii = |state: &State| {
        let core = || state.position.iter().filter(|&&position| length(position) < 3.0);
        let centre = from_fn(|axis| mean(core().map(|position| position[axis])));
        state.position.iter().map(|&position| length(difference(position, centre))).collect::<Vec<_>>()
    };
    let errors = |radii: Vec<f64>| {
        [0.25, 0.5, 0.75].map(|share| quantile(radii.clone(), share) / plummer::radius(share) - 1.0)
    };
    findings.record("radius_error", worst(run.snapshots.iter().map(radii).flat_map(errors)));
    findings.record("energy_error", run.energy_drift());
    let last = radii(run.last());
    let profile: Vec<_> = (1..=45)
        .map(|step| f64::from(step) / 50.0)
        .map(|share| [share, quantile(last.clone(), share)])
        .collect();
    findings.compare("Mass profile at the end", ["enclosed mass", "radius"], &profile, plummer::radius);
}
