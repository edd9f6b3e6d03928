//! Self-interacting dark matter.

use orrery_math::simd::Simd;
use orrery_particles::field::{SCATTER_COUNT, TIME_STEP, VELOCITY};
use orrery_space::comm::Comm;

use crate::bits::{has_the_same_bits_everywhere, moving_gas_and_matter};
use crate::support::*;

const BOX: &str =
    "PERIODIC BoxSize=1 NOGRAVITY UnitLength_in_cm=1 UnitMass_in_g=1 TimeMax=0.5 MaxSizeTimestep=0.25";

/// Particles of unit speed, at random in the unit box.
fn uniform_gas(count: usize) -> impl Iterator<Item = Particle> {
    (0..count).map(move |index| Particle {
        kind: 1,
        position: [0, 1, 2].map(|axis| uniform(index, axis)),
        velocity: isotropic(index, 4, 1.0),
        mass: 1.0 / count as f64,
        ..Particle::default()
    })
}

fn scatterings(case: &Case) -> f64 {
    values(&mut case.finished(), SCATTER_COUNT).iter().sum()
}

#[test]
fn many_scatterings_on_individual_steps_keep_energy_and_momentum() {
    let heated = |(index, particle): (usize, Particle)| Particle {
        velocity: isotropic(index, 7, 1.0),
        mass: particle.mass * (1.0 + uniform(index, 9)),
        ..particle
    };
    let case = Case::new(BOX, clumpy_box(1500).into_iter().enumerate().map(heated))
        .with("TimeMax=0.02 sidm.rare.cross_section=1 sidm.frequent.cross_section=0.3 sidm.rare.step_limit=0.2 sidm.frequent.step_limit=0.2");
    let mut simulation = case.begun();
    let (steps, before) = (values(&mut simulation, TIME_STEP), energy(&mut simulation));
    assert!(quantile(&steps, 1.0) >= 4.0 * quantile(&steps, 0.0));
    finish(&mut simulation).unwrap();
    assert!(quantile(&values(&mut simulation, SCATTER_COUNT), 1.0) >= 3.0);
    assert!((energy(&mut simulation) / before - 1.0).abs() < 1e-13);
    let after = vectors(&mut simulation, VELOCITY);
    let turns = case.particles.iter().zip(&after).map(|(old, &new)| length(difference(new, old.velocity)));
    assert!(quantile(&Vec::from_iter(turns), 0.99) > 1.0);
    for axis in 0..3 {
        let gain = |(old, new): (&Particle, &[f64; 3])| old.mass * (new[axis] - old.velocity[axis]);
        assert!(case.particles.iter().zip(&after).map(gain).sum::<f64>().abs() < 1e-14);
    }
}

#[test]
fn the_rate_is_physical_for_any_hubble_parameter() {
    // The mean relative speed is 4/3 at the start, and falls as 1/a.
    let case = Case::new(&einstein_de_sitter(), uniform_gas(8000)).with(
        "NOGRAVITY TimeBegin=1 TimeMax=1.2 HubbleParam=0.5 MaxSizeTimestep=0.02 sidm.rare.cross_section=3e6",
    );
    let section = 3e6 * 0.5 * 1.989e43 / (3.085678e24 * 3.085678e24);
    let exact = 8000.0 * section * 4.0 / 3.0 * (1.0 - libm::pow(1.2, -2.5)) / 2.5;
    let found = scatterings(&case);
    assert!((found - exact).abs() < 3.0 * (2.0 * exact).sqrt() + 0.02 * exact, "{found}, not {exact}");
}

#[test]
fn opengadget3s_names_and_definitions_give_the_same_scatterings() {
    let case = Case::new(BOX, uniform_gas(1000));
    let same = |one: &str, other: &str| {
        let counts = [one, other].map(|options| scatterings(&case.with(options)));
        assert!(counts[0] > 50.0 && counts[0] == counts[1], "{one}: {counts:?}");
    };
    same(
        "sidm.rare.cross_section=2",
        "rSIDM RSIDM_CrossSectionPerMass_in_cgs=1 RSIDM_CrossSectionDef=transfer",
    );
    same(
        "sidm.differential.law=moller sidm.differential.cross_section=9 sidm.differential.speed=0.5",
        "rSIDM fSIDM mSIDM_DIFFERENTIAL_CROSS_SECTION MSIDM_CrossSection=moeller_scattering MSIDM_DCS_params=sigma_0=9;w=0.5",
    );
}

#[test]
fn steps_that_are_too_long_are_reported() {
    let case = Case::new(BOX, uniform_gas(1000)).with("sidm.rare.cross_section=30");
    assert!(case.with("TimeMax=0.02").finished().warnings().is_empty());
    let warnings = case.with("MinSizeTimestep=0.25 NOSTOP_WHEN_BELOW_MINTIMESTEP").finished().warnings();
    assert!(warnings.len() == 1 && warnings[0].contains("chance above one"), "{warnings:?}");
}

#[test]
fn incomplete_or_contradictory_settings_are_refused() {
    let law = "sidm.differential.law=rutherford sidm.differential.cross_section=1";
    for (options, expected) in [
        ("rSIDM".into(), "sidm.rare.cross_section is not set"),
        ("sidm.rare.cross_section=1 rSIDM_DISSIPATION".into(), "radiated_share is not set"),
        ("sidm.rare.cross_section=1 sidm.neighbours=200".into(), "there are 100"),
        ("sidm.rare.cross_section=1 sidm.host=nfw".into(), "needs that static potential"),
        ("sidm.rare.cross_section=1 sidm.power_law.slope=-2".into(), "sidm.power_law.speed is not set"),
        (
            format!("{law} MSIDM_DCS_params=w=1 sidm.frequent.enabled=false MSIDM_thetaC_fwd=0.1"),
            "switch on both",
        ),
        (law.to_string(), "needs sidm.differential.speed"),
        (format!("{law} MSIDM_DCS_params=w=nan"), "cannot use `w=nan`"),
        (format!("{law} MSIDM_DCS_params=w=1 sidm.rare.cross_section=1"), "both give the cross-section"),
        (format!("{law} MSIDM_DCS_params=w=1 sidm.power_law.speed=1"), "its own dependence"),
    ] {
        let case = Case::new(BOX, uniform_gas(100)).with(&options);
        let error = format!("{:#}", case.start_on(&Comm::single(), Simd::best()).err().unwrap());
        assert!(error.contains(expected), "{options}: {error}");
    }
}

#[test]
fn hybrid_scattering_beside_gas_has_the_same_bits_everywhere() {
    has_the_same_bits_everywhere(Case::new(&einstein_de_sitter(), moving_gas_and_matter(2600)).with(
        "TimeBegin=0.5 TimeMax=1 MaxSizeTimestep=0.02 PMGRID=16 sidm.differential.law=moller \
         sidm.differential.cross_section=3e5 sidm.differential.speed=0.1",
    ));
}

#[test]
fn scattering_in_a_host_has_the_same_bits_everywhere() {
    has_the_same_bits_everywhere(Case::new("NOGRAVITY GravityConstantInternal=1", uniform_gas(2200)).with(
        "UnitLength_in_cm=1 UnitMass_in_g=1 TimeMax=4 MaxSizeTimestep=0.25 sidm.rare.cross_section=1 sidm.host=nfw \
         potential.nfw.scale_density=1 potential.nfw.scale_radius=1",
    ));
}
