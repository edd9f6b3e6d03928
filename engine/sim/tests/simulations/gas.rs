//! SPH against direct sums and exact solutions.

use std::f64::consts::PI;

use orrery_math::kernel::{Kernel, KernelKind};
use orrery_particles::field::{ACCELERATION, DENSITY, INTERNAL_ENERGY, POSITION, SMOOTHING_LENGTH, VELOCITY};

use crate::support::*;

/// Clumpy gas at rest in a box twice as long as it is wide, with unequal masses and energies.
fn clumpy_gas() -> Case {
    let gas = |(index, particle): (usize, Particle)| {
        let [x, y, z] = particle.position;
        Particle {
            kind: 0,
            position: [2.0 * x, y, z],
            mass: 1.0 + uniform(index, 5),
            energy: 1.0 + uniform(index, 6),
            ..particle
        }
    };
    Case::new(
        "PERIODIC NOGRAVITY BoxSize=1 LONG_X=2 TimeMax=1 MaxNumNgbDeviation=0.01",
        clumpy_box(2500).into_iter().enumerate().map(gas),
    )
}

#[test]
fn densities_and_pressure_forces_match_sums_over_all_pairs() {
    for (flag, kind, neighbours) in
        [("", KernelKind::Cubic, 32.0), ("WENDLAND_C2_KERNEL", KernelKind::WendlandC2, 64.0)]
    {
        let (case, kernel) = (clumpy_gas().with(flag), Kernel::new(kind, 3));
        let (mut simulation, gas) = (case.begun(), &case.particles);
        let (supports, densities) =
            (values(&mut simulation, SMOOTHING_LENGTH), values(&mut simulation, DENSITY));
        let offset = |i: usize, j: usize| {
            let [x, y, z] = difference(gas[i].position, gas[j].position);
            [x - 2.0 * (x / 2.0).round(), y - y.round(), z - z.round()]
        };
        let weight = |r: f64, h: f64| kernel.norm() * kernel.shape(r / h).0 / (h * h * h);
        let smoothed = |i: usize, h: f64| {
            (0..gas.len()).map(|j| gas[j].mass * weight(length(offset(i, j)), h)).sum::<f64>()
        };
        let density =
            |i: usize, h: f64| smoothed(i, h) - kernel.self_bias(neighbours) * gas[i].mass * weight(0.0, h);
        let pressure_term = |i: usize| {
            let h = supports[i];
            assert!((4.0 / 3.0 * PI * h * h * h * smoothed(i, h) / gas[i].mass - neighbours).abs() < 0.011);
            assert!((densities[i] / density(i, h) - 1.0).abs() < 1e-5);
            let omega = 1.0 + (density(i, 1.0001 * h) - density(i, 0.9999 * h)) / (6e-4 * densities[i]);
            2.0 / 3.0 * gas[i].energy / (omega * densities[i])
        };
        let terms: Vec<f64> = (0..gas.len()).map(pressure_term).collect();
        for (i, found) in vectors(&mut simulation, ACCELERATION).into_iter().enumerate().step_by(5) {
            let mut exact = [0.0; 3];
            for j in (0..gas.len()).filter(|&j| j != i) {
                let (offset, r) = (offset(i, j), length(offset(i, j)));
                let side = |k: usize| {
                    terms[k] * (weight(r + 1e-7, supports[k]) - weight(r - 1e-7, supports[k])) / 2e-7
                };
                (0..3).for_each(|axis| exact[axis] -= gas[j].mass * (side(i) + side(j)) * offset[axis] / r);
            }
            assert!(
                length(difference(found, exact)) < 1e-4 / supports[i],
                "particle {i}: {found:?} against {exact:?}"
            );
        }
    }
}

#[test]
fn coincident_gas_gets_a_finite_support_and_no_force_from_its_twins() {
    let mut case = clumpy_gas().with("TimeMax=0.002");
    let twin = case.particles[1];
    case.particles[2..60].fill(twin);
    let mut simulation = case.finished();
    let (positions, supports) =
        (vectors(&mut simulation, POSITION), values(&mut simulation, SMOOTHING_LENGTH));
    assert!(positions[2..60].iter().all(|&position| position == positions[1]));
    assert!((0.03..0.4).contains(&supports[1]), "{}", supports[1]);
}

#[test]
fn a_sound_wave_travels_at_the_speed_of_sound_in_one_and_two_dimensions() {
    for (cells, flags) in
        [([128, 1, 1], "box.dimensions=1 DesNumNgb=9"), ([128, 16, 1], "TWODIMS LONG_Y=0.125")]
    {
        let (amplitude, sites) = (1e-3, lattice(cells, 1.0 / 128.0));
        // With u = 0.9 the sound speed is one. The displacement A cos(kx)/k makes the density 1 + A sin(kx).
        let particle = |[x, y, z]: [f64; 3]| {
            let (sine, cosine) = libm::sincos(2.0 * PI * x);
            let (position, velocity) =
                ([x + amplitude * cosine / (2.0 * PI), y, z], [amplitude * sine, 0.0, 0.0]);
            Particle {
                position,
                velocity,
                mass: 1.0,
                energy: 0.9 * (1.0 + 2.0 / 3.0 * amplitude * sine),
                kind: 0,
                ..Particle::default()
            }
        };
        let parameters =
            format!("PERIODIC NOGRAVITY QUINTIC_KERNEL BoxSize=1 TimeMax=0.75 ArtBulkViscConst=0 {flags}");
        let velocities =
            vectors(&mut Case::new(&parameters, sites.iter().copied().map(particle)).finished(), VELOCITY);
        let project = |basis: fn(f64) -> f64| {
            sites.iter().zip(&velocities).map(|(x, v)| v[0] * basis(2.0 * PI * x[0])).sum::<f64>()
        };
        // After three quarters of a period the velocity is A cos(kx).
        let speed = 1.0 + libm::atan2(project(libm::sin), project(libm::cos)) / (1.5 * PI);
        let height = 2.0 * project(libm::cos) / sites.len() as f64 / amplitude;
        assert!(
            (speed - 1.0).abs() < 0.01 && (height - 1.0).abs() < 0.02,
            "{flags}: speed {speed}, amplitude {height}"
        );
    }
}

#[test]
fn a_blast_wave_follows_sedov_and_conserves_energy_only_because_sleepers_are_woken() {
    let case = blast(24, 3).with("DesNumNgb=48 MaxSizeTimestep=0.05");
    let mut simulation = case.finished();
    assert!((energy(&mut simulation) - 1.0).abs() < 0.03);
    // SPH spreads the front over a support radius: the density peaks behind it, and gas ahead of it
    // already moves. Here that is a quarter of the front's radius, so the two only bracket it.
    let (front, support) = (1.1517 * libm::pow(0.05, 0.4), libm::cbrt(36.0 / PI) / 24.0);
    let radii: Vec<f64> = vectors(&mut simulation, POSITION)
        .into_iter()
        .map(|position| length(difference(position, [0.5; 3])))
        .collect();
    let radii_where = |values: &[f64], least: f64| {
        Vec::from_iter(
            radii.iter().zip(values).filter(|(_, value)| **value > least).map(|(radius, _)| *radius),
        )
    };
    let (densities, speeds) = (
        values(&mut simulation, DENSITY),
        Vec::from_iter(vectors(&mut simulation, VELOCITY).into_iter().map(length)),
    );
    let peak = quantile(&radii_where(&densities, quantile(&densities, 0.98)), 0.5);
    let half_speed = quantile(&radii_where(&speeds, 0.15 * front / 0.05), 0.99);
    assert!(
        peak < front && front < half_speed && half_speed - peak < support,
        "{peak}, {front}, {half_speed}"
    );
    assert!((energy(&mut case.with("expert_level=2 WAKEUP=1e30").finished()) - 1.0).abs() > 0.1);
}

#[test]
fn a_collapse_with_individual_steps_conserves_energy() {
    let mut simulation = collapsing_ball(2000).begun();
    let before = energy(&mut simulation);
    finish(&mut simulation).unwrap();
    assert!((energy(&mut simulation) / before - 1.0).abs() < 0.01);
    assert!(
        simulation.clock().updates < 2000 * simulation.clock().steps / 2,
        "the steps were not individual"
    );
}

#[test]
fn expanding_gas_cools_adiabatically_down_to_the_floor() {
    let gas = lattice([8; 3], 0.125).into_iter().map(|position| Particle {
        position,
        mass: 1.0 / 512.0,
        energy: 1e-3,
        ..Particle::default()
    });
    let case =
        Case::new(&format!("{} NOGRAVITY TimeBegin=0.1 TimeMax=0.4 GAMMA=1.5", einstein_de_sitter()), gas);
    for (floor, expected) in [(0.0, 1e-3 / 8.0), (3e-4, 3e-4)] {
        let energies =
            values(&mut case.with(&format!("gas.min_specific_energy={floor}")).finished(), INTERNAL_ENERGY);
        assert!(
            energies.iter().all(|energy| (energy / expected - 1.0).abs() < 1e-4),
            "{} against {expected}",
            energies[0]
        );
    }
}
