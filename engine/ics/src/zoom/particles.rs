//! The particles of a zoom.
//!
//! The mesh of the cube begins at the corner of its first cell, and has two points for each of the finest particles
//! along an axis. The centres of the cells of every level are then points of it.

use anyhow::Result;
use orrery_io::snapshot::Particles;
use orrery_space::comm::Comm;
use orrery_space::fft::Slabs;
use rayon::prelude::*;

use super::Zoom;
use super::patch::Patch;
use super::region::indices;
use crate::displacement::Displacements;
use crate::modes::Modes;
use crate::{Settings, lattice};

/// The particles of one level on this rank.
struct Layer {
    level: u8,
    /// Their points: of the parent's mesh for level 0, and otherwise of the cube's.
    points: Vec<[u32; 3]>,
    /// Their displacements and velocities.
    motions: [Vec<[f64; 3]>; 2],
}

impl Layer {
    fn add(&mut self, (motion, axis): (usize, usize), value: impl Fn([usize; 3]) -> f64 + Sync) {
        let pairs = self.motions[motion].par_iter_mut().zip(&self.points).with_min_len(256);
        pairs.for_each(|(motion, point)| motion[axis] += value(point.map(|index| index as usize)));
    }
}

/// The value at `point` of a `field` in this rank's planes.
fn read(field: &[f32], slabs: &Slabs, [x, y, z]: [usize; 3]) -> f64 {
    field[((x - slabs.planes().start) * slabs.cells + y) * slabs.cells + z].into()
}

impl Zoom {
    /// The recipe of the cube, as if it were a whole box.
    fn cube(&self) -> Settings {
        let (parent, side) = (&self.parent, self.region.side << self.levels);
        let box_size = parent.box_size * self.region.side as f64 / parent.side as f64;
        Settings { side, modes_per_side: side, box_size, ..parent.clone() }
    }

    /// Whether the mode `wave` of the cube is among those that the parent has.
    fn is_in_parent(&self, wave: [i64; 3]) -> bool {
        let squares = wave.map(|number| (number * number) as f64);
        let extent = if self.parent.spherical_cut {
            squares.iter().sum()
        } else {
            squares.into_iter().fold(0.0, f64::max)
        };
        2.0 * extent.sqrt() * (self.parent.side as f64)
            < (self.parent.modes_per_side * self.region.side) as f64
    }

    fn layer(&self, level: u8, parent: &Slabs, cube: &Slabs) -> Layer {
        let (region, side, mut points) = (&self.region, self.parent.side, Vec::new());
        if level == 0 {
            let is_refined = |point| region.cell(point, side).is_some_and(|cell| region.levels[cell] > 0);
            for x in parent.planes().filter(|x| x % 2 == 0) {
                let plane = (0..side * side).map(|site| [x / 2, site / side, site % side]);
                points.extend(
                    plane
                        .filter(|&point| !is_refined(point))
                        .map(|point| point.map(|index| 2 * index as u32)),
                );
            }
        } else {
            let (parts, stride) = (1usize << level, 1usize << (self.levels - level));
            for cell in (0..region.levels.len()).filter(|&cell| region.levels[cell] == level) {
                let corner = indices(cell, region.side);
                let place = |axis: usize, part: usize| stride * (2 * (corner[axis] * parts + part) + 1);
                for x in (0..parts).map(|part| place(0, part)).filter(|x| cube.planes().contains(x)) {
                    let point = |part: usize| [x, place(1, part / parts), place(2, part % parts)];
                    points.extend((0..parts * parts).map(|part| point(part).map(|index| index as u32)));
                }
            }
        }
        Layer { level, motions: [(); 2].map(|()| vec![[0.0; 3]; points.len()]), points }
    }

    /// Makes this rank's particles. No value depends on the ranks or threads. Collective.
    pub(crate) fn generate(&self, comm: &Comm) -> Result<Particles> {
        let (parent, cube) = (&self.parent, self.cube());
        let long_modes = || {
            let modes = Modes::new(parent, 0);
            move |wave| modes.get(wave)
        };
        let short_modes = || {
            let modes = Modes::new(&cube, 1);
            move |wave| if self.is_in_parent(wave) { [0.0; 2] } else { modes.get(wave) }
        };
        let (mut long, mut short) = (
            Displacements::new(parent.side, long_modes, comm)?,
            Displacements::new(cube.side, short_modes, comm)?,
        );
        if parent.second_order {
            long.add_second_order()?;
            short.add_second_order()?;
        }
        let (long_slabs, short_slabs) = (long.slabs().clone(), short.slabs().clone());
        let mut layers: Vec<Layer> =
            (0..=self.levels).map(|level| self.layer(level, &long_slabs, &short_slabs)).collect();
        let orders = lattice::orders(parent).into_iter().zip(lattice::orders(&cube)).enumerate();
        for (motion, ((weights, long_scale), (_, short_scale))) in orders {
            for axis in 0..3 {
                let field = long.along(axis, weights, &|_| 1.0);
                layers[0].add((motion, axis), |point| long_scale * read(field, &long_slabs, point));
                let patch = Patch::gather(field, &long_slabs, &short_slabs, &self.region);
                for layer in &mut layers[1..] {
                    // Each level has the waves that its lattice can carry.
                    let nyquist = 0.5 * (self.region.side << layer.level) as f64;
                    let field = short.along(axis, weights, &|wave| {
                        f64::from(wave.iter().all(|part| part.abs() < nyquist))
                    });
                    layer.add((motion, axis), |point| {
                        long_scale * patch.at(point) + short_scale * read(field, &short_slabs, point)
                    });
                }
            }
        }
        comm.agree(self.particles(&layers))
    }

    /// The particles of `layers`, by type. The parent's keep their IDs, and the others' follow those of its gas, by
    /// their points in the cube's mesh.
    fn particles(&self, layers: &[Layer]) -> Result<Particles> {
        let Settings { side, box_size, gas, ref background, ref units, .. } = self.parent;
        let (spacing, cells) = (box_size / side as f64, (self.region.side << (self.levels + 1)) as u64);
        let gas_share = if gas { background.omega_baryon / background.omega_matter } else { 0.0 };
        // Each layer with its type, its share of the mass, and its offset in spacings. Gas and dark matter part by half
        // a spacing along each axis, around their centre of mass.
        let finest = &layers[layers.len() - 1];
        let split =
            [(finest, 0, gas_share, 0.5 - 0.5 * gas_share), (finest, 1, 1.0 - gas_share, -0.5 * gas_share)];
        let boundary = layers.iter().rev().skip(1).map(|layer| (layer, self.kind(layer.level), 1.0, 0.0));
        let parts: Vec<_> =
            split.into_iter().filter(|(_, _, share, _)| *share > 0.0).chain(boundary).collect();

        let mut particles = lattice::with_room(parts.iter().map(|(layer, ..)| layer.points.len()).sum())?;
        for (Layer { level, points, motions: [displacements, velocities] }, kind, share, offset) in parts {
            let own_spacing = spacing / f64::from(1 << level);
            for (point, displacement) in points.iter().zip(displacements) {
                let [x, y, z] = point.map(u64::from);
                particles.id.push(match level {
                    0 => 1 + (x / 2 * side as u64 + y / 2) * side as u64 + z / 2,
                    // No level has the point after one of the finest along z.
                    _ => 2 * (side as u64).pow(3) + (x * cells + y) * cells + z + u64::from(kind == 0),
                });
                let undisturbed = |axis: usize| match level {
                    0 => 0.5 * f64::from(point[axis]),
                    _ => {
                        self.region.origin[axis] as f64 - 0.5
                            + f64::from(point[axis]) / f64::from(2 << self.levels)
                    }
                };
                particles.position.push(
                    [0, 1, 2]
                        .map(|axis| undisturbed(axis) * spacing + offset * own_spacing + displacement[axis]),
                );
            }
            particles.velocity.extend(velocities);
            let mass = share
                * background.omega_matter
                * units.critical_density()
                * own_spacing
                * own_spacing
                * own_spacing;
            particles.kind.resize(particles.id.len(), kind);
            particles.mass.resize(particles.id.len(), mass);
        }
        particles.internal_energy = vec![0.0; particles.kind.partition_point(|&kind| kind == 0)];
        lattice::wrap(&mut particles, box_size);
        Ok(particles)
    }
}
