//! Orbits in static potentials.

use std::f64::consts::{PI, TAU};

use orrery_math::simd::Simd;
use orrery_particles::field::{ACCELERATION, POSITION};
use orrery_space::comm::Comm;

use crate::support::*;

const POINT: &str =
    "GravityConstantInternal=2 potential.point_mass.mass=0.5 potential.point_mass.softening=1e-4";

fn star(position: [f64; 3], velocity: [f64; 3]) -> Particle {
    Particle { kind: 1, position, velocity, mass: 1.0, energy: 0.0, ..Particle::default() }
}

#[test]
fn an_ellipse_closes_and_keeps_its_energy_on_steps_that_the_potential_sets() {
    // The semi-major axis is 1 and the eccentricity 0.5.
    let parameters = format!("{POINT} NOGRAVITY TimeMax={TAU} MaxSizeTimestep=1 potential.step_angle=0.01");
    let case = Case::new(&parameters, [star([1.5, 0.0, 0.0], [0.0, 0.0, 3f64.sqrt().recip()])]);
    let mut simulation = case.finished();
    assert!(length(difference(vectors(&mut simulation, POSITION)[0], [1.5, 0.0, 0.0])) < 2e-3);
    assert!((energy(&mut simulation) + 0.5).abs() < 1e-4);
}

#[test]
fn potentials_add_to_each_other_and_to_self_gravity() {
    let parameters = format!(
        "{POINT} SofteningHalo=0.01 TimeMax=0.01 MaxSizeTimestep=0.001 potential.hernquist.mass=3 \
         potential.hernquist.scale_radius=2 potential.nfw.scale_density=0.1 potential.nfw.scale_radius=1 \
         potential.miyamoto_nagai.mass=5 potential.miyamoto_nagai.scale_length=0.5 \
         potential.miyamoto_nagai.scale_height=0.25"
    );
    let mut simulation = Case::new(&parameters, [1.0, -1.0].map(|x| star([x, 0.0, 0.0], [0.0; 3]))).begun();
    // The other star, then the point, the sphere, the halo and the disc.
    let (halo, logarithm) = (0.4 * PI, libm::log(2.0));
    let pull = 2.0 * (0.25 + 0.5 + 3.0 / 9.0 + halo * (logarithm - 0.5) + 5.0 / (1.25 * 1.25 * 1.25));
    let depth = 2.0 * (0.25 + 0.5 + 1.0 + halo * logarithm + 5.0 / 1.25);
    assert!((vectors(&mut simulation, ACCELERATION)[0][0] / pull + 1.0).abs() < 1e-5);
    assert!((energy(&mut simulation) / (2.0 * depth) + 1.0).abs() < 1e-5);
}

#[test]
fn a_cold_disc_is_not_heated_by_the_first_viscosity_of_a_switch() {
    let ring = |number: u32| {
        let (radius, count) = (0.1 * f64::from(number), (TAU * f64::from(number)).round());
        (0..count as u32).map(move |place| {
            let (sine, cosine) = libm::sincos(TAU * f64::from(place) / count);
            let velocity = [-sine, cosine, 0.0].map(|part| part / radius.sqrt());
            Particle {
                position: [radius * cosine, radius * sine, 0.0],
                velocity,
                mass: 0.01,
                energy: 1e-6,
                ..Particle::default()
            }
        })
    };
    let parameters = format!(
        "{POINT} NOGRAVITY TWODIMS WENDLAND_C4_KERNEL TIME_DEP_ART_VISC=0 TimeMax=1 MaxSizeTimestep=0.1"
    );
    let mut simulation = Case::new(&parameters, (6..16).flat_map(ring)).finished();
    let heat = values(&mut simulation, orrery_particles::field::INTERNAL_ENERGY);
    let mean = heat.iter().sum::<f64>() / heat.len() as f64;
    assert!(mean < 5e-6, "{mean}");
}

#[test]
fn incomplete_and_misplaced_potentials_are_refused() {
    for (more, words) in [
        ("potential.nfw.scale_radius=1", "potential.nfw.scale_density"),
        ("PERIODIC BoxSize=4", "open boundaries"),
        ("potential.point_mass.softening=1e-200", "infinitely deep"),
    ] {
        let case = Case::new(&format!("{POINT} NOGRAVITY TimeMax=1 {more}"), [star([1.0; 3], [0.0; 3])]);
        let error = case.start_on(&Comm::single(), Simd::best()).err().unwrap();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn the_names_of_gadget_need_their_flags() {
    let pull = |more: &str| {
        let parameters = format!("NOGRAVITY TimeMax=1 GravityConstantInternal=1 {more}");
        -vectors(&mut Case::new(&parameters, [star([1.0, 0.0, 0.0], [0.0; 3])]).begun(), ACCELERATION)[0][0]
    };
    let values = "AP_doHalo=0 AP_HaloRho=0 AP_doBulge=1 AP_BulgeM=4 AP_BulgeA=1";
    assert_eq!([pull(values), pull(&format!("{values} ANALYTIC_POTENTIALS"))], [0.0, 1.0]);
    assert_eq!(pull("EXTERNALGRAVITY EXTERNALGRAVITY_STATICHQ Mass_StaticHQHalo=8 A_StaticHQHalo=1"), 2.0);
}
