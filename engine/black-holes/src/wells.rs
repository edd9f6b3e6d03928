//! The potential at particles of any rank.

use bytemuck::{Pod, Zeroable};
use orrery_math::stored::{Vector, add_scaled, dot};
use orrery_module::{Services, World};
use orrery_particles::timeline::Instant;
use orrery_space::neighbours::Address;

/// Gravity at one particle, in comoving positions.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Well {
    /// The potential without the long-range force.
    local: f64,
    long_range: Vector,
}

impl Well {
    /// The potential here less that at `other`, from which this lies at `offset`. The long-range force is smooth, and
    /// enters by the trapezoidal rule.
    pub fn above(&self, other: &Self, offset: Vector) -> f64 {
        self.local - other.local - 0.5 * dot(add_scaled(self.long_range, other.long_range, 1.0), offset)
    }
}

/// The well at each of `addresses`, whose indices are those among all particles. Collective.
pub fn wells(
    (world, instant): (&World, &Instant),
    services: &mut Services,
    addresses: &[Address],
) -> Vec<Well> {
    let mut questions = vec![Vec::new(); world.comm.size()];
    addresses.iter().for_each(|address| questions[address.rank].push(address.index));
    let questions = world.comm.exchange(questions);
    let mut targets = questions.concat();
    targets.sort_unstable();
    targets.dedup();
    let mut potentials = vec![0.0; targets.len()];
    for attraction in &mut services.attractions {
        let parts = attraction.local_potentials(world, instant, &targets);
        potentials.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
    }
    let well = |&index: &u32| Well {
        local: potentials[targets.partition_point(|&target| target < index)],
        long_range: world.particles.kicked_from_afar([0.0; 3], index as usize, 1.0),
    };
    let answers =
        world.comm.exchange(questions.iter().map(|indices| indices.iter().map(well).collect()).collect());
    let mut answers = Vec::from_iter(answers.into_iter().map(Vec::into_iter));
    addresses.iter().filter_map(|address| answers[address.rank].next()).collect()
}
