//! Particle state, field declarations and the timeline.

pub mod activity;
pub mod column;
pub mod field;
pub mod frame;
pub mod state;
pub mod timeline;
