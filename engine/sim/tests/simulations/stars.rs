//! Stars and winds in a collapsing galaxy.

use orrery_particles::field::{GRAINS, MAGNETIC_FIELD, MASS, STARS, WIND_DELAY};

use crate::bits::has_the_same_bits_everywhere;
use crate::support::*;

/// The ball, with 10^10 solar masses within a kiloparsec.
fn galaxy(count: usize) -> Case {
    let parameters = "SofteningGas=0.02 SofteningHalo=0.05 SofteningStars=0.03 TimeMax=0.004 MaxSizeTimestep=0.0003 \
                      DesNumNgb=40 COOLING SFR CritPhysDensity=1 MaxSfrTimescale=0.2 stars.generations=3";
    Case { parameters: parameters.into(), ..collapsing_ball(count) }
}

#[test]
fn stars_and_winds_have_the_same_bits_everywhere() {
    for solver in ["sph", "mfm"] {
        has_the_same_bits_everywhere(
            galaxy(1500).with(&format!("WINDS winds.speed=900 gas.solver={solver}")),
        );
    }
}

#[test]
fn gas_turns_into_stars_and_winds_and_keeps_its_mass() {
    let mut simulation = galaxy(600).with("WINDS").finished();
    assert!(simulation.world.totals[usize::from(STARS)] > 100, "{:?}", simulation.world.totals);
    assert!(values(&mut simulation, WIND_DELAY).iter().filter(|&&delay| delay > 0.0).count() > 20);
    assert!((values(&mut simulation, MASS).iter().sum::<f64>() - 1.0).abs() < 1e-13);
}

#[test]
fn only_gas_that_forms_stars_seeds_a_field() {
    let strongest = |more: &str| {
        let case = galaxy(300).with("MAGNETIC MAGNETIC_SN_SEEDING TimeMax=0.001").with(more);
        quantile(&Vec::from_iter(vectors(&mut case.finished(), MAGNETIC_FIELD).into_iter().map(length)), 1.0)
    };
    assert_eq!(strongest("CritPhysDensity=1e9"), 0.0);
    // The field goes as the root of the number of supernovae, while it is too weak to push.
    let [weak, strong] =
        ["1e-12", "4e-12"].map(|count| strongest(&format!("mhd.supernovae.per_stellar_mass={count}")));
    assert!((strong / weak - 2.0).abs() < 0.01, "{weak} and {strong}");
}

#[test]
fn elements_grains_and_species_have_the_same_bits_everywhere() {
    let yields = ["type_ii", "type_ia", "agb"].map(|source| {
        format!("enrichment.{source}.yields=../../params/tables/{}.yields", source.replace('_', "-"))
    });
    // The same collapse, a hundred times as large and as slow, so that stars have time to die.
    let more = "LT_STELLAREVOLUTION GL_CR_DUST UM_CHEMISTRY WINDS ALL_EXCLUDE_WINDS_FROM_FEEDBACK UnitMass_in_g=1.989e45 \
                UnitLength_in_cm=3.085678e23 MaxSfrTimescale=0.02 CritPhysDensity=0.002";
    let case = galaxy(900).with(&format!("{more} {}", yields.join(" ")));
    let mut simulation = case.begun();
    (1..14).for_each(|_| _ = simulation.advance().unwrap());
    assert!(values(&mut simulation, GRAINS).iter().filter(|&&mass| mass > 0.0).count() > 100);
    has_the_same_bits_everywhere(case);
}
