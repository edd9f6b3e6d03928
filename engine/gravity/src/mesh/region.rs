//! Cubes around some of the particles.

use orrery_particles::frame::{Frame, Position, STEPS};
use orrery_space::comm::{Comm, Reduction};
use rayon::prelude::*;

/// A cube along the axes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cube {
    pub centre: Position,
    /// A length.
    pub side: f64,
}

impl Cube {
    /// The smallest cube around the `position`s of this rank's `count` particles, and those of the other ranks,
    /// unless there are none. In a periodic box it may lie across the edges. Collective.
    pub fn around(
        frame: &Frame,
        comm: &Comm,
        count: usize,
        position: impl Fn(usize) -> Option<Position> + Sync,
    ) -> Option<Self> {
        // For each axis and each quarter of the box as the place of its edge: the least coordinate, and the
        // complement of the greatest.
        const NONE: [[[u64; 2]; 4]; 3] = [[[u64::MAX; 2]; 4]; 3];
        let merge = |mut all: [[[u64; 2]; 4]; 3], more: [[[u64; 2]; 4]; 3]| {
            let pairs =
                all.as_flattened_mut().as_flattened_mut().iter_mut().zip(more.as_flattened().as_flattened());
            pairs.for_each(|(all, more)| *all = (*all).min(*more));
            all
        };
        let bounds = |position: Position| {
            position.map(|steps| {
                [0, 1, 2, 3].map(|edge| steps.wrapping_add(edge << 62)).map(|steps| [steps, !steps])
            })
        };
        let chunk = |first: usize| {
            (first..count.min(first + 8192)).filter_map(&position).map(bounds).fold(NONE, merge)
        };
        let chunks: Vec<_> =
            (0..count.div_ceil(8192)).into_par_iter().map(|number| chunk(8192 * number)).collect();
        let mut all = chunks.into_iter().fold(NONE, merge);
        comm.all_reduce(all.as_flattened_mut().as_flattened_mut(), Reduction::Min);
        let (mut centre, mut side) = ([0; 3], 0f64);
        for axis in 0..3 {
            let span = |(edge, [least, rest]): (u64, [u64; 2])| {
                Some(((!rest).checked_sub(least)?, least.wrapping_sub(edge << 62)))
            };
            let (width, first) = (0..).zip(all[axis]).filter_map(span).min()?;
            (centre[axis], side) =
                (first.wrapping_add(width / 2), side.max(width as f64 / STEPS * frame.sides()[axis]));
        }
        Some(Self { centre, side })
    }

    /// The cube with at least this `side`. Sides come in steps of 9%, so that they seldom change.
    pub fn with_side(self, side: f64) -> Self {
        Self { side: libm::exp2((8.0 * libm::log2(side)).ceil() / 8.0), ..self }
    }

    /// The place of `position` in the cube, where 2^64 is its side, if it is inside.
    #[inline]
    pub fn place(&self, frame: &Frame, position: Position) -> Option<Position> {
        let shares = frame.separation(position, self.centre).map(|offset| offset / self.side);
        shares
            .iter()
            .all(|share| share.abs() <= 0.5)
            .then(|| shares.map(|share| ((share * STEPS) as i64 as u64) ^ 1 << 63))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cube_may_lie_across_the_edges_of_a_periodic_box() {
        let (frame, points) =
            (Frame::periodic([8.0; 3], 3), [[7.0, 1.0, 3.0], [2.0, 2.0, 5.0], [0.0, 1.5, 4.0]]);
        let cube =
            Cube::around(&frame, &Comm::single(), 3, |index| Some(frame.position(points[index]))).unwrap();
        assert_eq!((frame.coordinates(cube.centre), cube.side), ([0.5, 1.5, 4.0], 3.0));
        assert_eq!(cube.place(&frame, frame.position([7.75, 1.5, 4.75])), Some([1 << 62, 2 << 62, 3 << 62]));
        assert_eq!(cube.place(&frame, frame.position([3.0, 1.5, 4.0])), None);
        assert!(Cube::around(&frame, &Comm::single(), 3, |_| None).is_none());
    }
}
