//! The meshes of a run: the main one, and one that is nested around the particles of high resolution (Springel 2005,
//! MNRAS 364, 1105, section 3.2).
//!
//! A mesh that is not the periodic box is placed anew on each major step. The nested mesh solves for the scales
//! between its own split scale and that of the main mesh. That force ends at the main cut-off, so a margin of this
//! width keeps the periodic images away, and no padding is needed.

use anyhow::Result;
use orrery_module::World;
use orrery_particles::frame::{Frame, Position};
use orrery_particles::timeline::Instant;
use orrery_space::comm::Comm;
use rayon::prelude::*;

use super::region::Cube;
use super::{Mesh, contamination};
use crate::parameters::{MeshSettings, NestedSettings, OPEN_MARGIN};

/// The meshes. Its methods are collective.
pub struct Levels {
    settings: MeshSettings,
    main: Mesh,
    nested: Option<Mesh>,
    /// The split scale of the major step under way, and that of the particles of high resolution; lengths.
    pub split_scales: [f64; 2],
    /// The number of heavy particles among the collapsed matter of high resolution, when it was last counted.
    pub intruders: u64,
}

impl Levels {
    /// The meshes for the box of `frame`, before any is placed.
    pub fn new(settings: MeshSettings, frame: &Frame, comm: &Comm) -> Result<Self> {
        let MeshSettings { cells, split, nested, .. } = settings;
        let split_scale = split * frame.sides()[0] / cells as f64;
        let main = match frame.is_periodic() {
            true => Mesh::new(cells, frame.sides()[0], split_scale, comm)?,
            false => Mesh::open(2 * cells, split, comm)?,
        };
        let nested = nested.map(|NestedSettings { cells, .. }| Mesh::new(cells, cells as f64, split, comm));
        Ok(Self { settings, main, nested: nested.transpose()?, split_scales: [split_scale; 2], intruders: 0 })
    }

    /// Which of the split scales holds for the particles of type `kind`.
    pub fn level(&self, kind: u8) -> usize {
        self.settings.nested.map_or(0, |nested| usize::from(nested.kinds >> kind & 1))
    }

    /// Places the meshes, and sets `out` to the long-range accelerations over G. A mesh knows no softening, so one that
    /// is placed keeps its split scale above the softening `supports` of the types that it serves.
    pub fn accelerations(
        &mut self,
        world: &World,
        instant: &Instant,
        supports: &[f64],
        out: &mut [[f32; 3]],
    ) {
        let (World { comm, frame, particles, totals, .. }, MeshSettings { cells, split, .. }) =
            (world, self.settings);
        let position = |index: usize| particles.position_at(frame, instant, index);
        let support = |kinds: u8| {
            let served = (0..supports.len()).filter(|&kind| totals[kind] > 0 && kinds >> kind & 1 == 1);
            served.map(|kind| supports[kind]).fold(0.0, f64::max)
        };
        let around_all = (!frame.is_periodic())
            .then(|| Cube::around(frame, comm, particles.len(), |index| Some(position(index))));
        match around_all.flatten() {
            None => self.main.accelerations(
                particles.len(),
                |index| (position(index), particles.mass[index]),
                out,
            ),
            Some(cube) => {
                let cell = (cube.side / (cells - OPEN_MARGIN) as f64).max(support(u8::MAX) / split);
                let cube = cube.with_side(2.0 * cells as f64 * cell);
                (self.main.box_size, self.split_scales[0]) =
                    (cube.side, split * cube.side / (2 * cells) as f64);
                let place = |index: usize| cube.place(frame, position(index)).unwrap_or_default();
                self.main.accelerations(particles.len(), |index| (place(index), particles.mass[index]), out);
            }
        }
        self.split_scales[1] = self.split_scales[0];
        if let Some(nested) = self.settings.nested {
            self.add_nested(world, nested, support(nested.kinds), &position, out);
        }
    }

    fn add_nested(
        &mut self,
        world: &World,
        NestedSettings { kinds, cells, enlargement }: NestedSettings,
        support: f64,
        position: &(impl Fn(usize) -> Position + Sync),
        out: &mut [[f32; 3]],
    ) {
        let (World { comm, frame, particles, .. }, MeshSettings { split, cut_off, .. }) =
            (world, self.settings);
        let is_fine = |index: usize| kinds >> particles.kind[index] & 1 == 1;
        let region =
            Cube::around(frame, comm, particles.len(), |index| is_fine(index).then(|| position(index)));
        let Some((region, mesh)) = region.zip(self.nested.as_mut()) else { return };
        if region.side > 0.0 {
            self.intruders = contamination::count(world, kinds, &region, position);
        }
        let outer = self.split_scales[0];
        let mut cube = region.with_side(
            (enlargement * region.side + 2.0 * cut_off * outer).max(support * cells as f64 / split),
        );
        if frame.is_periodic() {
            cube.side = cube.side.min(frame.sides()[0]);
        }
        let cell = cube.side / cells as f64;
        // A region that has spread too far gains nothing from its mesh, and is left to the main one.
        if split * cell >= 0.9 * outer || split * cell < support.min(outer) * 0.999 {
            return;
        }
        (self.split_scales[1], mesh.box_size) = (split * cell, cube.side);
        mesh.green.leave_out(outer / cell);
        let placed = |index: usize| Some((index, cube.place(frame, position(index))?));
        let inside: Vec<(usize, Position)> =
            (0..particles.len()).into_par_iter().with_min_len(4096).filter_map(placed).collect();
        let mut more = vec![[0.0; 3]; inside.len()];
        mesh.accelerations(
            inside.len(),
            |place| (inside[place].1, particles.mass[inside[place].0]),
            &mut more,
        );
        for (&(index, _), more) in inside.iter().zip(more).filter(|((index, _), _)| is_fine(*index)) {
            out[index] = std::array::from_fn(|axis| out[index][axis] + more[axis]);
        }
    }

    /// The main mesh.
    pub fn main(&mut self) -> &mut Mesh {
        &mut self.main
    }
}
