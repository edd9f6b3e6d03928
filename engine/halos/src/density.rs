//! The densities by which SubFind orders the members of groups. Particles outside the groups count too.

use orrery_math::kernel::{Kernel, KernelKind};
use orrery_particles::field::KINDS;
use orrery_space::comm::Comm;
use rayon::prelude::*;

use crate::Settings;
use crate::member::{self, Member, NO_GROUP};
use orrery_space::points::Space;

/// Gives each member of a group the sum over species of `Σ m W(r, h)`, with the cubic spline and `h` the distance
/// to the last of its nearest neighbours in that species (Dolag et al. 2009, MNRAS 399, 497). Collective.
pub fn estimate(settings: &Settings, space: Space, members: &mut [Member], comm: &Comm) {
    let Some(subfind) = settings.subfind else { return };
    let mut species: Vec<u8> =
        (0..KINDS).map(|kind| subfind.density_kinds & 1 << kind).filter(|&mask| mask != 0).collect();
    let together = (settings.primary | settings.secondary) & !subfind.density_kinds;
    species.extend((together != 0).then_some(together));
    let (indices, centres): (Vec<usize>, Vec<_>) = members
        .iter()
        .enumerate()
        .filter(|(_, member)| member.group != NO_GROUP)
        .map(|(index, member)| (index, member.position))
        .unzip();
    let (kernel, search) = (Kernel::new(KernelKind::Cubic, 3), (subfind.density_neighbours, f64::INFINITY));
    for kinds in species {
        let cloud = member::cloud(space, members, kinds).complete_nearest(&centres, search, comm);
        let density = |&centre: &_| {
            let nearest = cloud.nearest(centre, search);
            // A species of fewer particles than that has no density.
            let Some(support) = nearest.get(search.0 - 1).map(|last| last.0.sqrt().max(1e-90)) else {
                return 0.0;
            };
            let term = |&(squared, number): &(f64, u32)| {
                cloud.get(number).mass * kernel.shape(squared.sqrt() / support).0
            };
            kernel.norm() * nearest.iter().map(term).sum::<f64>() / kernel.volume_of(support)
        };
        let found: Vec<f64> = centres.par_iter().map(density).collect();
        indices.iter().zip(found).for_each(|(&index, density)| members[index].density += density);
    }
}
