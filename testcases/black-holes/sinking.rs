//! A hole on a circular orbit at the scale radius of Hernquist's sphere.

use anyhow::Result;

use super::holes;
use crate::case::{Case, Findings, Particle, Plot, Random, Run, Start, State};
use crate::exact::hernquist::{circular_speed, distribution, sinking_time};
use crate::norms::{difference, length, mean};
use crate::results::FigureKind;

/// The share of the mass that is sampled; it lies within 19 scale radii.
const SAMPLED: f64 = 0.9;

/// Pairs of opposite particles, and the hole.
pub fn start(case: &Case) -> Result<Start> {
    let (count, mut random): (usize, _) = (case.setting("particles")?, Random::new(1));
    let (position, velocity) = ([1.0, 0.0, 0.0], [0.0, circular_speed(1.0), 0.0]);
    let mut all =
        vec![Particle { kind: 5, position, velocity, mass: case.setting("mass")?, ..Particle::default() }];
    for pair in 0..count / 2 {
        let root = (SAMPLED * (2 * pair + 1) as f64 / count as f64).sqrt();
        let (radius, mut sum) = (root / (1.0 - root), 0.0);
        let width = (2.0 / (1.0 + radius)).sqrt() / 200.0;
        let sums = Vec::from_iter((0..200).map(|part| (f64::from(part) + 0.5) * width).map(|speed| {
            sum += speed * speed * distribution(radius, speed);
            sum
        }));
        let drawn = sum * random.uniform();
        let speed = (sums.partition_point(|&sum| sum < drawn) as f64 + random.uniform()) * width;
        let (position, velocity) = (random.isotropic(radius), random.isotropic(speed));
        all.extend([1.0, -1.0].map(|side| Particle {
            kind: 1,
            position: position.map(|x| side * x),
            velocity: velocity.map(|v| side * v),
            mass: SAMPLED / count as f64,
            ..Particle::default()
        }));
    }
    Ok(all.into_iter().collect())
}

/// That of the hole per mass, about the particles within a scale radius of the centre.
fn angular_momentum(state: &State) -> f64 {
    let (hole, mut frame) = (holes(state).start, [[0.0; 3]; 2]);
    for _ in 0..20 {
        let inner = Vec::from_iter(
            (0..hole).filter(|&index| length(difference(state.position[index], frame[0])) < 1.0),
        );
        frame = [&state.position, &state.velocity]
            .map(|all| [0, 1, 2].map(|axis| mean(inner.iter().map(|&index| all[index][axis]))));
    }
    let (x, v) = (difference(state.position[hole], frame[0]), difference(state.velocity[hole], frame[1]));
    x[0] * v[1] - x[1] * v[0]
}

pub fn measure(run: &Run, findings: &mut Findings) -> Result<()> {
    let estimate = |momentum: f64| {
        sinking_time(run.initial.mass[holes(&run.initial).start], [circular_speed(1.0), momentum])
    };
    findings.record("time_over_estimate", run.last().time / estimate(angular_momentum(run.last())));
    let plot =
        Plot::new(FigureKind::Solution, "The decay of the orbit", ["time", "angular momentum per mass"])
            .points("Orrery", run.snapshots.iter().map(|state| [state.time, angular_momentum(state)]));
    let momenta = (0..36).map(|step| 0.5 - 0.01 * f64::from(step));
    findings.plot(plot.line("Chandrasekhar", momenta.map(|momentum| [estimate(momentum), momentum])));
    Ok(())
}
