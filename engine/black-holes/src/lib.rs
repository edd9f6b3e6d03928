//! Black holes: seeds, accretion, spins, mergers, tracking and feedback.
//!
//! A hole has two masses. Its own grows smoothly. That of its particle, with which it gravitates, follows by swallowing
//! gas. At the end of its step a hole grows, heats the gas, and decides what to swallow and whom to merge with. Masses of
//! particles change only when the trees are rebuilt.

mod accretion;
mod feeding;
mod journal;
mod mergers;
mod module;
mod parameters;
mod rebuild;
mod seeding;
mod spin;
mod step;
mod surroundings;
mod tracking;
mod wells;

use bytemuck::{Pod, Zeroable};
use orrery_math::stored::Vector;
use orrery_module::Clock;
use orrery_particles::field::BLACK_HOLES;
use orrery_particles::frame::{Frame, Position};
use orrery_particles::state::Particles;
use orrery_space::points::Space;

pub use self::module::PROVIDER;

/// What has fallen towards a spinning hole since its last episode.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
struct Disc {
    fuel: f64,
    /// The part of that which the hole will gain.
    gain: f64,
    /// How long that took.
    time: f64,
    /// The sum of its directions of rotation, by mass.
    axis: Vector,
}

/// A black hole, in code units.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
struct Hole {
    mass: f64,
    spin: Vector,
    disc: Disc,
    /// How much more it may gain before its particle must swallow.
    credit: f64,
    /// At its last step: the rate of accretion, that over Eddington's, the share that is lost, and the comoving radius of
    /// its kernel.
    rate: f64,
    ratio: f64,
    efficiency: f64,
    radius: f64,
    /// The reading of the clock then.
    fed_at: f64,
    /// A scale factor, or a time.
    seeded_at: f64,
    progenitors: f64,
    /// All that it has emitted towards the gas.
    energy: f64,
    /// One if it will join the hole `host`, on an orbit with the unit vector `orbit`.
    is_doomed: u64,
    host: u64,
    orbit: Vector,
}

/// What holes have in store for a gas particle.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
struct Prey {
    /// The energy that waits for the end of its step.
    heat: f64,
    /// Above zero if it will become a hole.
    seed_mass: f64,
    hole: u64,
    /// One if that will take a slice of it.
    is_claimed: u32,
    slices_lost: u32,
}

impl Prey {
    /// The next of its `slices`, if it has this `mass`.
    fn slice(&self, mass: f64, slices: u32) -> f64 {
        mass / f64::from(slices - self.slices_lost)
    }
}

/// A hole whose step ends.
struct Active {
    /// Its number among this rank's holes, its index among the particles, and its place among the active ones.
    hole: usize,
    index: usize,
    place: usize,
    id: u64,
    position: Position,
    /// `a² dx/dt`.
    velocity: Vector,
}

struct BlackHoles {
    accretion: accretion::Accretion,
    sight: surroundings::Sight,
    seeding: Option<seeding::Seeding>,
    criteria: mergers::Criteria,
    gas: orrery_fluid::gas::parameters::Settings,
    gravity: orrery_gravity::parameters::Settings,
    /// Newton's.
    constant: f64,
    diet: parameters::Diet,
    slices: u32,
    ignores_momentum: bool,
    /// The thermal energy per mass beyond which gas takes no heat.
    hottest: f64,
    dynamical_mass: f64,
    seed_spin: f64,
    repositions: bool,
    has_friction: bool,
    writes_details: bool,
    seed: u64,
    clock: Clock,
    holes: Vec<Hole>,
    prey: Vec<Prey>,
    /// The index of each hole among the particles, as of the last rebuild.
    indices: Vec<usize>,
    /// The limits on the next steps, each with its place among the active particles.
    limits: Vec<(usize, f64)>,
    /// The moves of repositioning, each with the index of its particle.
    shifts: Vec<(usize, Vector)>,
    journal: journal::Journal,
}

fn hole_indices(particles: &Particles) -> Vec<usize> {
    (0..particles.len()).filter(|&index| particles.kind[index] == BLACK_HOLES).collect()
}

fn space(frame: &Frame) -> Space {
    Space { period: frame.is_periodic().then(|| frame.sides()) }
}
