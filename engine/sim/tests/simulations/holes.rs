//! Black holes in a collapsing galaxy.

use orrery_particles::field::{BLACK_HOLES, MASS, POSITION, PROGENITORS};

use crate::bits::has_the_same_bits_everywhere;
use crate::support::*;

/// The ball, in which every 60th particle is a hole.
fn cluster(count: usize) -> Case {
    let parameters = "SofteningGas=0.02 SofteningHalo=0.05 SofteningBndry=0.05 TimeMax=0.004 MaxSizeTimestep=0.0003 DesNumNgb=40 \
                      BLACK_HOLES BlackHoleEddingtonFactor=10 BlackHoleFeedbackFactor=1e-4 BlackHoleMergeCsndFrac=0 \
                      BlackHoleMergeBindingFrac=0 BlackHoleAccretionSlicesOn=0";
    let mut case = Case { parameters: parameters.into(), ..collapsing_ball(count) };
    case.particles.iter_mut().step_by(60).for_each(|particle| particle.kind = BLACK_HOLES);
    case
}

#[test]
fn swallowing_mergers_spins_and_tracking_have_the_same_bits_everywhere() {
    let case = cluster(1500)
        .with("LS_BLACK_HOLES_SPIN_EVOLUTION SeedBlackHoleSpin=0.5 AD_DYNFRIC BlackHoleRepositioningOn=1");
    let mut simulation = case.begun();
    (1..14).for_each(|_| _ = simulation.advance().unwrap());
    let progenitors = values(&mut simulation, PROGENITORS);
    assert!(simulation.world.totals[0] < 1000 && quantile(&progenitors, 1.0) >= 3.0, "{progenitors:?}");
    assert_eq!(progenitors.iter().sum::<f64>(), 25.0);
    assert!((values(&mut simulation, MASS).iter().sum::<f64>() - 1.0).abs() < 1e-13);
    has_the_same_bits_everywhere(case);
}

#[test]
fn repositioning_leads_a_hole_to_the_bottom_of_the_well() {
    let distance = |more: &str| {
        let mut case =
            collapsing_ball(2000).with("SofteningBndry=0.05 BLACK_HOLES TimeMax=0.1 MaxSizeTimestep=0.004");
        case.particles[0] =
            Particle { kind: BLACK_HOLES, position: [0.6, 0.0, 0.0], mass: 1e-3, ..Particle::default() };
        let case = case.with("BlackHoleEddingtonFactor=0").with(more);
        length(vectors(&mut case.finished(), POSITION)[0])
    };
    assert!(distance("") > 0.55 && distance("BlackHoleRepositioningOn=1") < 0.15);
}
