//! Test particles in static potentials, with G = 1.

use std::f64::consts::{PI, TAU};

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Random, Run, Start};
use crate::norms::{dot, length, worst};

/// The particles on circular orbits, which come first, and as many on others.
const CIRCLES: usize = 560;

/// The potential of the case's sum at `position`, by the published formulas.
fn potential(case: &Case) -> impl Fn([f64; 3]) -> f64 {
    let values = |table: &str, keys: [&str; 3]| {
        keys.map(|key| {
            case.parameter(&format!("potential.{table}.{key}")).unwrap_or(if key == keys[0] {
                0.0
            } else {
                1.0
            })
        })
    };
    let [hernquist, a, _] = values("hernquist", ["mass", "scale_radius", ""]);
    let [density, scale, _] = values("nfw", ["scale_density", "scale_radius", ""]);
    let [central, core, _] = values("king", ["central_density", "core_radius", ""]);
    let discs =
        ["miyamoto_nagai", "thick_disc"].map(|table| values(table, ["mass", "scale_length", "scale_height"]));
    move |position: [f64; 3]| {
        let ([x, y, z], r) = (position, length(position));
        let disc = |[mass, a, b]: [f64; 3]| mass / length([x, y, a + libm::hypot(z, b)]);
        let haloes = density * libm::pow(scale, 3.0) * libm::log(1.0 + r / scale)
            + central * libm::pow(core, 3.0) * libm::asinh(r / core);
        -hernquist / (r + a) - 4.0 * PI * haloes / r - disc(discs[0]) - disc(discs[1])
    }
}

/// `sqrt(R dΦ/dR)` in the plane z = 0.
fn circular_speed(potential: impl Fn([f64; 3]) -> f64, radius: f64) -> f64 {
    let [inner, outer] = [0.9999, 1.0001].map(|share| potential([share * radius, 0.0, 0.0]));
    ((outer - inner) / 2e-4).sqrt()
}

/// Circular orbits in the plane with radii from 0.5 to 5, and from the same radii orbits in any direction.
pub fn start(case: &Case) -> Result<Start> {
    let (potential, mut random) = (potential(case), Random::new(1));
    let particle = |index: usize| {
        let radius = 0.5 * libm::pow(10.0, (index % CIRCLES) as f64 / CIRCLES as f64);
        let (speed, (sine, cosine)) =
            (circular_speed(&potential, radius), libm::sincos(TAU * random.uniform()));
        let mut velocity = [-speed * sine, speed * cosine, 0.0];
        if index >= CIRCLES {
            let stir = random.isotropic(0.4 * speed);
            velocity = [0, 1, 2].map(|axis| 0.9 * velocity[axis] + stir[axis]);
        }
        Particle {
            kind: 1,
            position: [radius * cosine, radius * sine, 0.0],
            velocity,
            mass: 1.0,
            ..Particle::default()
        }
    };
    Ok((0..2 * CIRCLES).map(particle).collect())
}

/// Measures the speeds of the circular orbits by the angles that they have turned, and the energy of every orbit.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (potential, first, last) = (potential(case), &run.initial, run.last());
    let speed = |index: usize| {
        let ([from, to], radius) =
            ([first, last].map(|state| state.position[index]), length(first.position[index]));
        let (exact, turned) =
            (circular_speed(&potential, radius), libm::atan2(to[1], to[0]) - libm::atan2(from[1], from[0]));
        let lead = turned - exact * last.time / radius;
        [radius, exact + (lead - TAU * (lead / TAU).round()) * radius / last.time]
    };
    let speeds: Vec<_> = (0..CIRCLES).map(speed).collect();
    findings.record(
        "speed_error",
        worst(speeds.iter().map(|&[radius, speed]| speed / circular_speed(&potential, radius) - 1.0)),
    );
    findings.record(
        "radius_error",
        worst((0..CIRCLES).map(|index| length(last.position[index]) / speeds[index][0] - 1.0)),
    );
    findings
        .compare("Circular speed", ["radius", "speed"], &speeds, |radius| circular_speed(&potential, radius));
    let change = |index: usize| {
        let kinetic = [first, last].map(|state| 0.5 * dot(state.velocity[index], state.velocity[index]));
        (kinetic[1] + potential(last.position[index]) - potential(first.position[index])) / kinetic[0] - 1.0
    };
    findings.record("orbit_energy_error", worst((0..2 * CIRCLES).map(change)));
    Ok(())
}
