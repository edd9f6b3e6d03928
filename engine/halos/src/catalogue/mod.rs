//! The catalogue: the rows of all groups and subhaloes, and the order of the particles that their offsets refer to.

mod files;
mod rows;

use orrery_io::snapshot::Source;
use orrery_particles::field::KINDS;
use orrery_space::comm::{Comm, even_share};

pub(crate) use self::rows::Halo;
use self::rows::{Group, Subhalo};
use crate::{Epoch, Settings};

/// The haloes of one snapshot.
pub struct Catalogue {
    /// The rows, by group and then by rank within it. Only the root has them.
    groups: Vec<Group>,
    subhaloes: Vec<Subhalo>,
    /// The numbers of groups, subhaloes and members.
    pub counts: [u64; 3],
    /// This rank's even share of the members' IDs, group after group.
    ids: Vec<u64>,
    /// For each type, the place of each of this rank's particles in a snapshot in the order of the groups. Those
    /// outside any group come last, in the order that they had.
    pub places: [Vec<u64>; KINDS],
    settings: Settings,
    scale_factor: f64,
}

impl Catalogue {
    /// Collective.
    pub(crate) fn new(
        settings: &Settings,
        epoch: &Epoch,
        haloes: Vec<Halo>,
        source: &dyn Source,
        comm: &Comm,
    ) -> Self {
        let lengths = haloes.iter().map(|halo| (halo.group.number, halo.group.content.lengths));
        let mut all = comm
            .all_gather(&Vec::from_iter(
                lengths.map(|(number, [a, b, c, d, e, f])| [number, a, b, c, d, e, f]),
            ))
            .concat();
        all.sort_unstable();
        let (mut offsets, mut totals) = (Vec::with_capacity(all.len()), [0; KINDS]);
        for row in &all {
            offsets.push(totals);
            (0..KINDS).for_each(|kind| totals[kind] += row[kind + 1]);
        }
        let members: u64 = totals.iter().sum();

        let ends: Vec<u64> =
            (0..comm.size()).map(|rank| even_share(members, rank, comm.size()).end).collect();
        let (mut to_sources, mut to_lists) = (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
        let (mut groups, mut subhaloes) = (Vec::new(), Vec::new());
        for Halo { mut group, subhaloes: inner, members } in haloes {
            let mut next = offsets[group.number as usize];
            group.content.offsets = next;
            for mut subhalo in inner {
                subhalo.content.offsets = next;
                (0..KINDS).for_each(|kind| next[kind] += subhalo.content.lengths[kind]);
                subhaloes.push(subhalo);
            }
            next = group.content.offsets;
            for (listed, member) in (next.iter().sum::<u64>()..).zip(members) {
                to_sources[member.rank as usize].push([
                    member.kind,
                    member.number.into(),
                    next[member.kind as usize],
                ]);
                to_lists[ends.partition_point(|&end| end <= listed)].push([listed, member.id]);
                next[member.kind as usize] += 1;
            }
            groups.push(group);
        }

        let mut places: [Vec<u64>; KINDS] =
            std::array::from_fn(|kind| vec![u64::MAX; source.count(kind as u8)]);
        comm.exchange(to_sources)
            .into_iter()
            .flatten()
            .for_each(|[kind, number, place]| places[kind as usize][number as usize] = place);
        for (places, total) in places.iter_mut().zip(totals) {
            let outside: Vec<&mut u64> = places.iter_mut().filter(|place| **place == u64::MAX).collect();
            let first = total + comm.offset_and_total(outside.len() as u64).0;
            outside.into_iter().zip(first..).for_each(|(place, number)| *place = number);
        }
        let mut listed = comm.exchange(to_lists).concat();
        listed.sort_unstable();
        let counts = [all.len() as u64, comm.offset_and_total(subhaloes.len() as u64).1, members];
        let (mut groups, mut subhaloes) = (comm.gather(groups).concat(), comm.gather(subhaloes).concat());
        groups.sort_by_key(|group| group.number);
        subhaloes.sort_by_key(|subhalo| (subhalo.group, subhalo.rank));
        let ids = listed.into_iter().map(|[_, id]| id).collect();
        Self {
            groups,
            subhaloes,
            counts,
            ids,
            places,
            settings: settings.clone(),
            scale_factor: epoch.scale_factor,
        }
    }
}
