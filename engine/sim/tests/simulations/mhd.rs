//! Magnetohydrodynamics against direct sums, and in comoving variables against physical ones.

use std::f64::consts::{PI, TAU};

use orrery_math::vector::Vec3;
use orrery_particles::field::{self, DENSITY, MAGNETIC_FIELD, SMOOTHING_LENGTH};

use crate::bits::{has_the_same_bits_everywhere, moving_gas_and_matter};
use crate::support::*;

fn size(vector: Vec3<f64>) -> f64 {
    vector.dot(vector).sqrt()
}

/// A rough lattice in the unit box, with a smooth flow and a strong field that both have a divergence.
fn stirred(side: usize) -> Vec<Particle> {
    let particle = |(index, site): (usize, [f64; 3])| {
        let position = difference(site, isotropic(index, 0, 0.2 / side as f64));
        let [x, y, z] = position.map(|x| libm::sin(TAU * x));
        Particle {
            position,
            velocity: [0.3 * y, 0.2 * (x + y), -0.1 * x],
            mass: 1.0 / (side * side * side) as f64,
            energy: 0.5,
            magnetic_field: [1.0 + 0.3 * (x + z), 0.5 * x, 0.2 - 0.4 * y],
            ..Particle::default()
        }
    };
    lattice([side; 3], 1.0 / side as f64).into_iter().enumerate().map(particle).collect()
}

/// `∇_i W` of the cubic spline, for `separation = x_i - x_j`.
fn gradient(separation: Vec3<f64>, support: f64) -> Vec3<f64> {
    let q = size(separation) / support;
    let slope = if q < 0.5 { 18.0 * q - 12.0 } else { -6.0 * (1.0 - q).max(0.0) * (1.0 - q) / q };
    separation * (8.0 / PI * slope / libm::pow(support, 5.0))
}

fn separation(from: &Particle, to: &Particle) -> Vec3<f64> {
    difference(to.position, from.position).map(|x| x - x.round()).into()
}

#[test]
fn the_force_and_the_rates_of_the_field_are_the_direct_sums() {
    let parameters = "PERIODIC NOGRAVITY BoxSize=1 TimeMax=1 gas.kernel=cubic DesNumNgb=40 ArtBulkViscConst=0 mhd.enabled=true \
                      mhd.unit_permeability=true mhd.dissipation.enabled=false mhd.resistivity.coefficient=0.02 mhd.powell_limit=1 expert_level=2";
    let case =
        Case::new(parameters, stirred(9).into_iter().map(|particle| Particle { energy: 1e-12, ..particle }));
    let (all, mut simulation) = (&case.particles, case.begun());
    let [densities, supports, divergences] =
        [DENSITY, SMOOTHING_LENGTH, field::MAGNETIC_DIVERGENCE].map(|field| values(&mut simulation, field));
    let [accelerations, rates, curls] = [field::ACCELERATION, field::MAGNETIC_RATE, field::MAGNETIC_CURL]
        .map(|field| vectors(&mut simulation, field));
    // Ω ρ = -Σ m x·∇W / 3.
    let inertia = |i: usize| {
        let term = |other| separation(other, &all[i]).dot(gradient(separation(other, &all[i]), supports[i]));
        -all.iter().map(term).sum::<f64>() * all[i].mass / 3.0
    };
    let (inertia, field): (Vec<f64>, _) =
        ((0..all.len()).map(inertia).collect(), |i: usize| Vec3::from(all[i].magnetic_field));
    let mut limited = 0;
    for i in 0..all.len() {
        let ([mut force, mut rate, mut curl], mut monopole, mut divergence) = ([Vec3::zero(); 3], 0.0, 0.0);
        for j in (0..all.len()).filter(|&j| j != i) {
            let (x, mass, jump) = (separation(&all[j], &all[i]), all[j].mass, field(i) - field(j));
            for side in [i, j] {
                let (b, slope) =
                    (field(side), gradient(x, supports[side]) * (mass / (inertia[side] * densities[side])));
                (force, monopole) =
                    (force + b * b.dot(slope) - slope * (0.5 * b.dot(b)), monopole + b.dot(slope));
            }
            let (slope, v) = (
                gradient(x, supports[i]) * (mass / inertia[i]),
                difference(all[i].velocity, all[j].velocity),
            );
            let (v, density) = (Vec3::from(v), 0.5 * (densities[i] + densities[j]));
            let mean_slope = 0.5 * x.dot(gradient(x, supports[i]) + gradient(x, supports[j])) / x.dot(x);
            rate = rate - v * field(i).dot(slope)
                + field(i) * v.dot(slope)
                + jump * (2.0 * 0.02 * densities[i] * mass * mean_slope / (density * density));
            (divergence, curl) = (divergence - jump.dot(slope), curl + jump.cross(slope));
        }
        let correction = field(i) * -monopole;
        limited += usize::from(size(correction) > size(force));
        force = force + correction * (size(force) / size(correction)).min(1.0);
        for (found, exact) in [(accelerations[i], force), (rates[i], rate), (curls[i], curl)] {
            assert!(size(Vec3::from(found) - exact) < 2e-4, "particle {i}: {found:?} against {exact:?}");
        }
        assert!((divergences[i] - divergence).abs() < 2e-4);
    }
    assert!(limited > 10 && limited < all.len() - 10, "the limit of the correction acts on {limited}");
}

/// At a = 1/4, over a time in which the universe hardly expands, every process must act as in a box at rest.
#[test]
fn a_comoving_run_is_a_physical_one_in_other_variables() {
    let (a, hubble, time): (f64, f64, f64) = (0.25, 1e-7, 0.01);
    let end = libm::pow(a * a.sqrt() + 1.5 * hubble * time, 2.0 / 3.0);
    for scheme in ["dedner", "tricco"] {
        let options = format!(
            "PERIODIC NOGRAVITY gas.gamma=1.4 DesNumNgb=40 mhd.enabled=true mhd.unit_permeability=true \
             mhd.cleaning.scheme={scheme} mhd.resistivity.coefficient=0.005 sph.viscosity.model=av2 mhd.viscosity_source=3 \
             mhd.supernovae.enabled=true mhd.supernovae.rate=1e5 mhd.supernovae.field=100 mhd.supernovae.min_density=66"
        );
        let scaled = |length: f64, speed: f64| {
            stirred(8).into_iter().map(move |particle| Particle {
                position: particle.position.map(|x| x * length),
                velocity: particle.velocity.map(|v| v * speed),
                magnetic_field: particle.magnetic_field.map(|b| b * 8.0),
                ..particle
            })
        };
        let physical = format!("{options} BoxSize={a} TimeMax={time} MaxSizeTimestep={}", time / 7.0);
        let comoving = format!(
            "{options} BoxSize=1 ComovingIntegrationOn=1 Omega0=1 OmegaLambda=0 units.hubble_constant={hubble} \
             TimeBegin={a} TimeMax={end:?} MaxSizeTimestep={:e}",
            libm::log(end / a) / 7.0
        );
        let mut runs =
            [Case::new(&physical, scaled(a, 1.0)), Case::new(&comoving, scaled(1.0, 1.0 / a.sqrt()))]
                .map(|case| case.finished());
        assert_eq!(runs[0].clock().updates, runs[1].clock().updates);
        for field in
            [MAGNETIC_FIELD, field::CLEANING_SCALAR, field::MAGNETIC_DISSIPATION, field::INTERNAL_ENERGY]
        {
            let [physical, comoving] = runs.each_mut().map(|run| values(run, field));
            let (scale, errors) =
                (quantile(&physical, 1.0), physical.iter().zip(&comoving).map(|(a, b)| (a - b).abs()));
            let error = errors.fold(0.0, f64::max) / scale;
            assert!(error < 1e-3, "{} with {scheme}: {error}", field.name);
        }
    }
}

#[test]
fn supernovae_seed_a_dipole_of_the_strength_of_their_remnants() {
    // One heavy particle is the only one above the threshold. It falls along -x, and nothing has time to move.
    let (sites, time) = (lattice([9; 3], 1.0), 1e-6f64);
    let particle = |position| {
        let mass = if position == [4.5; 3] { 5.0 } else { 1.0 };
        Particle {
            position: difference(position, [-100.0, 4.5, 4.5]),
            mass,
            energy: 1e-12,
            ..Particle::default()
        }
    };
    let parameters = format!(
        "NOGRAVITY TimeMax={time} MaxSizeTimestep={} gas.kernel=cubic DesNumNgb=60 gas.neighbour_weighting=number expert_level=2 \
         mhd.enabled=true mhd.cleaning.scheme=none \
         potential.point_mass.mass=1 potential.point_mass.softening=1 mhd.supernovae.enabled=true mhd.supernovae.rate=1e9 mhd.supernovae.min_density=1.58",
        time / 3.0
    );
    let case = Case::new(&parameters, sites.into_iter().map(particle));
    let (mut simulation, source) = (case.finished(), 364);
    let (densities, support) =
        (values(&mut simulation, DENSITY), values(&mut simulation, SMOOTHING_LENGTH)[source]);
    assert_eq!(densities.iter().filter(|&&density| density > 1.58).count(), 1, "{}", densities[source]);
    // Each of four steps has its own supernovae, but the rate is known only from the end of the first.
    let injected =
        3.5 * (1e9 * 5.0 * time / 4.0).sqrt() * 1e-5 * (0.2 * 0.2) * libm::pow(0.025 / support, 3.0);
    let (core, axis) = (1.0 / 64.0, Vec3::from([-1.0, 0.0, 0.0]));
    let moment = injected * libm::pow(support, 3.0) * (0.5f64 * core * (1.0 + core)).sqrt();
    for (particle, found) in case.particles.iter().zip(vectors(&mut simulation, MAGNETIC_FIELD)) {
        let x = Vec3::from(difference(particle.position, case.particles[source].position));
        let exact = match size(x) {
            r if r == 0.0 || r > support => Vec3::zero(),
            r => {
                (x * (3.0 * axis.dot(x) / (r * r)) - axis)
                    * (moment / (r * r * r + core * libm::pow(support, 3.0)))
            }
        };
        assert!(size(Vec3::from(found) - exact) < 1e-3 * injected, "{found:?} against {exact:?} at {x:?}");
    }
}

#[test]
fn a_resistivity_far_above_the_courant_limit_is_stable() {
    let particle = |position: [f64; 3]| {
        let sign = if position[0] < 0.5 { 1.0 } else { -1.0 };
        Particle {
            position,
            mass: 1.0 / 64.0,
            energy: 1.0,
            magnetic_field: [0.0, 1e-3 * sign, 0.0],
            ..Particle::default()
        }
    };
    let parameters = "PERIODIC NOGRAVITY BoxSize=1 box.dimensions=1 TimeMax=0.01 mhd.enabled=true mhd.unit_permeability=true \
                      mhd.resistivity.coefficient=5 gas.kernel=quintic DesNumNgb=7.2";
    let case = Case::new(parameters, lattice([64, 1, 1], 1.0 / 64.0).into_iter().map(particle));
    // Only the longest wave of the square wave is left.
    let amplitude = 4e-3 / PI * libm::exp(-5.0 * TAU * TAU * 0.01);
    for (particle, field) in case.particles.iter().zip(vectors(&mut case.finished(), MAGNETIC_FIELD)) {
        assert!((field[1] / amplitude - libm::sin(TAU * particle.position[0])).abs() < 0.03, "{field:?}");
    }
}

#[test]
fn a_magnetised_collapse_has_the_same_bits_everywhere() {
    let options = "mhd.enabled=true mhd.unit_permeability=true mhd.seed.z=0.3 mhd.resistivity.coefficient=1e-4 \
                   mhd.supernovae.enabled=true mhd.supernovae.rate=1e4 mhd.supernovae.field=100 mhd.supernovae.min_density=0.3";
    has_the_same_bits_everywhere(collapsing_ball(2400).with(options));
}

#[test]
fn a_faint_comoving_field_has_the_same_bits_everywhere() {
    let options = "Dialect=opengadget3 MAGNETIC BINISET BiniX=1e-35 DIVBCLEANING_DEDNER ARTIFICIAL_MAGNETIC_DISSIPATION TIME_DEP_MAGN_DISP=0 \
                   gas.kernel=cubic DesNumNgb=40 HubbleParam=0.7";
    let parameters = format!("{} PMGRID=16 TimeBegin=0.5 TimeMax=1 {options}", einstein_de_sitter());
    has_the_same_bits_everywhere(Case::new(&parameters, moving_gas_and_matter(4400)));
}
