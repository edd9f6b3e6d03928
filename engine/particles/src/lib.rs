//! Particle state, field declarations and the timeline.

pub mod field;
