//! Accelerations by summation over all pairs, with G = 1.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};

use crate::norms::{difference, dot, length};

/// Ewald's splitting parameter. Beyond the nearest image it leaves erfc(3.5), or 1e-6, of the force.
const SPLIT: f64 = 7.0;

/// The highest wave number of the long-range sum, where its Gaussian has fallen below 1e-7.
const MODES: i32 = 9;

/// Masses that are softened by a cubic spline (Springel, Yoshida & White 2001, New Astron. 6, 79).
#[derive(Clone, Copy, Debug)]
pub struct Sources<'a> {
    /// Where they are.
    pub positions: &'a [[f64; 3]],
    /// Their masses.
    pub masses: &'a [f64],
    /// The Plummer-equivalent softening; the spline ends at 2.8 times this.
    pub softening: f64,
}

/// The share of a spline's mass within `u` of its radius.
fn enclosed(u: f64) -> f64 {
    let cube = u * u * u;
    match u {
        ..0.5 => cube * (32.0 / 3.0 + u * u * (32.0 * u - 38.4)),
        ..1.0 => cube * (64.0 / 3.0 - 48.0 * u + 38.4 * u * u - 32.0 / 3.0 * cube) - 1.0 / 15.0,
        _ => 1.0,
    }
}

impl Sources<'_> {
    /// The sum over the sources, each at `image` of its offset, less the share `far` of a point's force.
    fn sum(&self, target: [f64; 3], image: impl Fn(f64) -> f64, far: impl Fn(f64) -> f64) -> [f64; 3] {
        self.positions.iter().zip(self.masses).fold([0.0; 3], |sum, (&position, mass)| {
            let offset = difference(position, target).map(&image);
            let r = length(offset);
            if r == 0.0 {
                return sum;
            }
            let pull = mass * (enclosed(r / (2.8 * self.softening)) - far(r)) / (r * r * r);
            from_fn(|axis| sum[axis] + pull * offset[axis])
        })
    }

    /// The accelerations at `targets` in open space.
    pub fn direct(&self, targets: &[[f64; 3]]) -> Vec<[f64; 3]> {
        targets.iter().map(|&target| self.sum(target, |x| x, |_| 0.0)).collect()
    }

    /// Those in a periodic unit cube (Hernquist, Bouchet & Suto 1991, ApJS 75, 231).
    pub fn ewald(&self, targets: &[[f64; 3]]) -> Vec<[f64; 3]> {
        let far =
            |r: f64| libm::erf(SPLIT * r) - 2.0 * SPLIT * r / PI.sqrt() * libm::exp(-SPLIT * SPLIT * r * r);
        let mut sums: Vec<_> =
            targets.iter().map(|&target| self.sum(target, |x| x - x.round(), far)).collect();
        for mode in half_of_the_modes(MODES * MODES) {
            let ([real, imaginary], square) = (transform(self.positions, self.masses, mode), dot(mode, mode));
            let weight = 4.0 / square * libm::exp(-PI * PI * square / (SPLIT * SPLIT));
            for (sum, &target) in sums.iter_mut().zip(targets) {
                let (sine, cosine) = libm::sincos(TAU * dot(mode, target));
                *sum = from_fn(|axis| sum[axis] - weight * mode[axis] * (sine * real + cosine * imaginary));
            }
        }
        sums
    }
}

/// One of each pair ±n of whole vectors with `0 < n² <= most`.
pub fn half_of_the_modes(most: i32) -> impl Iterator<Item = [f64; 3]> {
    let range = move || -most.isqrt()..=most.isqrt();
    range()
        .flat_map(move |x| range().flat_map(move |y| range().map(move |z| [x, y, z])))
        .filter(move |&mode @ [x, y, z]| mode > [0; 3] && x * x + y * y + z * z <= most)
        .map(|mode| mode.map(f64::from))
}

/// The real and imaginary parts of `Σ w exp(-2πi n·x)`.
pub fn transform(positions: &[[f64; 3]], weights: &[f64], mode: [f64; 3]) -> [f64; 2] {
    positions.iter().zip(weights).fold([0.0; 2], |[real, imaginary], (&position, weight)| {
        let (sine, cosine) = libm::sincos(TAU * dot(mode, position));
        [real + weight * cosine, imaginary - weight * sine]
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::{assert_close, integral};

    const POINT: Sources = Sources { positions: &[[0.1, 0.2, 0.3]], masses: &[1.0], softening: 1e-3 };

    #[test]
    fn the_softened_potential_is_as_deep_as_that_of_plummer() {
        let work = integral(0.01, |r| -POINT.direct(&[[0.1 + r, 0.2, 0.3]])[0][0]);
        assert_close(work + 1.0 / 0.01, 1.0 / POINT.softening, 1e-3);
    }

    #[test]
    fn the_periodic_force_has_its_known_expansion_and_vanishes_between_images() {
        // Near the source the images act as the missing mean density, up to terms in r³.
        let [near, face, corner] = POINT.ewald(&[[0.1, 0.21, 0.3], [0.6, 0.2, 0.3], [0.6, 0.7, 0.8]])[..]
        else {
            unreachable!()
        };
        assert_close(near[1] + 1e4, 4.0 * PI / 3.0 * 0.01, 2e-5);
        assert_close(length(face) + length(corner), 0.0, 2e-4);
    }
}
