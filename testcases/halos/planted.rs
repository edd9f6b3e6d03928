//! Plummer spheres within a host on the corner of a periodic box, in units with G = 1.

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Plot, Random, Start, State};
use crate::norms::worst;
use crate::results::FigureKind;

const PARTICLE_MASS: f64 = 1.0 / 4000.0;

/// A Plummer sphere that ends at three scale radii.
struct Clump {
    particles: usize,
    radius: f64,
    position: [f64; 3],
    velocity: [f64; 3],
    /// The speed of its particles over that of escape.
    heat: f64,
    /// The clump around it.
    parent: usize,
}

/// They lie outside the flat core of the host, since SubFind takes the larger side of a saddle point for the parent.
const CLUMPS: [Clump; 6] = [
    Clump { particles: 4000, radius: 1.0, position: [0.0; 3], velocity: [0.0; 3], heat: 0.4, parent: 0 },
    Clump {
        particles: 900,
        radius: 0.15,
        position: [2.0, 0.0, 0.0],
        velocity: [0.0, 0.6, 0.0],
        heat: 0.4,
        parent: 0,
    },
    Clump {
        particles: 300,
        radius: 0.05,
        position: [-1.0, 1.0, 0.0],
        velocity: [0.0, 0.0, 0.7],
        heat: 0.4,
        parent: 0,
    },
    Clump {
        particles: 150,
        radius: 0.03,
        position: [0.0, -1.0, 1.0],
        velocity: [0.7, 0.0, 0.0],
        heat: 0.4,
        parent: 0,
    },
    Clump {
        particles: 80,
        radius: 0.008,
        position: [2.0, 0.25, 0.0],
        velocity: [0.6, 0.6, 0.0],
        heat: 0.4,
        parent: 1,
    },
    // A chance crowding, which does not hold itself together.
    Clump {
        particles: 100,
        radius: 0.05,
        position: [0.0, 0.0, -1.5],
        velocity: [0.0; 3],
        heat: 3.0,
        parent: 0,
    },
];

pub fn start(case: &Case) -> Result<Start> {
    let (size, mut random, mut all): (f64, _, _) = (case.parameter("box.size")?, Random::new(2), Vec::new());
    for clump in &CLUMPS {
        for number in 0..clump.particles {
            let share = libm::pow(0.9, 1.5) * (number as f64 + 0.5) / clump.particles as f64;
            let radius = clump.radius / (libm::pow(share, -2.0 / 3.0) - 1.0).sqrt();
            let escape =
                (2.0 * clump.particles as f64 * PARTICLE_MASS / libm::hypot(radius, clump.radius)).sqrt();
            let (offset, motion) = (random.isotropic(radius), random.isotropic(clump.heat * escape));
            all.push(Particle {
                kind: 1,
                position: [0, 1, 2].map(|axis| (clump.position[axis] + offset[axis]).rem_euclid(size)),
                velocity: [0, 1, 2].map(|axis| clump.velocity[axis] + motion[axis]),
                mass: PARTICLE_MASS,
                ..Particle::default()
            });
        }
    }
    Ok(all.into_iter().collect())
}

/// The subhaloes must be the bound clumps, which are listed by falling size as they are.
pub fn measure(case: &Case, state: &State, findings: &mut Findings) -> Result<()> {
    let (found, size): (_, f64) = (super::members(state, "Subhalo")?, case.parameter("box.size")?);
    let (parents, centres) =
        (state.catalogue("Subhalo/SubhaloParentRank")?, state.catalogue("Subhalo/SubhaloPos")?);
    let bound = CLUMPS.iter().filter(|clump| clump.heat < 1.0);
    let misplaced =
        bound.clone().zip(parents).filter(|(clump, parent)| clump.parent as f64 != *parent).count();
    findings.record("wrong_subhaloes", (found.len().abs_diff(bound.clone().count()) + misplaced) as f64);
    let (mut first, mut lost, mut foreign, mut offsets, mut points) =
        (0, Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for ((clump, members), centre) in bound.zip(&found).zip(centres.chunks(3)) {
        let own =
            members.iter().filter(|index| (first..first + clump.particles).contains(index)).count() as f64;
        lost.push(1.0 - own / clump.particles as f64);
        foreign.push(1.0 - own / members.len() as f64);
        let gap = |axis: usize| libm::remainder(centre[axis] - clump.position[axis], size);
        offsets.push(crate::norms::length([0, 1, 2].map(gap)) / clump.radius);
        points.push([clump.particles as f64, members.len() as f64]);
        first += clump.particles;
    }
    findings.record("lost_share", worst(lost));
    findings.record("foreign_share", worst(foreign));
    findings.record("centre_error", worst(offsets));
    let plot =
        Plot::new(FigureKind::Solution, "Sizes of the subhaloes", ["particles planted", "particles found"]);
    findings
        .plot(plot.logarithmic(true, true).points("Orrery", points).line("equal", [[60.0; 2], [5000.0; 2]]));
    Ok(())
}
