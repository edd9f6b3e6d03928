//! The subhaloes of one group (Springel et al. 2001, MNRAS 328, 726).
//!
//! Particles are added in the order of falling density. One whose nearest denser neighbours belong to different
//! structures is a saddle point, where the lesser structure becomes a candidate and joins the greater. Candidates are
//! then stripped of unbound particles from the smallest up, each without the particles that a smaller one has kept.

use orrery_particles::field::GAS_ONLY;
use rayon::prelude::*;

use crate::Epoch;
use crate::friends::Sets;
use crate::member::Member;
use crate::parameters::Subfind;
use crate::unbinding::{self, Bound};
use orrery_space::points::Tree;

/// A bound structure, and the place of the one that it lies in.
pub struct Subhalo {
    pub bound: Bound,
    pub parent: Option<usize>,
}

/// All members in one chain, and the candidates as stretches of that, the shortest first. The last is the whole group.
fn candidates(
    settings: &Subfind,
    epoch: &Epoch,
    members: &[Member],
) -> (Vec<u32>, Vec<std::ops::Range<usize>>) {
    let mut by_density: Vec<u32> = (0..members.len() as u32).collect();
    by_density.sort_by(|&a, &b| members[b as usize].density.total_cmp(&members[a as usize].density));
    // From here on, particles are known by their places in that order.
    let tree = Tree::new(epoch.space, by_density.iter().map(|&index| members[index as usize].position));
    let denser = |(place, &index): (usize, &u32)| -> Vec<u32> {
        let nearest =
            tree.nearest(members[index as usize].position, (settings.neighbours, f64::INFINITY), u64::from);
        nearest
            .into_iter()
            .map(|(_, other)| other)
            .filter(|&other| (other as usize) < place)
            .take(settings.saddle_neighbours)
            .collect()
    };
    let links: Vec<Vec<u32>> = by_density.par_iter().enumerate().map(denser).collect();

    // A structure is a list from its root, with its last particle and its length.
    let (mut sets, mut next) = (Sets::new(members.len()), vec![0; members.len()]);
    let (mut lists, mut found): (Vec<(u32, usize)>, _) =
        ((0..members.len() as u32).map(|place| (place, 1)).collect(), Vec::new());
    let mut merge = |one: u32, other: u32, is_saddle: bool| {
        let mut roots = [sets.root(one), sets.root(other)];
        roots.sort_by_key(|&root| (lists[root as usize].1, !root));
        let [lesser, greater] = roots.map(|root| root as usize);
        if lesser != greater {
            found.extend(
                (is_saddle && lists[lesser].1 >= settings.neighbours).then_some((lesser, lists[lesser].1)),
            );
            next[lists[greater].0 as usize] = lesser as u32;
            lists[greater] = (lists[lesser].0, lists[greater].1 + lists[lesser].1);
            sets.join(roots[0], roots[1]);
        }
    };
    for (place, denser) in (0..).zip(&links) {
        let Some((&nearest, rest)) = denser.split_first() else { continue };
        rest.iter().for_each(|&other| merge(nearest, other, true));
        merge(place, nearest, false);
    }
    // What no saddle point has joined meets at the edge of the group.
    (0..).zip(&links).filter(|(_, denser)| denser.is_empty()).for_each(|(peak, _)| merge(0, peak, true));

    let chain: Vec<u32> = std::iter::successors(Some(sets.root(0)), |&place| Some(next[place as usize]))
        .take(members.len())
        .collect();
    let mut starts = vec![0; members.len()];
    chain.iter().enumerate().for_each(|(start, &place)| starts[place as usize] = start);
    let mut stretches: Vec<_> =
        found.into_iter().map(|(root, length)| starts[root]..starts[root] + length).collect();
    stretches.push(0..members.len());
    stretches.sort_by_key(|stretch| (stretch.len(), stretch.start));
    (chain.into_iter().map(|place| by_density[place as usize]).collect(), stretches)
}

/// The subhaloes of the group with these `members`, the largest first.
pub fn subhaloes(settings: &Subfind, epoch: &Epoch, members: &[Member]) -> Vec<Subhalo> {
    let (chain, stretches) = candidates(settings, epoch, members);
    let (mut is_taken, mut found) = (vec![false; members.len()], Vec::new());
    for stretch in stretches {
        let free =
            chain[stretch.clone()].iter().copied().filter(|&index| !is_taken[index as usize]).collect();
        let Some(bound) = unbinding::unbind(settings, epoch, members, free) else { continue };
        if settings.rejects_gas_clouds
            && bound.members.iter().all(|&index| members[index as usize].is_among(GAS_ONLY))
        {
            continue;
        }
        bound.members.iter().for_each(|&index| is_taken[index as usize] = true);
        found.push((stretch, bound));
    }
    let mut order: Vec<usize> = (0..found.len()).collect();
    order.sort_by_key(|&number| (!found[number].1.members.len(), found[number].1.members[0]));
    let mut places = vec![0; found.len()];
    order.iter().enumerate().for_each(|(place, &number)| places[number] = place);
    // Stretches are nested or apart, so the next one to hold the start of another is the one around it.
    let parent = |number: usize| {
        (number + 1..found.len()).find(|&outer| found[outer].0.contains(&found[number].0.start))
    };
    let parents: Vec<_> =
        (0..found.len()).into_par_iter().map(|number| parent(number).map(|outer| places[outer])).collect();
    let mut all: Vec<_> = found.into_iter().zip(parents).zip(places).collect();
    all.sort_by_key(|(_, place)| *place);
    all.into_iter().map(|(((_, bound), parent), _)| Subhalo { bound, parent }).collect()
}
