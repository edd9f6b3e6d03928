//! Balls of unit radius in a periodic box of 40, each with one gas particle at the bottom of its well.

use anyhow::Result;
use orrery_particles::field::HOLE_MASS;

use super::holes;
use crate::case::{Case, Findings, Particle, Random, Run, Start};
use crate::norms::{difference, length, worst};

const KINDS: [u8; 4] = [0, 1, 4, 5];

/// The centre, and the particles of each of [`KINDS`], whose mass is one.
const BALLS: [([f64; 3], [usize; 4]); 8] = [
    ([0.1, 0.1, 39.9], [40, 250, 120, 0]),
    ([20.0, 20.0, 20.0], [40, 210, 70, 0]),
    ([10.0, 10.0, 10.0], [40, 190, 130, 0]),
    ([30.0, 10.0, 10.0], [40, 250, 120, 1]),
    ([10.0, 30.0, 10.0], [0, 250, 120, 0]),
    ([10.0, 10.0, 30.0], [8, 250, 120, 0]),
    ([30.0, 30.0, 10.0], [40, 600, 110, 0]),
    ([30.0, 10.0, 30.0], [40, 60, 0, 0]),
];

pub fn start() -> Start {
    let (mut random, mut all) = (Random::new(3), Vec::new());
    for (centre, counts) in BALLS {
        for (kind, number) in KINDS
            .into_iter()
            .zip(counts)
            .flat_map(|(kind, count)| (0..count).map(move |number| (kind, number)))
        {
            let radius = if kind == 0 {
                f64::from(number > 0) * (0.5 + 0.5 * random.uniform())
            } else {
                random.uniform()
            };
            let position = difference(centre, random.isotropic(radius)).map(|x| x.rem_euclid(40.0));
            all.push(Particle { kind, position, mass: 1.0, energy: 1.0, ..Particle::default() });
        }
    }
    all.into_iter().collect()
}

/// `setup.seeds` gives the mass of the seed that each ball has earned, or zero.
pub fn measure(case: &Case, run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, earned): (_, [f64; 8]) = (run.last(), case.setting("seeds")?);
    let old = &run.initial.id[holes(&run.initial)];
    let seeds = Vec::from_iter(
        holes(state).zip(state.field(&HOLE_MASS)?).filter(|&(index, _)| !old.contains(&state.id[index])),
    );
    let errors = BALLS.iter().zip(earned).map(|((centre, _), earned)| {
        let central =
            seeds.iter().filter(|(index, _)| length(difference(state.position[*index], *centre)) < 0.05);
        (central.map(|(_, mass)| *mass).sum::<f64>() - earned) / worst([earned, 1e-3])
    });
    findings.record("seed_error", worst(errors));
    findings.record(
        "wrong_seeds",
        seeds.len().abs_diff(earned.iter().filter(|&&mass| mass > 0.0).count()) as f64,
    );
    Ok(())
}
