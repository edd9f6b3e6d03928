//! The options of SPH, each on a problem that it is meant to improve.

use std::f64::consts::TAU;

use orrery_particles::field::{ACCELERATION, DENSITY, INTERNAL_ENERGY, POSITION, VELOCITY};

use crate::support::*;

const SCHEMES: [&str; 7] = [
    "sph.gradients=second_order",
    "sph.viscosity.model=av0",
    "sph.viscosity.model=av1",
    "sph.viscosity.model=av2 sph.conduction.enabled=true",
    "sph.viscosity.model=av3 sph.conduction.enabled=true sph.conduction.model=constant",
    "sph.formulation=pressure_entropy",
    "sph.formulation=pressure_entropy sph.viscosity.model=av3 sph.conduction.enabled=true",
];

/// Gas of one particle mass on a periodic line of length 2: dense up to 1, and `ratio` times thinner beyond.
fn tube(ratio: usize, energies: [f64; 2]) -> Case {
    let (dense, thin) =
        (lattice([960, 1, 1], 1.0 / 960.0), lattice([960 / ratio, 1, 1], ratio as f64 / 960.0));
    let gas = |position, energy| Particle { position, mass: 1.0 / 960.0, energy, ..Particle::default() };
    let thin = thin.into_iter().map(|[x, y, z]| gas([x + 1.0, y, z], energies[1]));
    let parameters =
        "PERIODIC NOGRAVITY BoxSize=2 box.dimensions=1 GAMMA=1.4 gas.kernel=quintic DesNumNgb=9 TimeMax=0.2";
    Case::new(parameters, dense.into_iter().map(|position| gas(position, energies[0])).chain(thin))
}

#[test]
fn every_scheme_finds_the_plateaus_of_sods_shock_tube() {
    for scheme in SCHEMES {
        // The Courant condition does not know of the viscosity, and a strength of 3 needs half the usual step.
        let mut simulation = tube(8, [2.5, 2.0]).with("CourantFac=0.075").with(scheme).begun();
        let before = energy(&mut simulation);
        finish(&mut simulation).unwrap();
        let (positions, densities) = (vectors(&mut simulation, POSITION), values(&mut simulation, DENSITY));
        let speeds: Vec<f64> =
            vectors(&mut simulation, VELOCITY).into_iter().map(|velocity| velocity[0]).collect();
        // Toro (2009), table 4.3. The contact is at 1.185 and the shock at 1.350.
        for (values, range, exact) in [
            (&densities, 1.02..1.15, 0.42632),
            (&densities, 1.23..1.32, 0.26557),
            (&speeds, 1.02..1.32, 0.92745),
        ] {
            let inside: Vec<f64> = positions
                .iter()
                .zip(values)
                .filter(|(x, _)| range.contains(&x[0]))
                .map(|(_, value)| *value)
                .collect();
            assert!(
                (quantile(&inside, 0.5) / exact - 1.0).abs() < 0.02,
                "{scheme}: {} against {exact}",
                quantile(&inside, 0.5)
            );
        }
        assert!((energy(&mut simulation) / before - 1.0).abs() < 1e-3, "{scheme}");
    }
}

#[test]
fn every_scheme_conserves_the_energy_of_a_blast_on_individual_steps() {
    let errors =
        SCHEMES.map(|scheme| energy(&mut blast(48, 2).with("DesNumNgb=20").with(scheme).finished()) - 1.0);
    assert!(errors.iter().all(|error| error.abs() < 0.03), "{errors:?}");
}

#[test]
fn smoothing_the_pressure_leaves_almost_no_force_on_a_dense_square() {
    // On an even lattice the smoothed pressure is exactly uniform, whatever the masses. What is left of
    // the force comes from the correction for a varying support radius, which is a few per cent there.
    let particle = |position: [f64; 3]| {
        let density = if position[..2].iter().all(|x| (x - 0.5).abs() < 0.25) { 4.0 } else { 1.0 };
        Particle { position, mass: density / 1024.0, energy: 1.0 / density, ..Particle::default() }
    };
    let parameters = "PERIODIC NOGRAVITY BoxSize=1 box.dimensions=2 TimeMax=1 expert_level=2 gas.neighbour_weighting=number";
    let square = Case::new(parameters, lattice([32, 32, 1], 1.0 / 32.0).into_iter().map(particle));
    let strongest = |scheme: &str| {
        values(&mut square.with(scheme).begun(), ACCELERATION).into_iter().map(f64::abs).fold(0.0, f64::max)
    };
    let (plain, smoothed) = (strongest(""), strongest("sph.formulation=pressure_entropy"));
    assert!(smoothed < 0.05 * plain, "{smoothed} against {plain}");
}

#[test]
fn pressure_entropy_starts_with_the_given_energies() {
    let case = tube(4, [1.0, 100.0]).with("sph.formulation=pressure_entropy");
    for (found, particle) in values(&mut case.begun(), INTERNAL_ENERGY).into_iter().zip(&case.particles) {
        assert!((found / particle.energy - 1.0).abs() < 1e-5);
    }
}

#[test]
fn the_switches_damp_a_sound_wave_far_less_than_a_constant_viscosity() {
    let sites = lattice([64, 1, 1], 1.0 / 64.0);
    let particle = |&position: &[f64; 3]| Particle {
        position,
        velocity: [1e-3 * libm::sin(TAU * position[0]), 0.0, 0.0],
        mass: 1.0,
        energy: 0.9,
        kind: 0,
        ..Particle::default()
    };
    let case = Case::new(
        "PERIODIC NOGRAVITY BoxSize=1 box.dimensions=1 gas.kernel=quintic DesNumNgb=9 TimeMax=3",
        sites.iter().map(particle),
    );
    // After whole periods the standing wave is back where it began, less what the viscosity took.
    let loss = |scheme: &str| {
        let velocities =
            vectors(&mut case.with("sph.viscosity.balsara=false").with(scheme).finished(), VELOCITY);
        1.0 - sites.iter().zip(velocities).map(|(x, v)| v[0] * libm::sin(TAU * x[0])).sum::<f64>()
            / (32.0 * 1e-3)
    };
    let constant = loss("");
    for model in ["av0", "av1", "av2", "av3"] {
        let switched = loss(&format!("sph.viscosity.model={model}"));
        assert!(0.0 < switched && switched < 0.5 * constant, "{model}: {switched} against {constant}");
    }
}

#[test]
fn conduction_evens_out_the_pressure_at_a_contact() {
    let blip = |scheme: &str| {
        let mut simulation = tube(4, [1.0, 4.0]).with("TimeMax=0.1").with(scheme).finished();
        let pressures =
            values(&mut simulation, DENSITY).into_iter().zip(values(&mut simulation, INTERNAL_ENERGY));
        pressures.map(|(density, energy)| (density * energy - 1.0).abs()).fold(0.0, f64::max)
    };
    let (plain, conducting) = (blip(""), blip("sph.conduction.enabled=true"));
    assert!(conducting < 0.5 * plain, "{conducting} against {plain}");
}

#[test]
fn hot_gas_does_not_count_a_cold_cloud_in_its_density() {
    let densest_hot_gas = |scheme: &str| {
        quantile(&values(&mut tube(8, [1.0, 400.0]).with(scheme).begun(), DENSITY)[960..], 1.0)
    };
    assert!(densest_hot_gas("") > 0.25 && densest_hot_gas("sph.multiphase.enabled=true") < 0.125 * 1.01);
}

#[test]
fn every_scheme_lets_uniform_gas_expand_adiabatically() {
    let gas = lattice([6; 3], 1.0 / 6.0).into_iter().map(|position| Particle {
        position,
        mass: 1.0,
        energy: 1e-3,
        ..Particle::default()
    });
    let case = Case::new(&format!("{} NOGRAVITY TimeBegin=0.1 TimeMax=0.4", einstein_de_sitter()), gas);
    for scheme in SCHEMES {
        let energies = values(&mut case.with(scheme).finished(), INTERNAL_ENERGY);
        assert!(
            energies.iter().all(|energy| (energy * 16e3 - 1.0).abs() < 1e-4),
            "{scheme}: {}",
            energies[0]
        );
    }
}

#[test]
fn the_strengths_are_high_in_a_blast_and_low_ahead_of_it() {
    use orrery_particles::field::{ARTIFICIAL_CONDUCTION, ARTIFICIAL_VISCOSITY};
    let mut simulation = blast(32, 2).with("sph.viscosity.model=av1 sph.conduction.enabled=true").finished();
    for (field, least) in [(ARTIFICIAL_VISCOSITY, 0.06), (ARTIFICIAL_CONDUCTION, 0.01)] {
        let strengths = values(&mut simulation, field);
        assert!(strengths[0] < least && quantile(&strengths, 1.0) > 0.9, "{}: {}", field.name, strengths[0]);
    }
}
