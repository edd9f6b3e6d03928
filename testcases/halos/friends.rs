//! Random walks through a periodic box of unit length, whose groups are found by comparing all pairs.

use anyhow::Result;

use crate::case::{Case, Findings, Particle, Plot, Random, Start, State};
use crate::results::FigureKind;

/// Lévy flights from a corner, with a star beside every third particle. Their steps straddle the linking length.
pub fn start(case: &Case) -> Result<Start> {
    let (count, mut random, mut position): (u32, _, _) =
        (case.setting("particles")?, Random::new(1), [0.0; 3]);
    let (spacing, mut all) = (1.0 / libm::cbrt(count.into()), Vec::new());
    let mut stepped = |from: [f64; 3], shortest: f64| -> [f64; 3] {
        let length = shortest * spacing * libm::pow(1.0 - random.uniform(), -0.75);
        let step = random.isotropic(length);
        std::array::from_fn(|axis| (from[axis] + step[axis]).rem_euclid(1.0))
    };
    for number in 0..count {
        position = stepped(position, 0.03);
        all.push(Particle { kind: 1, position, mass: 1.0, ..Particle::default() });
        if number % 3 == 0 {
            all.push(Particle {
                kind: 4,
                position: stepped(position, 0.2),
                mass: 0.1,
                ..Particle::default()
            });
        }
    }
    Ok(all.into_iter().collect())
}

/// The groups, each in the order of its indices. A star joins the nearest dark particle within four linking lengths.
fn brute_force(state: &State, linking: f64, least: usize) -> Vec<Vec<usize>> {
    let dark = state.kind.iter().filter(|&&kind| kind == 1).count();
    let squared = |a: usize, b: usize| -> f64 {
        let gaps = [0, 1, 2].map(|axis| (state.position[a][axis] - state.position[b][axis]).abs());
        gaps.map(|gap| gap.min(1.0 - gap)).iter().map(|gap| gap * gap).sum()
    };
    let range = libm::pow(linking / libm::cbrt(dark as f64), 2.0);
    let (mut free, mut groups, mut group_of) = (Vec::from_iter(0..dark), Vec::new(), vec![0; dark]);
    while let Some(seed) = free.pop() {
        let (mut group, mut next) = (vec![seed], 0);
        while let Some(&member) = group.get(next) {
            group.extend(free.extract_if(.., |&mut other| squared(member, other) <= range));
            (group_of[member], next) = (groups.len(), next + 1);
        }
        groups.push(group);
    }
    for star in dark..state.count() {
        let nearest = (0..dark).map(|other| (squared(star, other), other)).min_by(|a, b| a.0.total_cmp(&b.0));
        nearest
            .iter()
            .filter(|nearest| nearest.0 <= 16.0 * range)
            .for_each(|nearest| groups[group_of[nearest.1]].push(star));
    }
    groups.retain(|group| group.len() >= least);
    groups.iter_mut().for_each(|group| group.sort_unstable());
    groups
}

pub fn measure(case: &Case, state: &State, findings: &mut Findings) -> Result<()> {
    let exact =
        brute_force(state, case.parameter("halos.linking_length")?, case.parameter("halos.min_members")?);
    let mut found = super::members(state, "Group")?;
    found.iter_mut().for_each(|group| group.sort_unstable());
    let unmatched =
        |own: &[Vec<usize>], other: &[Vec<usize>]| own.iter().filter(|group| !other.contains(group)).count();
    findings.record("wrong_groups", (unmatched(&exact, &found) + unmatched(&found, &exact)) as f64);
    let is_cut = |group: &&Vec<usize>| {
        let reaches = |axis: usize, side: f64| {
            group.iter().any(|&index| (state.position[index][axis] - side).abs() < 0.02)
        };
        (0..3).any(|axis| reaches(axis, 0.0) && reaches(axis, 1.0))
    };
    findings.record("groups_across_edges", found.iter().filter(is_cut).count() as f64);
    let ranked = |groups: &[Vec<usize>]| -> Vec<[f64; 2]> {
        let mut sizes: Vec<usize> = groups.iter().map(Vec::len).collect();
        sizes.sort_unstable();
        sizes.into_iter().rev().zip(1..).map(|(size, rank)| [size as f64, rank.into()]).collect()
    };
    let plot =
        Plot::new(FigureKind::Solution, "Sizes of the groups", ["members", "groups with at least so many"]);
    findings.plot(
        plot.logarithmic(true, true).points("Orrery", ranked(&found)).line("all pairs", ranked(&exact)),
    );
    Ok(())
}
