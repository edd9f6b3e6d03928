//! The map between coordinates and the 64-bit integers that positions are stored as.

use orrery_math::real::power_of_two_below;
use serde::{Deserialize, Serialize};

/// A position: each axis of the frame is divided into 2^64 steps.
pub type Position = [u64; 3];

/// The steps along each axis: 2^64.
pub const STEPS: f64 = 18_446_744_073_709_551_616.0;

/// The integer of coordinate zero in an open frame.
const MIDDLE: u64 = 1 << 63;

/// An open frame is this many times as wide as the particles it was made for.
const ROOM: f64 = 65536.0;

/// A periodic box with a corner at the origin, or a large cube around the origin for open boundaries.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    periodic: bool,
    sides: [f64; 3],
    dimensions: usize,
    length_scale: f64,
    /// Zero along the axes that are not used.
    steps_per_length: [f64; 3],
}

impl Frame {
    /// A periodic box. Particles move along the first `dimensions` axes only.
    pub fn periodic(sides: [f64; 3], dimensions: usize) -> Self {
        let longest = sides[..dimensions].iter().copied().fold(0.0, f64::max);
        Self::new(true, sides, dimensions, power_of_two_below(longest))
    }

    /// Open boundaries for particles whose coordinates are at most `extent` in magnitude.
    pub fn open(extent: f64, dimensions: usize) -> Self {
        let length_scale = if extent.is_normal() { 2.0 * power_of_two_below(extent) } else { 1.0 };
        Self::new(false, [ROOM * length_scale; 3], dimensions, length_scale)
    }

    fn new(periodic: bool, sides: [f64; 3], dimensions: usize, length_scale: f64) -> Self {
        let steps_per_length =
            std::array::from_fn(|axis| if axis < dimensions { STEPS / sides[axis] } else { 0.0 });
        Self { periodic, sides, dimensions, length_scale, steps_per_length }
    }

    /// Whether the boundaries are periodic.
    pub fn is_periodic(&self) -> bool {
        self.periodic
    }

    /// The side lengths.
    pub fn sides(&self) -> [f64; 3] {
        self.sides
    }

    /// The number of axes along which particles move.
    pub fn dimensions(&self) -> usize {
        self.dimensions
    }

    /// The shortest side along which particles move.
    pub fn shortest_side(&self) -> f64 {
        self.sides[..self.dimensions].iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// A power of two near the size of the system. Pair terms measure lengths in it, which keeps
    /// single precision in range whatever the units of the run.
    pub fn length_scale(&self) -> f64 {
        self.length_scale
    }

    /// The length of one integer step along each axis.
    pub fn resolution(&self) -> [f64; 3] {
        self.sides.map(|side| side / STEPS)
    }

    /// The position at `coordinates`, which a periodic box wraps.
    pub fn position(&self, coordinates: [f64; 3]) -> Position {
        std::array::from_fn(|axis| {
            let side = self.sides[axis];
            if self.periodic {
                ((coordinates[axis] % side / side * STEPS) as i128) as u64
            } else {
                MIDDLE.wrapping_add_signed((coordinates[axis] / side * STEPS) as i64)
            }
        })
    }

    /// The coordinates of `position`; in a periodic box they lie in `[0, side)`.
    pub fn coordinates(&self, position: Position) -> [f64; 3] {
        std::array::from_fn(|axis| {
            let side = self.sides[axis];
            if self.periodic {
                (position[axis] as f64 / STEPS * side).min(side.next_down())
            } else {
                position[axis].wrapping_sub(MIDDLE) as i64 as f64 / STEPS * side
            }
        })
    }

    /// `position` after moving at `velocity` for the drift factor `drift`.
    #[inline(always)]
    pub fn drifted(&self, position: Position, velocity: [f64; 3], drift: f64) -> Position {
        let moved = |axis: usize| {
            let steps = velocity[axis] * (drift * self.steps_per_length[axis]);
            position[axis].wrapping_add_signed(if steps.abs() < 0.25 * STEPS {
                steps as i64
            } else {
                wrap(steps)
            })
        };
        [moved(0), moved(1), moved(2)]
    }

    /// `a - b`, by the nearest image.
    pub fn separation(&self, a: Position, b: Position) -> [f64; 3] {
        std::array::from_fn(|axis| a[axis].wrapping_sub(b[axis]) as i64 as f64 / STEPS * self.sides[axis])
    }

    /// Whether `position` is so far out that an open frame must be widened to keep it.
    #[inline]
    pub fn is_near_edge(&self, position: Position) -> bool {
        !self.periodic && position.iter().any(|&steps| steps.abs_diff(MIDDLE) > 1 << 56)
    }

    /// Makes an open frame 16 times as wide and as coarse, and converts `positions`.
    pub fn widen(&mut self, positions: &mut [Position]) {
        *self = Self::new(false, self.sides.map(|side| 16.0 * side), self.dimensions, self.length_scale);
        for steps in positions.as_flattened_mut() {
            *steps = MIDDLE.wrapping_add_signed(steps.wrapping_sub(MIDDLE) as i64 >> 4);
        }
    }
}

#[cold]
fn wrap(steps: f64) -> i64 {
    (steps % STEPS) as i128 as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coordinates_on_and_beyond_the_edge_wrap() {
        let frame = Frame::periodic([50.0, 8.0, 8.0], 3);
        assert_eq!(frame.coordinates(frame.position([50.0, -2.0, 27.0])), [0.0, 6.0, 3.0]);
        assert!(frame.coordinates(frame.position([-1e-17, 0.0, 0.0]))[0] < 50.0);
        assert_eq!(
            frame.separation(frame.position([0.0, 7.0, 1.0]), frame.position([0.0, 1.0, 7.0])),
            [0.0, -2.0, 2.0]
        );
    }

    #[test]
    fn drifts_cross_the_box_many_times_and_spare_unused_axes() {
        let frame = Frame::periodic([8.0; 3], 2);
        let moved = frame.drifted(frame.position([1.0; 3]), [-1.0, 41.0, 5.0], 2.0);
        assert_eq!(frame.coordinates(moved), [7.0, 3.0, 1.0]);
    }

    #[test]
    fn widening_keeps_coordinates() {
        let mut frame = Frame::open(3.0, 3);
        let mut positions = [frame.position([-2.5, 0.0, 3000.0])];
        assert!(frame.is_near_edge(positions[0]));
        frame.widen(&mut positions);
        assert!(!frame.is_near_edge(positions[0]));
        assert_eq!(frame.coordinates(positions[0]), [-2.5, 0.0, 3000.0]);
    }
}
