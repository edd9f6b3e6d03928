//! Stripping a candidate of its unbound particles.

use orrery_math::stored::squared_length;
use orrery_particles::field::GAS_ONLY;
use rayon::prelude::*;

use crate::Epoch;
use crate::member::Member;
use crate::parameters::Subfind;
use orrery_space::points::{Point, Space, Tree};

/// One round takes away at most this share, since the frame moves with what is taken.
const MOST_STRIPPED: f64 = 0.25;

/// A set of particles that holds itself together.
pub struct Bound {
    /// Their indices in the group, the most bound first.
    pub members: Vec<u32>,
    /// The position of the one with the least potential, not counting gas if there is anything else.
    pub centre: Point,
}

/// The mean of `value` over `members`, by mass.
pub fn mean<'a>(members: impl Iterator<Item = &'a Member>, value: impl Fn(&Member) -> Point) -> Point {
    let (mut sum, mut mass) = ([0.0; 3], 0.0);
    for member in members {
        sum.iter_mut().zip(value(member)).for_each(|(sum, part)| *sum += member.mass * part);
        mass += member.mass;
    }
    sum.map(|part| if mass > 0.0 { part / mass } else { 0.0 })
}

/// `1 / r`, softened by a cubic spline of radius `support` (Springel, Yoshida & White 2001, New Astron. 6, 79).
#[inline]
fn softened(squared: f64, support: f64) -> f64 {
    if squared >= support * support {
        return if squared > 0.0 { 1.0 / squared.sqrt() } else { 0.0 };
    }
    let u = squared.sqrt() / support;
    match u < 0.5 {
        true => (2.8 + u * u * (-16.0 / 3.0 + u * u * (9.6 - 6.4 * u))) / support,
        false => {
            (3.2 - 1.0 / (15.0 * u) + u * u * (-32.0 / 3.0 + u * (16.0 + u * (-9.6 + 32.0 / 15.0 * u))))
                / support
        }
    }
}

/// The physical potential of each of `set` due to the others, by a tree of monopoles.
pub fn potentials(epoch: &Epoch, set: &[&Member], opening_angle: f64) -> Vec<f64> {
    let offsets: Vec<Point> =
        set.iter().map(|member| epoch.space.separation(member.position, set[0].position)).collect();
    let (tree, support) = (Tree::new(Space::OPEN, offsets.iter().copied()), |member: &Member| {
        epoch.supports[member.kind as usize]
    });
    // The centre of mass, the mass, the greatest softening, and the square of the distance within which it is opened.
    let summarise = |node: &orrery_space::points::Node| {
        let own = || tree.order[node.range.clone()].iter().map(|&(_, number)| set[number as usize]);
        let centre = mean(own(), |member| epoch.space.separation(member.position, set[0].position));
        let side = 2.0 * node.bounds.half.into_iter().fold(0.0, f64::max);
        let reach = side / opening_angle + Space::OPEN.squared_distance(centre, node.bounds.centre).sqrt();
        (
            centre,
            own().map(|member| member.mass).sum::<f64>(),
            own().map(support).fold(0.0, f64::max),
            reach * reach,
        )
    };
    let summaries: Vec<_> = tree.nodes.par_iter().map(summarise).collect();
    let potential = |(target, &here): (usize, &Point)| {
        let (mut depth, own_support) = (0.0, support(set[target]));
        tree.walk(|number, node| {
            let (centre, mass, greatest, reach) = summaries[number];
            let squared = Space::OPEN.squared_distance(here, centre);
            if squared > reach {
                depth += mass * softened(squared, greatest.max(own_support));
                return false;
            }
            for &(point, other) in tree.order[node.range.clone()].iter().take_while(|_| node.is_leaf()) {
                let (source, squared) = (set[other as usize], Space::OPEN.squared_distance(here, point));
                depth += if other as usize == target {
                    0.0
                } else {
                    source.mass * softened(squared, support(source).max(own_support))
                };
            }
            true
        });
        -epoch.constant * depth / epoch.scale_factor
    };
    offsets.par_iter().enumerate().with_min_len(64).map(potential).collect()
}

/// The position of the deepest of `set`, given their `potentials`. Gas counts only if there is nothing else.
pub fn deepest(set: &[&Member], potentials: &[f64]) -> Point {
    let order = |&a: &usize, &b: &usize| {
        (set[a].is_among(GAS_ONLY).cmp(&set[b].is_among(GAS_ONLY)))
            .then(potentials[a].total_cmp(&potentials[b]))
    };
    (0..set.len()).min_by(order).map_or([0.0; 3], |place| set[place].position)
}

/// The physical velocity of `member` in a frame at `centre` with the peculiar velocity `frame`, with the Hubble flow.
pub fn relative_velocity(epoch: &Epoch, member: &Member, (centre, frame): (Point, Point)) -> Point {
    let (offset, flow) =
        (epoch.space.separation(member.position, centre), epoch.hubble_rate * epoch.scale_factor);
    std::array::from_fn(|axis| member.velocity[axis] - frame[axis] + flow * offset[axis])
}

/// What is left of the members at `indices` once all have `Φ + v²/2 + u < 0`, unless that is too few.
pub fn unbind(settings: &Subfind, epoch: &Epoch, members: &[Member], mut indices: Vec<u32>) -> Option<Bound> {
    while indices.len() >= settings.neighbours {
        let set: Vec<&Member> = indices.iter().map(|&index| &members[index as usize]).collect();
        let potentials = potentials(epoch, &set, settings.opening_angle);
        let frame = (deepest(&set, &potentials), mean(set.iter().copied(), |member| member.velocity));
        let energy = |(member, potential): (&&Member, f64)| {
            potential
                + 0.5 * squared_length(relative_velocity(epoch, member, frame))
                + f64::from(member.gas.energy)
        };
        let mut ranked: Vec<(f64, u32)> = set.iter().zip(potentials).map(energy).zip(indices).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (bound, most) = (
            ranked.partition_point(|&(energy, _)| energy < 0.0),
            (MOST_STRIPPED * ranked.len() as f64).ceil() as usize,
        );
        indices = ranked[..bound.max(ranked.len() - most)].iter().map(|&(_, index)| index).collect();
        if bound == ranked.len() {
            return Some(Bound { members: indices, centre: frame.0 });
        }
    }
    None
}
