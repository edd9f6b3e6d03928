//! Searches among points in double precision, for work outside the steps: the nearest few, or all within a distance.

mod cloud;
mod tree;

pub use self::cloud::{Ball, Cloud, Located};
pub use self::tree::{Bounds, Node, Point, Space, Tree};
