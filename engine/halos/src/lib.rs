//! Friends-of-friends groups (Davis et al. 1985, ApJ 292, 371) and their subhaloes (Springel et al. 2001, MNRAS 328,
//! 726; Dolag et al. 2009, MNRAS 399, 497).
//!
//! The finder works on a copy of a snapshot's values, in double precision. Particles are linked where they lie, and
//! each group then goes to one rank. Every sum is in an order that IDs and distances fix, so the catalogue is the
//! same on any ranks and threads.

mod catalogue;
mod density;
mod friends;
mod light;
mod member;
pub mod parameters;
mod spheres;
mod subfind;
#[cfg(test)]
mod tests;
mod unbinding;

use anyhow::Result;
use orrery_io::snapshot::Source;
use orrery_particles::field::Field;
use orrery_space::comm::Comm;
use rayon::prelude::*;

pub use self::catalogue::Catalogue;
use self::catalogue::Halo;
pub use self::parameters::{Epoch, Settings};

/// Finds the haloes among the particles of `source`, which has these `extras`. Collective.
pub fn find(
    settings: &Settings,
    epoch: &Epoch,
    (source, extras): (&dyn Source, &[Field]),
    comm: &Comm,
) -> Result<Catalogue> {
    let mut members = member::distribute(member::read(source, extras, epoch, comm), epoch, comm)?;
    let length = comm.agree(settings.linking_length(epoch, &members, comm))?;
    let sizes = friends::number_groups(settings, (epoch.space, length), &mut members, comm);
    if settings.subfind.is_some() {
        density::estimate(settings, epoch.space, &mut members, comm);
    }
    let groups = friends::collect_groups(&members, &sizes, comm);
    let mut haloes: Vec<Halo> =
        groups.into_par_iter().with_max_len(1).map(|group| Halo::new(settings, epoch, group)).collect();
    spheres::measure(epoch, &members, &mut haloes, comm);
    Ok(Catalogue::new(settings, epoch, haloes, source, comm))
}
