//! Smoothing whose width follows the local number of particles.

use rayon::prelude::*;

/// What lies beyond the edge of an image. Both kinds conserve mass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edge {
    Periodic,
    Mirror,
}

impl Edge {
    /// The pixel that stands for `index`, which is less than one image beyond the edge.
    pub fn fold(self, index: isize, pixels: usize) -> usize {
        let n = pixels as isize;
        (match self {
            _ if (0..n).contains(&index) => index,
            Self::Periodic => index.rem_euclid(n),
            Self::Mirror if index < 0 => -1 - index,
            Self::Mirror => 2 * n - 1 - index,
        }) as usize
    }
}

/// Spreads the `density` of each pixel with the narrowest kernel that covers `neighbours` particles, each
/// weighted by the kernel's height over its peak. Kernels come from a ladder of widths, and a pixel is shared
/// between the two around its own, which hides the rungs.
pub(super) fn smooth(
    mut density: Vec<f64>,
    counts: &[f64],
    n: usize,
    neighbours: f64,
    edge: Edge,
) -> Vec<f64> {
    let ladder = std::iter::successors(Some(0), |radius| Some(radius + 1 + radius / 3));
    let radii: Vec<usize> = ladder.take_while(|&radius| radius <= n / 12).collect();
    let covered_by = |radius: usize| {
        let width = (2 * radius + 1) as f64;
        // The peak of three box filters, along one axis.
        let peak = (3.0 * width * width + 1.0) / (4.0 * width * width * width);
        let mut covered = blur(counts.to_vec(), n, radius, edge);
        covered.par_iter_mut().for_each(|count| *count /= peak * peak);
        covered
    };
    let mut image = vec![0.0; n * n];
    let mut covered = covered_by(0);
    for (rung, &radius) in radii.iter().enumerate() {
        let mut layer = vec![0.0; n * n];
        if let Some(&wider) = radii.get(rung + 1) {
            let next = covered_by(wider);
            let pixels = layer.par_iter_mut().zip(&mut density).zip(covered.par_iter().zip(&next));
            pixels.for_each(|((taken, left), (&here, &next))| {
                let share =
                    if here >= neighbours { 1.0 } else { ((next - neighbours) / (next - here)).max(0.0) };
                *taken = *left * share.min(1.0);
                *left -= *taken;
            });
            covered = next;
        } else {
            layer = std::mem::take(&mut density);
        }
        image.par_iter_mut().zip(blur(layer, n, radius, edge)).for_each(|(sum, value)| *sum += value);
    }
    image
}

/// Three box filters of `2 radius + 1` pixels along each axis, which come close to a Gaussian.
fn blur(mut values: Vec<f64>, n: usize, radius: usize, edge: Edge) -> Vec<f64> {
    if radius == 0 {
        return values;
    }
    let (width, reach) = (2 * radius + 1, radius as isize);
    let mut turned = vec![0.0; n * n];
    for _ in 0..2 {
        values.par_chunks_mut(n).for_each_init(Vec::new, |sums: &mut Vec<f64>, row| {
            for _ in 0..3 {
                // Sums of values that are not negative never fall, so neither is a difference negative.
                sums.clear();
                sums.push(0.0);
                let mut sum = 0.0;
                sums.extend((-reach..n as isize + reach).map(|index| {
                    sum += row[edge.fold(index, n)];
                    sum
                }));
                for (value, (high, low)) in row.iter_mut().zip(sums[width..].iter().zip(sums.iter())) {
                    *value = (high - low) / width as f64;
                }
            }
        });
        transpose(&values, &mut turned, n);
        std::mem::swap(&mut values, &mut turned);
    }
    values
}

fn transpose(from: &[f64], to: &mut [f64], n: usize) {
    const ROWS: usize = 8;
    to.par_chunks_mut(ROWS * n).enumerate().for_each(|(band, rows)| {
        for (column, source) in from.chunks_exact(n).enumerate() {
            for (row, value) in rows.chunks_exact_mut(n).zip(&source[band * ROWS..]) {
                row[column] = *value;
            }
        }
    });
}
