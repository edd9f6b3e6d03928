//! Friends of friends: a union-find on each rank, and labels that spread between the ranks.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use orrery_io::snapshot::rank_of_id;
use orrery_math::stored::squared_length;
use orrery_space::comm::Comm;
use rayon::prelude::*;

use crate::member::{self, Member, NO_GROUP};
use orrery_space::points::{Ball, Cloud};
use orrery_space::points::{Space, Tree};

/// A particle of a secondary type joins a linked one up to this many linking lengths away.
const SECONDARY_REACH: f64 = 4.0;

/// What makes a group.
#[derive(Clone, Copy, Debug)]
pub struct Linking {
    /// The types that are linked, as a mask of 2^type.
    pub primary: u8,
    /// Those that join the group of the nearest linked particle.
    pub secondary: u8,
    /// The comoving distance up to which particles are friends.
    pub length: f64,
    /// The size of the smallest group.
    pub least_members: u64,
}

/// Disjoint sets, with path halving.
pub struct Sets(Vec<u32>);

impl Sets {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    pub fn root(&mut self, mut item: u32) -> u32 {
        while self.0[item as usize] != item {
            self.0[item as usize] = self.0[self.0[item as usize] as usize];
            item = self.0[item as usize];
        }
        item
    }

    /// Puts the set of `item` under the root of `other`.
    pub fn join(&mut self, item: u32, other: u32) {
        let (root, kept) = (self.root(item), self.root(other));
        self.0[root as usize] = kept;
    }
}

/// Links all points of `tree` that are at most `length` apart. The points of a node that is smaller than that are all
/// friends, so one link to it is enough, which keeps dense cores cheap.
fn link(tree: &Tree, length: f64) -> Sets {
    let (mut sets, range) = (Sets::new(tree.order.len()), length * length);
    let is_tight = |half: [f64; 3]| 4.0 * squared_length(half) < 0.999 * range;
    tree.walk(|_, node| {
        let own = &tree.order[node.range.clone()];
        own.iter()
            .take_while(|_| is_tight(node.bounds.half))
            .for_each(|&(_, number)| sets.join(number, own[0].1));
        !is_tight(node.bounds.half)
    });
    for (place, &(centre, number)) in tree.order.iter().enumerate() {
        tree.walk(|_, node| {
            let own = &tree.order[node.range.clone()];
            if node.range.end <= place
                || tree.space.squared_gap(centre, &node.bounds) > range
                || is_tight(node.bounds.half) && sets.root(own[0].1) == sets.root(number)
            {
                return false;
            }
            let friends = own
                .iter()
                .take_while(|_| node.is_leaf())
                .filter(|(point, _)| tree.space.squared_distance(centre, *point) <= range);
            friends.for_each(|&(_, friend)| sets.join(friend, number));
            true
        });
    }
    sets
}

/// For each linked particle of this rank, its index and the least ID among its friends of friends. Collective.
fn labels(cloud: Cloud<Member>, length: f64, comm: &Comm) -> Vec<(u32, u64)> {
    let ball = |&(centre, _): &_| Ball { centre, squared_radius: length * length };
    let cloud = cloud.complete(|cloud| cloud.tree.order.iter().map(ball).collect(), None, comm);
    let (mut sets, count) = (link(&cloud.tree, length), cloud.tree.order.len());
    let roots: Vec<usize> = (0..count as u32).map(|number| sets.root(number) as usize).collect();
    let mut least = vec![u64::MAX; count];
    (0..).zip(&roots).for_each(|(number, &root)| least[root] = least[root].min(cloud.get(number).id));
    let mut has_changed = true;
    while comm.any(std::mem::take(&mut has_changed)) {
        let theirs = cloud.ghost_values(|number| least[roots[number as usize]], comm);
        for (&root, label) in roots[cloud.own.len()..].iter().zip(theirs) {
            has_changed |= label < least[root];
            least[root] = least[root].min(label);
        }
    }
    cloud.own.iter().zip(roots).map(|(&index, root)| (index, least[root])).collect()
}

/// Gives each member the number of its group, and returns the size of each group. They are numbered by falling size,
/// and then by their least linked ID. Collective.
pub fn number_groups(
    Linking { primary, secondary, length, least_members }: Linking,
    space: Space,
    members: &mut [Member],
    comm: &Comm,
) -> Vec<u64> {
    for (index, label) in labels(member::cloud(space, members, primary), length, comm) {
        members[index as usize].group = label;
    }
    let (indices, centres): (Vec<usize>, Vec<_>) = members
        .iter()
        .enumerate()
        .filter(|(_, member)| member.is_among(secondary))
        .map(|(index, member)| (index, member.position))
        .unzip();
    if comm.any(!indices.is_empty()) {
        let search = (1, (SECONDARY_REACH * length) * (SECONDARY_REACH * length));
        let cloud = member::cloud(space, members, primary).complete_nearest(&centres, search, comm);
        let label = |&centre: &_| {
            cloud.nearest(centre, search).first().map_or(NO_GROUP, |&(_, number)| cloud.get(number).group)
        };
        let found: Vec<u64> = centres.par_iter().map(label).collect();
        indices.into_iter().zip(found).for_each(|(index, label)| members[index].group = label);
    }

    let mut own: Vec<u64> =
        members.iter().map(|member| member.group).filter(|&label| label != NO_GROUP).collect();
    own.par_sort_unstable();
    let mut parts = vec![Vec::new(); comm.size()];
    own.chunk_by(|a, b| a == b)
        .for_each(|same| parts[rank_of_id(same[0], comm)].push([same[0], same.len() as u64]));
    let mut parts = comm.exchange(parts).concat();
    parts.par_sort_unstable();
    let sizes =
        parts.chunk_by(|a, b| a[0] == b[0]).map(|same| [same[0][0], same.iter().map(|part| part[1]).sum()]);
    let mut groups =
        comm.all_gather(&Vec::from_iter(sizes.filter(|&[_, size]| size >= least_members))).concat();
    groups.sort_unstable_by_key(|&[label, size]| (Reverse(size), label));
    let numbers: BTreeMap<u64, u64> = groups.iter().map(|&[label, _]| label).zip(0..).collect();
    members
        .par_iter_mut()
        .for_each(|member| member.group = numbers.get(&member.group).copied().unwrap_or(NO_GROUP));
    groups.into_iter().map(|[_, size]| size).collect()
}

/// The groups that fall to this rank, given the `sizes` of all, each in the order of its IDs. Collective.
pub fn collect_groups(members: &[Member], sizes: &[u64], comm: &Comm) -> Vec<Vec<Member>> {
    let mut loads: BinaryHeap<_> = (0..comm.size()).map(|rank| Reverse((0, rank))).collect();
    let mut least_loaded = |size: &u64| {
        let Reverse((load, rank)) = &mut *loads.peek_mut().expect("there is a rank");
        *load += size;
        *rank
    };
    let (owners, mut outgoing) =
        (Vec::from_iter(sizes.iter().map(&mut least_loaded)), vec![Vec::new(); comm.size()]);
    for member in members.iter().filter(|member| member.group != NO_GROUP) {
        outgoing[owners[member.group as usize]].push(*member);
    }
    let mut own = comm.exchange(outgoing).concat();
    own.par_sort_unstable_by_key(|member| (member.group, member.id));
    own.chunk_by(|a, b| a.group == b.group).map(<[Member]>::to_vec).collect()
}
