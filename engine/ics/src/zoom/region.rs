//! Which cells of the parent's lattice are refined, and how often. Each cell is centred on a lattice point.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use orrery_config::text::{self, Row};
use orrery_io::snapshot::Snapshot;
use orrery_math::stored::squared_length;
use orrery_space::comm::Comm;

use crate::Settings;

/// The cells on each side of the cube that are not refined. They keep the region from its own periodic images.
const MARGIN: usize = 2;

/// The centre and the radius.
type Sphere = ([f64; 3], f64);

/// A cube of the parent's cells.
#[derive(Clone, Debug)]
pub(super) struct Region {
    /// Its first cell.
    pub origin: [usize; 3],
    /// Its cells along a side.
    pub side: usize,
    /// How often each of them is halved, with z running fastest.
    pub levels: Vec<u8>,
}

/// The indices of lattice point number `site`.
pub(super) fn indices(site: usize, side: usize) -> [usize; 3] {
    [site / (side * side), site / side % side, site % side]
}

/// The lattice point of the parent's dark matter or gas with this `id`.
fn site_of(id: u64, side: usize) -> Option<u64> {
    let sites = (side as u64).pow(3);
    (1..=2 * sites).contains(&id).then(|| (id - 1) % sites)
}

fn holds((centre, radius): Sphere, position: [f64; 3], box_size: f64) -> bool {
    let offset = std::array::from_fn(|axis| (position[axis] - centre[axis]) / box_size);
    squared_length(offset.map(|share: f64| (share - share.round()) * box_size)) <= radius * radius
}

/// The lattice points of the IDs in a text file.
pub(super) fn listed(path: &Path, side: usize) -> Result<Vec<u64>> {
    let mut sites = Vec::new();
    for Row { line, numbers } in text::read_table(path)? {
        for id in numbers {
            let site = site_of(id as u64, side).filter(|_| id.fract() == 0.0);
            ensure!(
                site.is_some(),
                "{}, line {line}: {id} is not the ID of a particle in a parent of {side}^3; check ics.particles_per_side",
                path.display()
            );
            sites.extend(site);
        }
    }
    Ok(sites)
}

/// The lattice points within `sphere`.
pub(super) fn on_lattice(&Settings { side, box_size, .. }: &Settings, sphere: Sphere) -> Vec<u64> {
    let position = |index: usize| index as f64 * box_size / side as f64;
    let [xs, ys, zs] = sphere.0.map(|centre| {
        let is_near =
            |&index: &usize| holds(([centre, 0.0, 0.0], sphere.1), [position(index), 0.0, 0.0], box_size);
        Vec::from_iter((0..side).filter(is_near))
    });
    let mut sites = Vec::new();
    for (&x, &y) in xs.iter().flat_map(|x| ys.iter().map(move |y| (x, y))) {
        let inside = zs.iter().filter(|&&z| holds(sphere, [x, y, z].map(position), box_size));
        sites.extend(inside.map(|z| ((x * side + y) * side + z) as u64));
    }
    sites
}

/// The lattice points of the dark matter within `sphere` in a snapshot of the parent, and its files. Collective.
pub(super) fn in_snapshot(
    path: &Path,
    parent: &Settings,
    sphere: Sphere,
    comm: &Comm,
) -> Result<(Vec<u64>, Vec<PathBuf>)> {
    let (snapshot, side) = (Snapshot::open(path, comm)?, parent.side);
    ensure!(
        snapshot.counts[1] == (side as u64).pow(3)
            && (snapshot.header.box_size / parent.box_size - 1.0).abs() < 1e-6,
        "{} has {} particles of dark matter in a box of {}, but the parent has {side}^3 in one of {}; name a snapshot of that run",
        path.display(),
        snapshot.counts[1],
        snapshot.header.box_size,
        parent.box_size
    );
    let all = snapshot.read(&[], comm)?;
    let inside = (0..all.id.len())
        .filter(|&index| all.kind[index] == 1 && holds(sphere, all.position[index], parent.box_size));
    let sites: Option<Vec<u64>> = inside.map(|index| site_of(all.id[index], side)).collect();
    ensure!(
        !comm.any(sites.is_none()),
        "{} has IDs that Orrery's initial conditions do not; name a run from those",
        path.display()
    );
    Ok((comm.all_gather(&sites.unwrap_or_default()).concat(), snapshot.files))
}

impl Region {
    /// The cells of `sites` in a lattice of `parent` a side, and those within `padding` of them, are halved `levels`
    /// times. Each further layer of cells is halved once less.
    pub fn new(sites: &[u64], parent: usize, levels: u8, padding: usize) -> Self {
        let points = || sites.iter().map(|&site| indices(site as usize, parent));
        // Along each axis the region begins after the widest gap.
        let spans = [0, 1, 2].map(|axis| {
            let mut is_used = vec![false; parent];
            points().for_each(|point| is_used[point[axis]] = true);
            let used: Vec<usize> = (0..parent).filter(|&index| is_used[index]).collect();
            let span = |place: usize| {
                (
                    1 + (used[(place + used.len() - 1) % used.len()] + parent - used[place]) % parent,
                    used[place],
                )
            };
            (0..used.len()).map(span).min().unwrap_or_default()
        });
        let widest = spans.iter().map(|(width, _)| *width).max().unwrap_or(0);
        let side = (widest + 2 * (padding + usize::from(levels) - 1 + MARGIN)).min(parent);
        let origin = spans.map(|(width, first)| (first + parent - (side - width) / 2) % parent);
        let mut region = Self { origin, side, levels: vec![0; side * side * side] };
        for cell in points().filter_map(|point| region.cell(point, parent)).collect::<Vec<_>>() {
            region.levels[cell] = levels;
        }
        (0..padding.min(side)).for_each(|_| region.widen(0));
        (1..levels).for_each(|_| region.widen(1));
        region
    }

    /// The number in the cube of the parent's cell `point`, if it is there.
    pub fn cell(&self, point: [usize; 3], parent: usize) -> Option<usize> {
        let local = [0, 1, 2].map(|axis| (point[axis] + parent - self.origin[axis]) % parent);
        local
            .iter()
            .all(|&index| index < self.side)
            .then(|| (local[0] * self.side + local[1]) * self.side + local[2])
    }

    /// Gives each cell at least the level of its 26 neighbours, less `drop`.
    fn widen(&mut self, drop: u8) {
        let (side, mut greatest) = (self.side, self.levels.clone());
        for stride in [1, side, side * side] {
            let around = |cell: usize| {
                let index = cell / stride % side;
                [side - 1, 0, 1].map(|step| greatest[cell - index * stride + (index + step) % side * stride])
            };
            greatest = (0..greatest.len()).map(|cell| around(cell).into_iter().fold(0, u8::max)).collect();
        }
        self.levels
            .iter_mut()
            .zip(greatest)
            .for_each(|(level, greatest)| *level = greatest.saturating_sub(drop).max(*level));
    }
}
