//! The finder's copy of the particles, and its division between the ranks.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};
use orrery_config::units::{
    BOLTZMANN_CGS, HYDROGEN_MASS_FRACTION, IONISED_MOLECULAR_WEIGHT, PROTON_MASS_CGS,
};
use orrery_io::snapshot::Source;
use orrery_particles::column::Column;
use orrery_particles::field::{self, Field, GAS, KINDS};
use orrery_particles::frame::Frame;
use orrery_particles::state::Particles;
use orrery_space::comm::{Comm, Reduction};
use orrery_space::domain::{Aim, Domains};

use crate::Epoch;
use orrery_space::points::{Cloud, Located, Point, Space};

/// The group of a particle that has none.
pub const NO_GROUP: u64 = u64::MAX;

/// One particle, in code units.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Member {
    pub id: u64,
    /// The rank that gave it, and its number there among those of its type.
    pub rank: u32,
    pub number: u32,
    pub kind: u64,
    pub group: u64,
    /// Comoving, and within the box.
    pub position: Point,
    /// Physical and peculiar.
    pub velocity: Point,
    pub mass: f64,
    /// The comoving density by which SubFind orders it.
    pub density: f64,
    pub gas: Gas,
    /// Of gas and stars.
    pub metallicity: f32,
    /// Of stars: the scale factor or time of their birth, and their mass then.
    pub birth_time: f32,
    pub initial_mass: f64,
}

/// What only gas has; zeros otherwise.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Gas {
    /// Thermal, per mass.
    pub energy: f32,
    /// Comoving.
    pub density: f32,
    /// In K.
    pub temperature: f32,
    /// Per hydrogen nucleus.
    pub electrons: f32,
    /// In solar masses a year.
    pub formation_rate: f64,
}

impl Member {
    /// Whether its type is in the mask `kinds`.
    pub fn is_among(&self, kinds: u8) -> bool {
        kinds >> self.kind & 1 == 1
    }
}

impl Located for Member {
    fn position(&self) -> Point {
        self.position
    }

    fn id(&self) -> u64 {
        self.id
    }
}

/// The `members` whose types are in the mask `kinds`.
pub fn cloud(space: Space, members: &[Member], kinds: u8) -> Cloud<'_, Member> {
    Cloud::new(space, members, |member| member.is_among(kinds))
}

/// The particles of `source`. Gas without a temperature or electrons among the `extras` is taken to be fully ionised.
pub fn read(source: &dyn Source, extras: &[Field], epoch: &Epoch, comm: &Comm) -> Vec<Member> {
    let (mut members, root) = (Vec::new(), epoch.scale_factor.sqrt());
    for kind in 0..KINDS as u8 {
        let all = 0..source.count(kind);
        let [positions, velocities, masses] = [field::POSITION, field::VELOCITY, field::MASS]
            .map(|field| source.values(&field, kind, all.clone()));
        let known = [field::METALLICITY, field::BIRTH_TIME, field::INITIAL_MASS].map(|field| {
            (field.is_carried_by(kind) && extras.contains(&field))
                .then(|| source.values(&field, kind, all.clone()))
        });
        let known = |place: usize, number: usize| known[place].as_ref().map(|values| values[number]);
        members.extend(source.ids(kind, all).into_iter().enumerate().map(|(number, id)| Member {
            id,
            rank: comm.rank() as u32,
            number: number as u32,
            kind: kind.into(),
            group: NO_GROUP,
            position: epoch.space.wrapped(positions.as_chunks().0[number]),
            velocity: velocities.as_chunks::<3>().0[number].map(|part| part * root),
            mass: masses[number],
            metallicity: known(0, number).unwrap_or(0.0) as f32,
            birth_time: known(1, number).unwrap_or(0.0) as f32,
            initial_mass: known(2, number).unwrap_or(masses[number]),
            ..Member::default()
        }));
    }
    let (all, speed) = (0..source.count(GAS), epoch.units[2]);
    let energies = source.values(&field::INTERNAL_ENERGY, GAS, all.clone());
    let given = [field::DENSITY, field::TEMPERATURE, field::ELECTRONS, field::STAR_FORMATION_RATE]
        .map(|field| extras.contains(&field).then(|| source.values(&field, GAS, all.clone())));
    let kelvin =
        (epoch.gamma - 1.0) * IONISED_MOLECULAR_WEIGHT * PROTON_MASS_CGS * speed * speed / BOLTZMANN_CGS;
    for (number, (member, energy)) in members.iter_mut().zip(energies).enumerate() {
        let [density, temperature, electrons, rate] =
            given.each_ref().map(|values| values.as_ref().map(|values| values[number]));
        member.gas = Gas {
            energy: energy as f32,
            density: density.unwrap_or(0.0) as f32,
            temperature: temperature.unwrap_or(kelvin * energy) as f32,
            electrons: electrons.unwrap_or(0.5 + 0.5 / HYDROGEN_MASS_FRACTION) as f32,
            formation_rate: rate.unwrap_or(0.0),
        };
    }
    members
}

/// Gives each rank a stretch of the Hilbert curve. Collective.
pub fn distribute(mut members: Vec<Member>, epoch: &Epoch, comm: &Comm) -> Result<Vec<Member>> {
    let extent =
        members.iter().flat_map(|member| member.position).fold(0f64, |most, part| most.max(part.abs()));
    let open = Frame::open(f64::from_bits(comm.reduce(extent.to_bits(), Reduction::Max)), 3);
    let frame = epoch.space.period.map_or(open, |sides| Frame::periodic(sides, 3));
    let (id, kind) = members.iter().map(|member| (member.id, member.kind as u8)).unzip();
    let (particles, position) = (Particles { id, kind, ..Particles::default() }, |index: usize| {
        frame.position(members[index].position)
    });
    let (_, migration) =
        Domains::default().decompose(comm, &frame, &particles, position, |_| 1.0, Aim::Balance)?;
    migration.apply(comm, Column::all("members", &mut members));
    Ok(members)
}
