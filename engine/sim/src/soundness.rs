//! Finding the particle and the field in which a state has stopped being finite.
//!
//! Each step watches only what all faults end up in: the limits of the steps, the velocities and the entropies. The whole
//! state is searched if one of those is not finite, and before a checkpoint.

use anyhow::{Result, bail};
use orrery_math::rows::GRAIN;
use orrery_particles::activity::Selection;
use orrery_particles::column::{Carrier, Column};
use orrery_particles::state::Particles;
use rayon::prelude::*;

use crate::simulation::Simulation;

/// A fault spreads from each of these columns to those after it, so the first is the one to name. The columns of modules
/// come between the first three and the rest.
const CAUSES: [&str; 9] = [
    "mass",
    "support_radius",
    "density",
    "velocity_divergence",
    "long_range_acceleration",
    "short_range_acceleration",
    "hydro_acceleration",
    "entropy_rate",
    "velocity",
];

/// Whether the velocities and entropies of the `kicked` particles are finite.
pub fn are_sound(particles: &Particles, kicked: &Selection) -> bool {
    let velocity = |&index: &u32| particles.velocity[index as usize].iter().all(|part| part.is_finite());
    kicked.all.par_iter().with_min_len(16 * GRAIN).all(velocity)
        && kicked
            .gas
            .par_iter()
            .with_min_len(16 * GRAIN)
            .all(|&gas| particles.gas.entropy[gas as usize].is_finite())
}

impl Simulation {
    /// Fails if any value of the state is not finite after the `stage` of the step at `time`. Collective.
    pub(crate) fn check_state(&mut self, stage: &str, time: f64) -> Result<()> {
        let (comm, particles) = (self.world.comm.clone(), &self.world.particles);
        let ids = Carrier::EACH.map(|carrier| {
            let all = particles.kind.iter().zip(&particles.id);
            Vec::from_iter(all.filter(|&(&kind, _)| carrier.includes(kind)).map(|(_, &id)| id))
        });
        let mut columns = self.columns();
        columns.sort_by_key(|column| {
            CAUSES.iter().position(|&name| name == column.name).map_or(5, |place| 2 * place)
        });
        let lowest_id = |Column { carrier, values, .. }: &Column| {
            let ids = ids[*carrier as usize].iter().enumerate();
            ids.filter(|&(row, _)| !values.is_finite(row)).map(|(_, &id)| id).min()
        };
        let first = columns.iter().zip(0..).find_map(|(column, place)| Some([place, lowest_id(column)?]));
        let Some([place, id]) = comm.all_gather(first.as_slice()).into_iter().flatten().min() else {
            return Ok(());
        };
        bail!(
            "at time {time}, after {stage}, the field `{}` of particle {id} is not finite; check its values, the units and the \
             softening lengths. The last checkpoint is kept, and a resume with shorter steps may get past this",
            columns[place as usize].name
        )
    }
}
