//! Finding the particle and the field in which a state has stopped being finite.
//!
//! Each step watches only what all faults end up in: the limits of the steps, the velocities and the entropies. The whole
//! state is searched if one of those is not finite, and before a checkpoint.

use anyhow::{Result, bail};
use orrery_math::precision::Format;
use orrery_math::rows::GRAIN;
use orrery_module::World;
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
    let velocity = |&index: &u32| particles.velocity.at(index as usize).iter().all(|part| part.is_finite());
    kicked.all.par_iter().with_min_len(16 * GRAIN).all(velocity)
        && kicked
            .gas
            .par_iter()
            .with_min_len(16 * GRAIN)
            .all(|&gas| particles.gas.entropy.at(gas as usize).is_finite())
}

/// What to do about numbers beyond the range of the precision `half`.
const BEYOND_HALF: &str =
    "The precision `half` holds numbers from 6.1e-5 to 65504; choose `bfloat16`, or other units";

/// Fails if a density, support radius or entropy of the `active` gas is too small for 16 bits, and loses its digits.
/// Collective.
pub fn check_range(World { comm, precision, particles, .. }: &World, active: &Selection) -> Result<()> {
    if precision.storage().values != Format::Half {
        return Ok(());
    }
    let (all, least) = (&particles.gas, Format::Half.least());
    let fault = |&gas: &u32| {
        let (gas, entropy) = (gas as usize, all.entropy.at(gas as usize));
        let values = [all.density.at(gas), all.support.at(gas), if entropy == 0.0 { least } else { entropy }];
        Some([
            particles.id[all.particle[gas] as usize],
            values.iter().position(|&value| value < least)? as u64,
        ])
    };
    match comm.all_gather(active.gas.iter().filter_map(fault).min().as_slice()).into_iter().flatten().min() {
        None => Ok(()),
        Some([id, field]) => {
            let name = ["density", "support_radius", "entropy"][field as usize];
            bail!("the field `{name}` of particle {id} is too small to be stored. {BEYOND_HALF}")
        }
    }
}

impl Simulation {
    /// Fails if any value of the state is not finite after the `stage` of the step at `time`. Collective.
    pub(crate) fn check_state(&mut self, stage: &str, time: f64) -> Result<()> {
        let (comm, particles) = (self.world.comm.clone(), &self.world.particles);
        let ids = Carrier::EACH.map(|carrier| {
            let all = particles.kind.iter().zip(&particles.id);
            Vec::from_iter(all.filter(|&(&kind, _)| carrier.includes(kind)).map(|(_, &id)| id))
        });
        let remedy = match self.world.precision.storage().values {
            Format::Half => BEYOND_HALF,
            _ => "The last checkpoint is kept, and a resume with shorter steps may get past this",
        };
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
             softening lengths. {remedy}",
            columns[place as usize].name
        )
    }
}
