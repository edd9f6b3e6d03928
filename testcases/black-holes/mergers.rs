//! Small groups of holes in gas with a sound speed of 100. The softening is one.

use anyhow::Result;
use orrery_particles::field::{HOLE_MASS, SPIN};

use super::{bath, holes};
use crate::case::{Case, Findings, Particle, Run, Start};
use crate::norms::{difference, length, worst};

/// Holes in a row along x, each with its mass, its offset, and its velocity along y.
struct Group {
    corner: [f64; 3],
    members: &'static [[f64; 3]],
    merges: bool,
}

const GROUPS: [Group; 5] = [
    Group { corner: [2.0, 2.0, 2.0], members: &[[1e-3, -2.0, -15.0], [1e-3, 2.0, 25.0]], merges: true },
    // Too far apart, too fast, and too different in their potentials.
    Group { corner: [2.0, 9.0, 2.0], members: &[[1e-3, -3.0, 0.0], [1e-3, 3.0, 5.0]], merges: false },
    Group { corner: [9.0, 2.0, 9.0], members: &[[1e-3, -2.0, -30.0], [1e-3, 2.0, 30.0]], merges: false },
    Group { corner: [9.0, 9.0, 2.0], members: &[[1.0, -2.0, 0.0], [1e-3, 2.0, 5.0]], merges: false },
    // A chain across the middle of the box, where ranks meet. Its ends are out of each other's reach.
    Group {
        corner: [6.0, 6.0, 6.0],
        members: &[[1e-3, -3.0, 9.0], [2e-3, 1.0, -7.0], [3e-3, 5.0, 12.0]],
        merges: true,
    },
];

pub fn start(case: &Case) -> Result<Start> {
    let members = GROUPS.iter().flat_map(|group| {
        let [x, y, z] = bath::corner(group.corner);
        let hole = move |&[mass, offset, speed]: &[f64; 3]| Particle {
            kind: 5,
            position: [x + offset, y, z],
            velocity: [0.0, speed, 0.0],
            mass,
            ..Particle::default()
        };
        group.members.iter().map(hole)
    });
    Ok(bath::gas(case)?.chain(members).collect())
}

pub fn measure(run: &Run, findings: &mut Findings) -> Result<()> {
    let (state, mut wrong, mut errors) = (run.last(), 0.0, Vec::new());
    let (masses, spins) = (state.field(&HOLE_MASS)?, state.field(&SPIN)?.as_chunks::<3>().0);
    for (place, group) in GROUPS.iter().enumerate() {
        let is_near = |&(_, index): &(usize, usize)| {
            length(difference(state.position[index], bath::corner(group.corner))) < 100.0
        };
        let found = Vec::from_iter(holes(state).enumerate().filter(is_near).map(|(number, _)| number));
        wrong += f64::from(found.len() != if group.merges { 1 } else { group.members.len() });
        errors.push(
            found.iter().map(|&number| masses[number]).sum::<f64>()
                / group.members.iter().map(|own| own[0]).sum::<f64>()
                - 1.0,
        );
        if place == 0 {
            findings.record(
                "remnant_error",
                found.first().map(|&number| length(difference(spins[number], [0.0, 0.0, 0.6865]))),
            );
        }
    }
    findings.record("wrong_groups", wrong);
    findings.record("hole_mass_error", worst(errors));
    Ok(())
}
