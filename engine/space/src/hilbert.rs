//! Keys along the three-dimensional Hilbert curve (Hamilton 2006, Dalhousie report CS-2006-07).

use orrery_particles::frame::{Frame, Position};

/// Levels of the octree that a key resolves.
pub const LEVELS: u32 = 30;

/// A place on the curve: three bits for each level, the coarsest first.
pub type Key = u128;

/// The cube that the curve fills.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cube {
    corner: Position,
    /// Finest cells per integer step, times 2^64.
    scale: [u64; 3],
}

impl Cube {
    /// The cube on the longest side of a periodic box, so that cells are cubes in any box.
    pub fn periodic(frame: &Frame) -> Self {
        let (sides, used) = (frame.sides(), frame.dimensions());
        let longest = sides[..used].iter().copied().fold(0.0, f64::max);
        let cells =
            |axis: usize| if axis < used { sides[axis] / longest * f64::from(1 << LEVELS) } else { 0.0 };
        Self { corner: [0; 3], scale: std::array::from_fn(|axis| cells(axis) as u64) }
    }

    /// A cube around the box from `low` to `high` in an open frame. Its side is a power of two and its
    /// corner lies on a coarse grid, so it seldom changes as the particles move.
    pub fn around(low: Position, high: Position) -> Self {
        let extent = (0..3).map(|axis| high[axis].saturating_sub(low[axis])).fold(1 << LEVELS, u64::max);
        let side_bits = (extent.saturating_add(extent / 8).ilog2() + 1).min(64);
        let grid = side_bits - 4;
        Self { corner: low.map(|steps| steps >> grid << grid), scale: [1 << (64 + LEVELS - side_bits); 3] }
    }

    /// The key of `position`.
    #[inline]
    pub fn key(&self, position: Position) -> Key {
        key_of_cell(std::array::from_fn(|axis| {
            ((u128::from(position[axis].wrapping_sub(self.corner[axis])) * u128::from(self.scale[axis]))
                >> 64) as u32
        }))
    }
}

/// The number of levels on which two keys lie in the same cell.
#[inline]
pub fn shared_levels(a: Key, b: Key) -> u8 {
    (((a ^ b).leading_zeros() - (Key::BITS - 3 * LEVELS)) / 3) as u8
}

#[inline]
fn key_of_cell([x, y, z]: [u32; 3]) -> Key {
    let (mut key, mut state) = (0, 0);
    for shift in (0..LEVELS).step_by(3).rev() {
        let entry = STEPS[(state | (x >> shift & 7) << 6 | (y >> shift & 7) << 3 | z >> shift & 7) as usize];
        (key, state) = (key << 9 | Key::from(entry & 511), u32::from(entry & !511));
    }
    key
}

/// Three levels at a time: from the curve's orientation and three bits of each coordinate, the next
/// orientation and nine bits of the key. Orientations are held above the ninth bit.
static STEPS: [u16; 24 << 9] = {
    let mut table = [0; 24 << 9];
    let mut index = 0;
    while index < table.len() {
        let (mut state, mut digits, mut level) = (index >> 9, 0, 3);
        while level > 0 {
            level -= 1;
            let octant =
                (index >> (6 + level) & 1) << 2 | (index >> (3 + level) & 1) << 1 | index >> level & 1;
            let (digit, next) = descend(state, octant);
            (state, digits) = (next, digits << 3 | digit);
        }
        table[index] = (state << 9 | digits) as u16;
        index += 1;
    }
    table
};

/// The place of `octant` along the curve, and the curve's orientation inside it. An orientation is
/// the entry corner plus eight times the axis of the first move.
const fn descend(state: usize, octant: usize) -> (usize, usize) {
    const ENTRY: [usize; 8] = [0, 0, 0, 3, 3, 6, 6, 5];
    const AXIS: [usize; 8] = [0, 1, 1, 2, 2, 1, 1, 0];
    const fn rotate_left(bits: usize, by: usize) -> usize {
        (bits << (by % 3) | bits >> (3 - by % 3)) & 7
    }
    let (corner, axis) = (state & 7, state >> 3);
    let gray = rotate_left(octant ^ corner, 2 - axis);
    let digit = gray ^ gray >> 1 ^ gray >> 2;
    (digit, (corner ^ rotate_left(ENTRY[digit], axis + 1)) | ((axis + AXIS[digit] + 1) % 3) << 3)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curve_visits_every_cell_once_by_steps_to_a_face_neighbour() {
        for shift in [0, 13, LEVELS - 4] {
            let mut cells: Vec<[u32; 3]> = (0..4096).map(|n| [n >> 8, n >> 4 & 15, n & 15]).collect();
            let place = |cell: &[u32; 3]| key_of_cell(cell.map(|n| n << shift)) >> (3 * shift);
            cells.sort_by_key(place);
            for pair in cells.windows(2) {
                assert_eq!(place(&pair[1]) - place(&pair[0]), 1);
                assert_eq!((0..3).map(|axis| pair[0][axis].abs_diff(pair[1][axis])).sum::<u32>(), 1);
            }
        }
    }

    #[test]
    fn a_cube_holds_its_box() {
        let (low, high) = ([(1 << 63) - (5 << 40); 3], [(1 << 63) + (9 << 40); 3]);
        let cube = Cube::around(low, high);
        assert_eq!(shared_levels(cube.key(low), cube.key(high)), 0);
        assert_eq!(shared_levels(cube.key(low), cube.key(low)), LEVELS as u8);
    }
}
