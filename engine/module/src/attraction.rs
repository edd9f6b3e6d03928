//! What other modules may ask of a source of gravity.

use orrery_particles::timeline::Instant;
use orrery_space::tree::Tree;

use crate::World;

/// Self-gravity, or the static potentials.
pub trait Attraction {
    /// The tree of all particles at `instant`, if it has one.
    fn tree(&mut self, _world: &World, _instant: &Instant) -> Option<&mut Tree> {
        None
    }

    /// The potential of the comoving positions at the particles with the increasing indices `targets`, up to a
    /// constant. It leaves out the long-range force, and each particle's own mass. Collective.
    fn local_potentials(&mut self, world: &World, instant: &Instant, targets: &[u32]) -> Vec<f64>;
}
