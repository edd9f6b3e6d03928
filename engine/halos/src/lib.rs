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
use orrery_particles::state::Particles;
use orrery_space::comm::Comm;
use orrery_space::neighbours::Address;
use orrery_space::points::{Point, Space};
use rayon::prelude::*;

pub use self::catalogue::Catalogue;
use self::catalogue::Halo;
pub use self::friends::Linking;
use self::member::{Member, NO_GROUP};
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
    let Settings { primary, secondary, least_members, .. } = *settings;
    let linking = Linking { primary, secondary, length, least_members };
    let sizes = friends::number_groups(linking, epoch.space, &mut members, comm);
    if settings.subfind.is_some() {
        density::estimate(settings, epoch.space, &mut members, comm);
    }
    let groups = friends::collect_groups(&members, &sizes, comm);
    let mut haloes: Vec<Halo> =
        groups.into_par_iter().with_max_len(1).map(|group| Halo::new(settings, epoch, group)).collect();
    spheres::measure(epoch, &members, &mut haloes, comm);
    Ok(Catalogue::new(settings, epoch, haloes, source, comm))
}

/// A particle in one of [`groups`].
#[derive(Clone, Copy, Debug)]
pub struct Friend {
    /// Its rank, and its index there.
    pub address: Address,
    /// Its type.
    pub kind: u8,
    /// Its mass.
    pub mass: f64,
    /// Its coordinates.
    pub position: Point,
}

/// The groups that fall to this rank, among the `particles` of a run, each in the order of its IDs. Collective.
pub fn groups(
    linking: Linking,
    space: Space,
    (particles, position): (&Particles, impl Fn(usize) -> Point),
    comm: &Comm,
) -> Vec<Vec<Friend>> {
    let member = |index: usize| Member {
        id: particles.id[index],
        rank: comm.rank() as u32,
        number: index as u32,
        kind: particles.kind[index].into(),
        group: NO_GROUP,
        position: position(index),
        mass: particles.mass[index],
        ..Member::default()
    };
    let is_wanted = |member: &Member| member.is_among(linking.primary | linking.secondary);
    let mut members = Vec::from_iter((0..particles.len()).map(member).filter(is_wanted));
    let sizes = friends::number_groups(linking, space, &mut members, comm);
    let friend = |Member { rank, number, kind, mass, position, .. }: Member| Friend {
        address: Address { rank: rank as usize, index: number },
        kind: kind as u8,
        mass,
        position,
    };
    let groups = friends::collect_groups(&members, &sizes, comm);
    groups.into_iter().map(|group| group.into_iter().map(friend).collect()).collect()
}
