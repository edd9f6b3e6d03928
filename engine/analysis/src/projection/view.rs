//! The part of space that an image shows.

use anyhow::{Result, ensure};
use orrery_space::comm::{Comm, Reduction};
use rayon::prelude::*;

use super::MOST_PIXELS;
use super::smoothing::Edge;

/// A square window, seen along a coordinate axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    /// The line of sight: 0, 1 or 2. The image shows the next axis to the right and the one after it upwards.
    pub axis: usize,
    /// The centre.
    pub centre: [f64; 3],
    /// The side of the window.
    pub width: f64,
    /// The thickness of the slice around the centre; infinite for everything.
    pub depth: f64,
    /// The side of the box, if it is periodic.
    pub period: Option<f64>,
    /// The number of pixels along a side.
    pub pixels: usize,
    /// The number of particles that are smoothed together; zero for no smoothing.
    pub neighbours: f64,
}

impl View {
    /// All of a periodic box, along z.
    pub fn of_box(side: f64) -> Self {
        Self {
            axis: 2,
            centre: [0.5 * side; 3],
            width: side,
            depth: f64::INFINITY,
            period: Some(side),
            pixels: 1024,
            neighbours: 24.0,
        }
    }

    /// The bulk of an isolated system, along `axis`; a few escapers do not widen it. Collective.
    pub fn around(
        axis: usize,
        count: usize,
        position: impl Fn(usize) -> [f64; 3] + Sync,
        comm: &Comm,
    ) -> Self {
        let total = comm.reduce(count as u64, Reduction::Sum);
        let outliers = total / 50;
        let bounds = [0, 1, 2].map(|along| {
            [outliers + 1, total - outliers]
                .map(|place| nth_lowest(place, count, |index| position(index)[along], comm))
        });
        let span = |along: usize| bounds[along % 3][1] - bounds[along % 3][0];
        let width = 1.25 * span(axis + 1).max(span(axis + 2));
        let centre = bounds.map(|[low, high]| 0.5 * (low + high));
        Self { axis, centre, period: None, ..Self::of_box(if width > 0.0 { width } else { 1.0 }) }
    }

    pub(super) fn check(&self) -> Result<()> {
        let Self { centre, width, depth, pixels, neighbours, .. } = *self;
        ensure!(
            (8..=MOST_PIXELS).contains(&pixels),
            "an image has 8 to {MOST_PIXELS} pixels a side, not {pixels}"
        );
        ensure!(
            centre.iter().all(|coordinate| coordinate.is_finite()),
            "the centre {centre:?} must be finite"
        );
        ensure!(
            width > 0.0 && (width * width).is_normal(),
            "the width is {width}; it must be a finite length above 0"
        );
        ensure!(depth > 0.0, "the depth is {depth}; it must be above 0");
        ensure!(neighbours >= 0.0, "the number of neighbours is {neighbours}; it must be at least 0");
        let period = self.period.unwrap_or(f64::INFINITY);
        ensure!(width <= period, "the width {width} exceeds the periodic box, {period}; lower it");
        Ok(())
    }

    pub(super) fn edge(&self) -> Edge {
        if self.period == Some(self.width) { Edge::Periodic } else { Edge::Mirror }
    }

    /// The place of `position` in pixels from the lower left corner, if it is in view.
    pub(super) fn pixel(&self, position: [f64; 3]) -> Option<[f64; 2]> {
        let [away, right, up] = [0, 1, 2].map(|step| {
            let along = (self.axis + step) % 3;
            let offset = position[along] - self.centre[along];
            self.period.map_or(offset, |side| (offset + 0.5 * side).rem_euclid(side) - 0.5 * side)
        });
        let is_inside = away.abs() <= 0.5 * self.depth && right.abs().max(up.abs()) <= 0.5 * self.width;
        is_inside.then(|| [right, up].map(|offset| (offset / self.width + 0.5) * self.pixels as f64))
    }
}

/// The value at `place`, from one, among the sorted values of all ranks, in single precision. Collective.
fn nth_lowest(place: u64, count: usize, value: impl Fn(usize) -> f64 + Sync, comm: &Comm) -> f64 {
    // Flipping all bits of a negative float, and the sign of any other, orders floats as integers.
    const SIGN: u32 = 1 << 31;
    let keys: Vec<u32> = (0..count)
        .into_par_iter()
        .map(|index| (value(index) as f32).to_bits())
        .map(|bits| if bits & SIGN == 0 { bits | SIGN } else { !bits })
        .collect();
    let mut found = 0;
    for trial in (0..32).rev().map(|bit| 1 << bit) {
        let below = keys.par_iter().with_min_len(1 << 14).filter(|&&key| key < found | trial).count();
        if comm.reduce(below as u64, Reduction::Sum) < place {
            found |= trial;
        }
    }
    f32::from_bits(if found & SIGN == 0 { !found } else { found & !SIGN }).into()
}
