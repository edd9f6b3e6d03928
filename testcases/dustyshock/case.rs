//! Two steady shocks in dusty gas, which run outwards from the middle of a periodic box.

use anyhow::Result;
use orrery_particles::field::{DUST_DRIFTS, DUST_FRACTIONS};

use crate::case::{Case, Findings, Particle, Run, Start, phases};
use crate::exact::Gas;
use crate::exact::dusty_gas::DustyShock;
use crate::norms::{mean, worst};

/// The first distance of the shocks from the middle. The dust must have come to rest by there, or it would pile up.
const FIRST: f64 = 7.0;

/// The spacing of the table of the solution.
const WIDTH: f64 = 1e-3;

/// The solution in the frame of the outflow.
struct Solution {
    shock: DustyShock,
    speed: f64,
    braking: Vec<f64>,
}

impl Solution {
    fn new(case: &Case) -> Result<Self> {
        let shock = DustyShock {
            mach: case.setting("mach")?,
            load: case.setting("load")?,
            gamma: case.parameter("gas.gamma")?,
        };
        Ok(Self { shock, speed: shock.outflow(), braking: shock.braking(WIDTH).take(10_000).collect() })
    }

    /// The gas and the dust at a distance `ahead` of the shock, with outward velocities.
    fn at(&self, ahead: f64) -> [Gas; 2] {
        let (shock, dust) =
            (&self.shock, self.braking.get((-ahead / WIDTH).round() as usize).copied().unwrap_or(self.speed));
        let gas = if ahead > 0.0 { shock.inflow() } else { shock.gas(dust) };
        let dust = Gas { density: shock.load * shock.mach / dust, velocity: dust, pressure: 0.0 };
        [gas, dust].map(|phase| Gas { velocity: self.speed - phase.velocity, ..phase })
    }
}

/// Equal masses along the solution, and their mirror images.
pub fn start(case: &Case) -> Result<Start> {
    let (solution, half) = (Solution::new(case)?, 0.5 * case.parameter::<f64>("box.size")?);
    let mass = (1.0 + solution.shock.load) / case.setting::<f64>("resolution")?;
    let (mut particles, mut fractions, mut drifts, mut passed) =
        (Vec::new(), Vec::new(), Vec::new(), 0.5 * mass);
    for x in (0..(half / 1e-5) as usize).map(|step| (step as f64 + 0.5) * 1e-5) {
        let [gas, dust] = solution.at(x - FIRST);
        passed += 1e-5 * (gas.density + dust.density);
        if passed < mass || x > half - 0.1 * mass {
            continue;
        }
        passed -= mass;
        let (fraction, drift) = (dust.density / (gas.density + dust.density), dust.velocity - gas.velocity);
        for side in [-1.0, 1.0] {
            let (position, velocity) =
                ([half + side * x, 0.0, 0.0], [side * (gas.velocity + fraction * drift), 0.0, 0.0]);
            particles.push(Particle {
                position,
                velocity,
                mass,
                energy: gas.energy(solution.shock.gamma),
                ..Particle::default()
            });
            fractions.push(fraction);
            drifts.extend([side * drift, 0.0, 0.0]);
        }
    }
    Ok(Start::from_iter(particles).with(DUST_FRACTIONS, 1, fractions).with(DUST_DRIFTS, 3, drifts))
}

/// Compares the zone in which the dust is braked with the solution.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, solution, half) =
        (run.last(), Solution::new(case)?, 0.5 * case.parameter::<f64>("box.size")?);
    let (all, mut errors) = (phases(state)?, Vec::new());
    let ahead = |index: usize| (state.position[index][0] - half).abs() - FIRST - solution.speed * state.time;
    let zone = Vec::from_iter((0..state.count()).filter(|&index| (-3.0..1.0).contains(&ahead(index))));
    for (phase, name) in ["gas", "dust"].into_iter().enumerate() {
        for (quantity, title) in ["density", "velocity"].into_iter().enumerate() {
            let exact =
                |ahead: f64| solution.at(ahead).map(|own| [own.density, own.velocity])[phase][quantity];
            let point = |&index: &usize| {
                let (own, side) = (all[index][phase], (state.position[index][0] - half).signum());
                [ahead(index), [own.density, side * own.velocity][quantity]]
            };
            let points = Vec::from_iter(zone.iter().map(point));
            errors.push(mean(points.iter().map(|&[x, y]| (y - exact(x)).abs())) / (exact(-9.0) - exact(1.0)));
            findings.compare(
                &format!("The {title} of the {name}"),
                ["distance ahead of the shock", title],
                &points,
                exact,
            );
        }
    }
    findings.record("profile_error", worst(errors));
    let dust = |fractions: &[f64]| fractions.iter().sum::<f64>();
    findings.record(
        "dust_error",
        (dust(state.field(&DUST_FRACTIONS)?) / dust(run.initial.field(&DUST_FRACTIONS)?) - 1.0).abs(),
    );
    Ok(())
}
