//! Gravity against direct and Ewald sums, and against Kepler.

use std::f64::consts::PI;

use orrery_particles::field::{ACCELERATION, POSITION, POTENTIAL};

use crate::support::*;

/// The mass of the softening spline within `u` support radii, and its potential times the radius,
/// by integrating its density.
fn spline(u: f64) -> (f64, f64) {
    if u >= 1.0 {
        return (1.0, -1.0 / u);
    }
    let density = |q: f64| {
        8.0 / PI
            * if q < 0.5 { 1.0 - 6.0 * q * q * (1.0 - q) } else { 2.0 * (1.0 - q) * (1.0 - q) * (1.0 - q) }
    };
    let integral = |from: f64, to: f64, weight: &dyn Fn(f64) -> f64| {
        let width = (to - from) / 200.0;
        (0..200)
            .map(|k| from + (f64::from(k) + 0.5) * width)
            .map(|q| 4.0 * PI * weight(q) * density(q) * width)
            .sum::<f64>()
    };
    let enclosed = integral(0.0, u, &|q| q * q);
    (enclosed, -if u > 0.0 { enclosed / u } else { 0.0 } - integral(u, 1.0, &|q| q))
}

/// The softened acceleration towards, and potential of, a unit mass at `offset`.
fn isolated(offset: [f64; 3], support: f64) -> ([f64; 3], f64) {
    let r = length(offset);
    let (enclosed, potential) = spline(r / support);
    (offset.map(|x| if r > 0.0 { enclosed * x / (r * r * r) } else { 0.0 }), potential / support)
}

/// The relative errors of the accelerations and potentials of every `stride`-th particle. Periodic
/// potentials pass through zero, so they are measured against `G M / L = 1` at least.
fn errors(case: &Case, stride: usize, exact: impl Fn(usize) -> ([f64; 3], f64)) -> (Vec<f64>, Vec<f64>) {
    let mut simulation = case.begun();
    let (accelerations, potentials) =
        (vectors(&mut simulation, ACCELERATION), values(&mut simulation, POTENTIAL));
    let error = |index: usize| {
        let (acceleration, potential) = exact(index);
        (
            length(difference(accelerations[index], acceleration)) / length(acceleration),
            (potentials[index] - potential).abs() / potential.abs().max(1.0),
        )
    };
    (0..case.particles.len()).step_by(stride).map(error).unzip()
}

fn add((sum, total): ([f64; 3], f64), (term, potential): ([f64; 3], f64), weight: f64) -> ([f64; 3], f64) {
    (std::array::from_fn(|axis| sum[axis] + weight * term[axis]), total + weight * potential)
}

#[test]
fn the_tree_converges_to_the_direct_sum_with_unequal_softenings_and_coincident_particles() {
    let mut ball = collapsing_ball(4000).with("SofteningDisk=0.01");
    ball.particles.iter_mut().for_each(|particle| particle.kind = 2 - particle.kind);
    let twin = ball.particles[10].position;
    ball.particles[11..50].iter_mut().for_each(|particle| particle.position = twin);
    let direct = |index: usize| {
        let others = ball.particles.iter().enumerate().filter(|&(other, _)| other != index);
        others.fold(Default::default(), |sum, (_, other)| {
            let support = 2.8 * if other.kind == 1 || ball.particles[index].kind == 1 { 0.05 } else { 0.01 };
            add(
                sum,
                isolated(difference(other.position, ball.particles[index].position), support),
                other.mass,
            )
        })
    };
    // GADGET's usual settings give errors of a few 0.001; tiny tolerances leave single-precision rounding.
    let geometric = "gravity.opening_criterion=geometric";
    for (criterion, median, worst) in
        [("ErrTolForceAcc=0.005", 3e-3, 1e-2), ("ErrTolForceAcc=1e-9", 2e-6, 3e-5), (geometric, 3e-3, 1e-2)]
    {
        let (forces, potentials) = errors(&ball.with(criterion), 10, direct);
        let found = [quantile(&forces, 0.5), quantile(&forces, 0.99), quantile(&potentials, 0.99)];
        assert!(found[0] < median && found[1] < worst && found[2] < median, "{criterion}: {found:?}");
    }
}

/// Ewald's sum over `particles` in the unit box, with a splitting parameter of 6: one image in real space.
fn ewald(particles: &[Particle], support: f64) -> impl Fn(usize) -> ([f64; 3], f64) {
    const SPLIT: f64 = 6.0;
    let phase = |wave: [f64; 3], position: [f64; 3]| {
        libm::sincos(2.0 * PI * (0..3).map(|axis| wave[axis] * position[axis]).sum::<f64>())
    };
    let waves = lattice([15; 3], 1.0)
        .into_iter()
        .map(|site| site.map(|x| x - 7.5))
        .filter(|&wave| (0.5..7.5).contains(&length(wave)));
    let structure = |wave: [f64; 3]| {
        let terms = particles.iter().map(|particle| (phase(wave, particle.position), particle.mass));
        (
            wave,
            terms
                .fold((0.0, 0.0), |sum, ((sine, cosine), mass)| (sum.0 + mass * sine, sum.1 + mass * cosine)),
        )
    };
    let modes: Vec<_> = waves.map(structure).collect();
    move |index| {
        let here = particles[index].position;
        let mut sum = ([0.0; 3], PI / (SPLIT * SPLIT) + particles[index].mass * 2.0 * SPLIT / PI.sqrt());
        for (_, other) in particles.iter().enumerate().filter(|&(other, _)| other != index) {
            let offset = difference(other.position, here).map(|x| x - x.round());
            let (r, s) = (length(offset), SPLIT * length(offset));
            let smooth = (libm::erf(s) - 2.0 * s / PI.sqrt() * libm::exp(-s * s)) / (r * r * r);
            sum = add(
                sum,
                add(isolated(offset, support), (offset.map(|x| smooth * x), -libm::erf(s) / r), -1.0),
                other.mass,
            );
        }
        for &(wave, (sines, cosines)) in &modes {
            let (squared, (sine, cosine)) = (length(wave) * length(wave), phase(wave, here));
            let term = (
                wave.map(|k| 2.0 * k * (sines * cosine - cosines * sine)),
                -(sines * sine + cosines * cosine) / PI,
            );
            sum = add(sum, term, libm::exp(-PI * PI * squared / (SPLIT * SPLIT)) / squared);
        }
        sum
    }
}

#[test]
fn periodic_gravity_matches_the_ewald_sum_with_and_without_a_mesh() {
    let case = Case::new(
        "PERIODIC BoxSize=1 GravityConstantInternal=1 SofteningHalo=0.001 TimeMax=1",
        clumpy_box(4000),
    );
    let exact = ewald(&case.particles, 0.0028);
    let methods = [
        ("PMGRID=64", 5e-3, 2e-2),
        ("PMGRID=16", 5e-3, 2e-2),
        ("", 5e-3, 2e-2),
        ("ErrTolForceAcc=1e-7", 1e-4, 1e-3),
    ];
    for (method, median, worst) in methods {
        let (forces, potentials) = errors(&case.with(method), 5, &exact);
        let found = [quantile(&forces, 0.5), quantile(&forces, 0.99), quantile(&potentials, 0.99)];
        assert!(found[0] < median && found[1] < worst && found[2] < worst, "{method}: {found:?}");
    }
}

/// Two equal masses that start at the far end of an orbit of eccentricity 1/2, for one period.
fn binary(length: f64, mass: f64, constant: f64, accuracy: f64) -> Case {
    let speed = (constant * mass / (3.0 * length)).sqrt();
    let period = 2.0 * PI * (length * length * length / (constant * mass)).sqrt();
    let body = |side: f64| Particle {
        kind: 1,
        position: [0.75 * length * side, 0.0, 0.0],
        velocity: [0.0, 0.5 * speed * side, 0.0],
        mass: 0.5 * mass,
        energy: 0.0,
        ..Particle::default()
    };
    let parameters = format!(
        "GravityConstantInternal={constant} SofteningHalo={} ErrTolIntAccuracy={accuracy} TimeMax={period} MaxSizeTimestep={period}",
        0.01 * length
    );
    Case::new(&parameters, [1.0, -1.0].map(body))
}

#[test]
fn a_kepler_orbit_closes_at_second_order_in_any_units() {
    for (size, mass, constant) in [(1.0, 1.0, 1.0), (3e21, 2e43, 6.672e-8)] {
        let miss = |accuracy: f64| {
            let case = binary(size, mass, constant, accuracy);
            length(difference(vectors(&mut case.finished(), POSITION)[0], case.particles[0].position)) / size
        };
        // The step goes as the square root of the accuracy parameter, so the error is proportional to it.
        let (coarse, fine) = (miss(0.032), miss(0.002));
        assert!(coarse < 5e-3 && fine < coarse / 8.0, "{coarse} and {fine}");
    }
}

#[test]
fn an_escaping_particle_widens_the_frame() {
    let mut pair = binary(1.0, 1e-9, 1.0, 0.025).with("TimeMax=1e6 MaxSizeTimestep=100");
    pair.particles[0].velocity = [1.0, 0.0, 0.0];
    assert!((vectors(&mut pair.finished(), POSITION)[0][0] - 1e6 - 0.75).abs() < 0.1);
}
