//! Images of the projected density.

pub(crate) mod colour;
mod smoothing;
#[cfg(test)]
mod tests;
mod view;

use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Result, ensure};
use orrery_math::exact_sum::sum_range;
use orrery_space::comm::{Comm, Reduction};
use rayon::prelude::*;

pub use self::view::View;

/// The greatest number of pixels along a side. Every rank holds a whole image.
pub const MOST_PIXELS: usize = 8192;

/// The integer that stands for the mass of all particles in view.
const WHOLE_MASS: f64 = (1u64 << 62) as f64;
/// The integer that stands for one particle.
const ONE_PARTICLE: f64 = 65536.0;

/// A square map of the surface density.
#[derive(Clone, Debug, PartialEq)]
pub struct Image {
    /// The number of pixels along a side.
    pub pixels: usize,
    /// The mass per area, row by row from the bottom.
    pub density: Vec<f64>,
}

/// Projects this rank's `count` particles, each a position and a mass, and returns the image on the root.
/// Collective.
///
/// Each particle is spread over the area that holds about `view.neighbours` others, so voids are smooth and
/// haloes sharp. The image holds all the mass in view.
pub fn project(
    view: &View,
    count: usize,
    particle: impl Fn(usize) -> ([f64; 3], f64) + Sync,
    comm: &Comm,
) -> Result<Option<Image>> {
    view.check()?;
    let n = view.pixels;
    let in_view = |index| {
        let (position, mass) = particle(index);
        view.pixel(position).map(|pixel| (pixel, mass))
    };
    let mut total = sum_range(0..count, |index| [in_view(index).map_or(0.0, |(_, mass)| mass)]);
    comm.sum_exact(&mut total);
    let total = total[0].value();
    ensure!(total > 0.0, "there is no mass in view; change the centre, the width, the depth or the types");

    // Integer sums have the same bits in any order.
    let sums: Vec<AtomicU64> = (0..2 * n * n).map(|_| AtomicU64::new(0)).collect();
    let edge = view.edge();
    (0..count).into_par_iter().filter_map(in_view).for_each(|(pixel, mass)| {
        let [columns, rows] = pixel.map(|place| {
            let below = (place - 0.5).floor();
            let beyond = place - 0.5 - below;
            [(edge.fold(below as isize, n), 1.0 - beyond), (edge.fold(below as isize + 1, n), beyond)]
        });
        for (row, row_weight) in rows {
            for (column, weight) in columns.map(|(column, weight)| (column, weight * row_weight)) {
                let at = row * n + column;
                sums[at].fetch_add((weight * mass / total * WHOLE_MASS) as u64, Ordering::Relaxed);
                sums[n * n + at].fetch_add((weight * ONE_PARTICLE).round() as u64, Ordering::Relaxed);
            }
        }
    });
    let mut sums: Vec<u64> = sums.into_iter().map(AtomicU64::into_inner).collect();
    comm.all_reduce(&mut sums, Reduction::Sum);

    Ok(comm.is_root().then(|| {
        let pixel_size = view.width / n as f64;
        let scaled = |sums: &[u64], unit: f64| sums.iter().map(|&sum| sum as f64 * unit).collect::<Vec<_>>();
        let density = scaled(&sums[..n * n], total / WHOLE_MASS / (pixel_size * pixel_size));
        let counts = scaled(&sums[n * n..], 1.0 / ONE_PARTICLE);
        drop(sums);
        Image { pixels: n, density: smoothing::smooth(density, &counts, n, view.neighbours, edge) }
    }))
}
