//! Periodic gravity without a mesh: the nearest image plus a correction for all the others.
//!
//! The correction (Hernquist, Bouchet & Suto 1991, ApJS 75, 231) is smooth throughout the box around
//! a mass and even along each axis, so it is held as a polynomial in the squared coordinates, which
//! lanes can evaluate, in place of the usual table.

use std::f64::consts::PI;

use orrery_math::per_axis;
use orrery_math::polynomial::{self, chebyshev_node, chebyshev_series, powers_of};
use orrery_math::real::Real;
use orrery_math::vector::Vec3;

use super::pair::Law;

/// One more than the total degree of the polynomials.
const ORDER: usize = 9;

/// Coefficients by the powers of three variables.
type Cubic<T> = [[[T; ORDER]; ORDER]; ORDER];

/// The force in a periodic cube with a uniform negative background.
pub struct Periodic {
    inverse_side: f32,
    /// The correction to the acceleration along the first variable's axis, over that coordinate.
    force: Cubic<f32>,
    potential: Cubic<f32>,
}

impl Periodic {
    /// The law for a cube of the given `side`.
    pub fn new(side: f64) -> Self {
        let coordinate = |index: usize| ((chebyshev_node(index, ORDER) + 1.0) / 8.0).sqrt();
        let samples = cubic(|indices| correction(indices.map(coordinate)));
        Self {
            inverse_side: (1.0 / side) as f32,
            force: fit(cubic(|[i, j, k]| samples[i][j][k].1 / (coordinate(i) * side * side * side))),
            potential: fit(cubic(|[i, j, k]| samples[i][j][k].0 / side)),
        }
    }

    /// `8 (x / side)² - 1` for each axis, which lies in [-1, 1].
    #[inline(always)]
    fn variables<R: Real>(&self, offset: Vec3<R>) -> Vec3<R> {
        let scaled = offset * R::constant(self.inverse_side.into());
        per_axis!(axis => (scaled.at(axis) * scaled.at(axis)).mul_add(R::constant(8.0), R::constant(-1.0)))
    }
}

impl Law for Periodic {
    #[inline(always)]
    fn accelerate<R: Real>(&self, sum: Vec3<R>, offset: Vec3<R>, _distance: R, mass: R, pull: R) -> Vec3<R> {
        let t = self.variables(offset);
        per_axis!(axis => {
            let correction = evaluate(&self.force, t.at(axis), t.at((axis + 1) % 3), t.at((axis + 2) % 3));
            offset.at(axis).mul_add(mass.mul_add(correction, pull), sum.at(axis))
        })
    }

    #[inline(always)]
    fn depth<R: Real>(&self, offset: Vec3<R>, _distance: R, mass: R, depth: R) -> R {
        let t = self.variables(offset);
        depth - mass * evaluate(&self.potential, t.x, t.y, t.z)
    }
}

#[inline(always)]
fn evaluate<R: Real>(coefficients: &Cubic<f32>, x: R, y: R, z: R) -> R {
    let mut sum = R::zero();
    for i in (0..ORDER).rev() {
        let mut plane = R::zero();
        for j in (0..ORDER - i).rev() {
            plane = plane.mul_add(y, polynomial::evaluate(&coefficients[i][j][..ORDER - i - j], z));
        }
        sum = sum.mul_add(x, plane);
    }
    sum
}

fn cubic<T>(entry: impl Fn([usize; 3]) -> T) -> Cubic<T> {
    use std::array::from_fn;
    from_fn(|i| from_fn(|j| from_fn(|k| entry([i, j, k]))))
}

/// The Chebyshev series through `samples`, cut off at the total degree, as powers.
fn fit(samples: Cubic<f64>) -> Cubic<f32> {
    // Each pass transforms the last index and moves it to the front.
    let along_all_axes = |values: Cubic<f64>, transform: fn(&[f64]) -> Vec<f64>| {
        (0..3).fold(values, |values, _| cubic(|[k, i, j]| transform(&values[i][j])[k]))
    };
    let series = along_all_axes(samples, chebyshev_series);
    let powers =
        along_all_axes(cubic(|[i, j, k]| if i + j + k < ORDER { series[i][j][k] } else { 0.0 }), powers_of);
    cubic(|[i, j, k]| powers[i][j][k] as f32)
}

/// The periodic potential of a unit mass in a unit box at the non-zero `offset`, less `-1/r`, and the
/// slope of that along the first axis. Ewald's splitting parameter is 2.
fn correction(offset: [f64; 3]) -> (f64, f64) {
    let length = |vector: [f64; 3]| orrery_math::stored::length(vector);
    let r = length(offset);
    let (mut potential, mut slope) = (PI / 4.0 + 1.0 / r, -offset[0] / (r * r * r));
    for image in (0..343).map(|n| [n / 49, n / 7 % 7, n % 7].map(|index| f64::from(index - 3))) {
        let shifted: [f64; 3] = std::array::from_fn(|axis| offset[axis] - image[axis]);
        let r = length(shifted);
        let screened = libm::erfc(2.0 * r);
        potential -= screened / r;
        slope += shifted[0] / (r * r * r) * (screened + 4.0 * r / PI.sqrt() * libm::exp(-4.0 * r * r));
        let wave_squared = orrery_math::stored::squared_length(image);
        if wave_squared > 0.0 {
            let amplitude = libm::exp(-PI * PI * wave_squared / 4.0) / wave_squared;
            let (sine, cosine) =
                libm::sincos(2.0 * PI * (0..3).map(|axis| image[axis] * offset[axis]).sum::<f64>());
            potential -= amplitude / PI * cosine;
            slope += 2.0 * image[0] * amplitude * sine;
        }
    }
    (potential, slope)
}

#[cfg(test)]
mod tests {
    use super::super::pair::Distance;
    use super::*;

    #[test]
    fn a_mass_feels_its_images_with_the_madelung_energy_of_the_cubic_lattice() {
        let depth = Periodic::new(2.0).depth(Vec3::zero(), 0.0, 1.0, 0.0);
        assert!((depth * 2.0 + 2.837_297_f64).abs() < 1e-4, "{depth}");
    }

    #[test]
    fn no_force_crosses_a_face_of_the_box() {
        let law = Periodic::new(1.5);
        for (y, z) in [(0.0, 0.0), (0.3, -0.1), (0.75, 0.75), (0.0, 0.6)] {
            let offset = Vec3::from([0.75f64, y, z]);
            let distance = Distance::of(offset);
            let force = law.accelerate(Vec3::zero(), offset, distance.length, 1.0, distance.point_pull(1.0));
            assert!(force.x.abs() < 1e-3 / (0.75 * 0.75), "{force:?}");
        }
    }
}
