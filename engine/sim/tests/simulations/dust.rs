//! Dust that drifts through the gas.

use orrery_particles::field::{DUST_FRACTIONS, Field};

use crate::bits::has_the_same_bits_everywhere;
use crate::support::*;

fn dusty_blast(side: usize) -> Case {
    let dust = "GT_DUST dust.radii=[1e-4,1e-2] dust.species=3 dust.fractions=[0.3] dust.drag.law=stopping_time \
                dust.drag.values=[1e-4,3e-3,0.1] dust.collisions.enabled=true units.length=1 units.mass=1 units.velocity=1";
    blast(side, 2).with(dust)
}

#[test]
fn drifts_and_collisions_have_the_same_bits_everywhere() {
    for solver in ["sph", "mfm"] {
        has_the_same_bits_everywhere(dusty_blast(40).with(&format!("gas.solver={solver}")));
    }
}

#[test]
fn a_blast_leaves_the_large_grains_behind_and_keeps_its_energy() {
    let mut simulation = dusty_blast(32).with("dust.collisions.enabled=false").begun();
    let first = energy(&mut simulation);
    finish(&mut simulation).unwrap();
    let fractions = values(&mut simulation, Field { width: 3, ..DUST_FRACTIONS });
    assert!((fractions.iter().sum::<f64>() / (0.3 * 1024.0) - 1.0).abs() < 0.01);
    let spread = |species: usize| {
        let all = Vec::from_iter(fractions.iter().skip(species).step_by(3).copied());
        quantile(&all, 1.0) / quantile(&all, 0.0)
    };
    assert!(spread(2) > 2.0 * spread(0), "{} and {}", spread(2), spread(0));
    let last = energy(&mut simulation);
    assert!((last / first - 1.0).abs() < 0.03, "{first} became {last}");
}
