//! Physical time, with or without expansion.

use orrery_particles::timeline::Instant;

use crate::World;

/// The physical time since the run began, in code units.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clock {
    /// That time.
    pub reading: f64,
    /// The time, or scale factor, of that reading.
    pub time: f64,
}

impl Clock {
    /// The clock at a later `instant`.
    pub fn at(self, world: &World, instant: &Instant) -> Self {
        let from = world.timeline.tick(self.time).min(instant.tick);
        let factors = world.timeline.factors(from, instant.tick);
        // `∫ dt` from `∫ dt / a` and `∫ dt / a²`, which is exact to the square of the step in `ln a`.
        let passed =
            if from < instant.tick { factors.gravity * factors.gravity / factors.drift } else { 0.0 };
        Self { reading: self.reading + passed, time: instant.time }
    }
}
