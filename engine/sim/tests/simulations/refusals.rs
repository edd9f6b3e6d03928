//! Runs that cannot work end on every rank with a message that names the cause.

use orrery_math::simd::Simd;
use orrery_space::comm::run_in_process;

use crate::cosmology::plane_wave;
use crate::support::*;

pub fn is_refused(case: Case, words: &[&str]) {
    for ranks in [1, 3] {
        for outcome in run_in_process(ranks, |comm| finish(&mut case.start_on(&comm, Simd::best())?)) {
            let message = format!("{:#}", outcome.expect_err("the run was accepted"));
            assert!(words.iter().all(|word| message.contains(word)), "{message}");
        }
    }
}

#[test]
fn too_few_neighbours() {
    is_refused(collapsing_ball(30), &["only 20 gas particles", "DesNumNgb"]);
    is_refused(collapsing_ball(300).with("DesNumNgb=9"), &["DesNumNgb", "cubic spline"]);
    is_refused(blast(4, 3).with("DesNumNgb=60"), &["gas particle", "half the box"]);
    let mut heap = collapsing_ball(300);
    heap.particles.iter_mut().for_each(|particle| particle.position = [0.5; 3]);
    is_refused(heap, &["gas particle", "coincide"]);
}

#[test]
fn masses_that_contradict_omega() {
    is_refused(plane_wave(1, 4).with("Omega0=0.3"), &["Omega = 1.0000", "Omega0 = 0.3"]);
}

#[test]
fn a_type_without_softening() {
    is_refused(collapsing_ball(300).with("SofteningHalo=0"), &["SofteningHalo", "type 1"]);
}

#[test]
fn a_step_below_the_minimum_unless_that_is_allowed() {
    is_refused(blast(16, 2).with("MaxSizeTimestep=1e-30"), &["never end", "MaxSizeTimestep"]);
    let case = blast(16, 2).with("MinSizeTimestep=0.004");
    is_refused(case.clone(), &["MinSizeTimestep", "particle"]);
    assert!(case.with("NOSTOP_WHEN_BELOW_MINTIMESTEP").finished().clock().steps <= 17);
}

#[test]
fn particles_that_cannot_be_integrated() {
    let changed = |change: fn(&mut Particle)| {
        let mut case = blast(16, 2);
        change(&mut case.particles[77]);
        case
    };
    is_refused(changed(|particle| particle.mass = 0.0), &["particle 77", "no mass"]);
    is_refused(changed(|particle| particle.position[2] = 0.3), &["particle 77", "2 dimension"]);
    is_refused(changed(|particle| particle.energy = 1e33), &["particle", "never end"]);
    is_refused(changed(|particle| particle.energy = 1e60), &["particle", "not finite"]);
}

#[test]
fn physics_that_does_not_go_together() {
    let case = blast(16, 2);
    is_refused(
        case.with("MAGNETIC gas.solver=mfm"),
        &["MHD does not go with MFM", "Riemann", "MAGNETIC", "gas.solver"],
    );
    is_refused(case.with("MAGNETIC CS_DECOUPLING"), &["multiphase", "CS_DECOUPLING"]);
    is_refused(
        case.with("USE_PRESSURE_ENTROPY_SPH USE_MESHLESS_FINITE_MASS"),
        &["pressure-entropy SPH does not go"],
    );
    is_refused(case.with("MAGNETIC MAGNETIC_DIFFUSION"), &["resistivity.coefficient"]);
    is_refused(case.with("MAGNETIC MAGNETIC_SN_SEEDING"), &["needs star formation"]);
    is_refused(case.with("MAGNETIC MAGNETIC_SN_SEEDING mhd.supernovae.rate=1"), &["three dimensions"]);
    is_refused(case.with("MAGNETIC DIVB_TO_ALPHA=2"), &["av1 to av3"]);
}

#[test]
fn the_parameters_of_physics_that_is_off_are_named() {
    let notes = |overrides: &[&str]| {
        orrery_sim::matrix()
            .notes(&orrery_config::Config::with_overrides(&orrery_sim::registry(), overrides).unwrap())
    };
    assert_eq!(notes(&["BiniX=1", "MU0_UNITY"]), ["No effect (without MHD): MU0_UNITY, BiniX."]);
    assert_eq!(
        notes(&["Dialect=opengadget3", "MAGNETIC", "MagneticEta=1"]),
        ["No effect (without resistivity): MagneticEta."]
    );
    assert!(notes(&["mhd.enabled=true", "mhd.seed.x=1", "mhd.cleaning.scheme=none"]).is_empty());
}

#[test]
fn a_value_that_is_not_finite_is_named_with_its_particle_and_stage_on_any_ranks() {
    for ranks in [1, 3] {
        let messages = orrery_space::comm::run_in_process(ranks, |comm| {
            let mut simulation = blast(40, 2).start_on(&comm, orrery_math::simd::Simd::best()).unwrap();
            simulation.advance().unwrap();
            let particles = &mut simulation.world.particles;
            // It lies in a corner, where nothing else happens.
            if let Some(index) = particles.id.iter().position(|&id| id == 0) {
                particles.gas.entropy.set(index, f64::NAN);
            }
            finish(&mut simulation).unwrap_err().to_string()
        });
        for message in messages {
            assert!(
                ["after the kick", "`entropy` of particle 0"].iter().all(|words| message.contains(words)),
                "{message}"
            );
        }
    }
}

#[test]
fn the_consistency_checks_name_what_is_wrong_on_any_ranks() {
    type Damage = fn(&mut orrery_particles::state::Particles, usize);
    let damages: [(Damage, &str); 7] = [
        (|all, index| all.mass[index] = -1.0, "particle 5 has a negative mass"),
        (|all, index| all.bin[index] = 3, "particle 5 is in a time bin"),
        (|all, index| all.gas.density.set(index, 0.0), "particle 5 has no positive density"),
        (|all, index| all.gas.entropy.set(index, -1.0), "particle 5 has a negative entropy"),
        (|all, index| all.gas.divergence.set(index, f64::NAN), "`velocity_divergence` of particle 5"),
        (|all, index| all.gas.particle[index] += 1, "particle 5 is out of place"),
        (|all, _| all.mass.push(1.0), "the field `mass` has"),
    ];
    for (ranks, (damage, words)) in [1, 3].into_iter().flat_map(|ranks| damages.map(|damage| (ranks, damage)))
    {
        run_in_process(ranks, |comm| {
            let mut simulation = blast(40, 2).start_on(&comm, Simd::best()).unwrap();
            simulation.advance().unwrap();
            simulation.check_consistency().unwrap();
            let particles = &mut simulation.world.particles;
            if let Some(index) = particles.id.iter().position(|&id| id == 5) {
                damage(particles, index);
            }
            let message = simulation.check_consistency().unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        });
    }
}
