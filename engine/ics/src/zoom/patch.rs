//! A field of the parent's mesh, interpolated to the points of the cube's mesh.

use std::ops::Range;

use orrery_space::fft::Slabs;

use super::region::Region;

/// The points of the parent's mesh that enter along each axis. They leave its shortest wave within 2.5%, and one of
/// twice that length within 0.02%.
const ORDER: usize = 8;

/// The part of a field that one rank's planes of the cube need.
pub(super) struct Patch {
    /// The points of the cube's mesh for each of the parent's.
    refinement: usize,
    /// Lagrange's weights for each of them.
    weights: Vec<[f64; ORDER]>,
    /// The points along y and z.
    width: usize,
    first_plane: usize,
    values: Vec<f32>,
}

impl Patch {
    /// From this rank's planes of the `field` on the `parent` mesh, for the mesh of the `cube` on `region`. Collective.
    pub fn gather(field: &[f32], parent: &Slabs, cube: &Slabs, region: &Region) -> Self {
        let (comm, cells, refinement) = (&parent.comm, parent.cells, cube.cells / (2 * region.side));
        // The cube begins one mesh point before the centre of its first cell.
        let global =
            |axis: usize, index: usize| (2 * region.origin[axis] + index + ORDER * cells - ORDER / 2) % cells;
        let needed_by = |rank: usize| match cube.planes_of(rank) {
            Range { start, end } if start < end => start / refinement..(end - 1) / refinement + ORDER,
            _ => 0..0,
        };
        let (own, width) = (parent.planes(), 2 * region.side + ORDER - 1);
        let message = |rank: usize| {
            let mut values = Vec::new();
            for x in needed_by(rank).map(|index| global(0, index)).filter(|x| own.contains(x)) {
                for row in (0..width).map(|index| ((x - own.start) * cells + global(1, index)) * cells) {
                    values.extend((0..width).map(|index| field[row + global(2, index)]));
                }
            }
            values
        };
        let received = comm.exchange((0..comm.size()).map(message).collect());
        let mut by_owner: Vec<_> = received.iter().map(|planes| planes.chunks_exact(width * width)).collect();
        let planes =
            needed_by(comm.rank()).filter_map(|index| by_owner[parent.owner(global(0, index))].next());
        let weights = |step: usize| {
            let place = (ORDER / 2 - 1) as f64 + step as f64 / refinement as f64;
            std::array::from_fn(|node| {
                let others = (0..ORDER).filter(|&other| other != node);
                others.map(|other| (place - other as f64) / (node as f64 - other as f64)).product()
            })
        };
        let (values, first_plane) = (planes.flatten().copied().collect(), needed_by(comm.rank()).start);
        Self { refinement, weights: (0..refinement).map(weights).collect(), width, first_plane, values }
    }

    /// The value at a point in this rank's planes of the cube's mesh.
    pub fn at(&self, point: [usize; 3]) -> f64 {
        let ([x, y, z], [along_x, along_y, along_z]) = (
            point.map(|index| index / self.refinement),
            point.map(|index| &self.weights[index % self.refinement]),
        );
        let row = |i: usize, j: usize| {
            let values = &self.values[((x + i - self.first_plane) * self.width + y + j) * self.width + z..];
            along_z.iter().zip(values).map(|(weight, &value)| weight * f64::from(value)).sum::<f64>()
        };
        (0..ORDER).map(|i| along_x[i] * (0..ORDER).map(|j| along_y[j] * row(i, j)).sum::<f64>()).sum()
    }
}
