//! The gradient of the velocity, from the neighbours within a particle's own support radius `h`.
//!
//! `w'(q)` is the slope of the kernel without its norm, and `n` the unit vector from a neighbour to the target.

use std::array::from_fn;

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::real::Real;
use orrery_math::stored;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

use super::stress::Matrix;

/// Moments whose determinant is below this share of an even neighbourhood's are not inverted: the neighbours lie
/// nearly in a plane, and the gradient across it would be noise that asks for tiny steps.
const FLATTEST: f64 = 0.05;

/// The vectors of [`Sums`].
pub const ROWS: usize = 10;

/// A gas particle as the loop sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub velocity: [f64; 3],
    /// In the tree's unit.
    pub mass: f64,
}

orrery_math::words!(Record);

/// The sums of a target over its neighbours, with the weights `g = -m w'`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sums<R> {
    /// `Σ g q n_α n`, in row `α`.
    moments: [Vec3<R>; 3],
    /// `Σ g n_α Δv`, where `Δv` is the target's velocity less the neighbour's.
    flow: [Vec3<R>; 3],
    /// `Σ g n_α n`.
    spread: [Vec3<R>; 3],
    /// `Σ g n`, which vanishes among even neighbours.
    imbalance: Vec3<R>,
}

impl<R: Real> Sums<R> {
    #[inline(always)]
    pub fn from_rows([a, b, c, d, e, f, g, h, i, imbalance]: [Vec3<R>; ROWS]) -> Self {
        Self { moments: [a, b, c], flow: [d, e, f], spread: [g, h, i], imbalance }
    }

    /// Adds a neighbour at the share `q` of the support radius.
    #[inline(always)]
    pub fn add(&mut self, kernel: &Kernel, (direction, q): (Vec3<R>, R), mass: R, relative: Vec3<R>) {
        let weighted = direction * -(mass * kernel.shape(q).1);
        for axis in 0..3 {
            self.moments[axis] = direction.mul_add(weighted.at(axis) * q, self.moments[axis]);
            self.flow[axis] = relative.mul_add(weighted.at(axis), self.flow[axis]);
            self.spread[axis] = direction.mul_add(weighted.at(axis), self.spread[axis]);
        }
        self.imbalance = self.imbalance + weighted;
    }
}

/// The gradient at a particle, and how strongly it depends on the velocities around it.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// `h ∂v_β/∂x_α`, in row `α`.
    pub gradient: Matrix,
    /// `C`, the inverse of the moments. It is near the identity among even neighbours.
    pub correction: Matrix,
    /// A bound on `|gradient|²` over `Σ g |v|²`, where the particle itself counts with `own_weight`.
    pub gain: f64,
    /// `|Σ g n|`.
    pub own_weight: f64,
    /// `Σ g`, with its own.
    pub total_weight: f64,
}

/// The product of two matrices.
pub fn product(a: &Matrix, b: &Matrix) -> Matrix {
    from_fn(|row| from_fn(|column| (0..3).map(|inner| a[row][inner] * b[inner][column]).sum()))
}

fn trace(matrix: &Matrix) -> f64 {
    matrix[0][0] + matrix[1][1] + matrix[2][2]
}

/// The inverse of the symmetric `moments`, or the identity if they are too flat.
fn correction(mut moments: Matrix, dimensions: usize) -> Matrix {
    let mean = trace(&moments) / dimensions as f64;
    (dimensions..3).for_each(|axis| moments[axis][axis] = mean);
    let rows = moments.map(Vec3::from);
    let cofactors = [0, 1, 2].map(|axis| rows[(axis + 1) % 3].cross(rows[(axis + 2) % 3]));
    let determinant = rows[0].dot(cofactors[0]);
    match determinant > FLATTEST * mean * mean * mean && mean > FLATTEST {
        true => cofactors.map(|row| from_fn(|axis| row.at(axis) / determinant)),
        false => from_fn(|row| from_fn(|column| f64::from(row == column))),
    }
}

impl Sums<f64> {
    /// The gradient `C Σ g n Δv`, which is exact for a linear flow (Price 2012, J. Comput. Phys. 231, 759, section
    /// 4.4). All weights are divided by `mass`, the `Σ m w` that the particle's density stands for.
    ///
    /// By the inequality of Cauchy and Schwarz, the gain is at most the greatest eigenvalue of `C (Σ g n n) C`, and
    /// by Gershgorin's theorem that is at most the greatest sum of a row.
    pub fn fit(&self, mass: f64, dimensions: usize) -> Fit {
        let scaled = |vector: Vec3<f64>| [vector.x, vector.y, vector.z].map(|sum| sum / mass);
        let (correction, imbalance) =
            (correction(self.moments.map(scaled), dimensions), scaled(self.imbalance));
        let (own_weight, mut spread) = (stored::length(imbalance), self.spread.map(scaled));
        if own_weight > 0.0 {
            let own = |row: usize, column: usize| imbalance[row] * imbalance[column] / own_weight;
            spread = from_fn(|row| from_fn(|column| spread[row][column] + own(row, column)));
        }
        let rows = product(&correction, &product(&spread, &correction));
        Fit {
            gradient: product(&correction, &self.flow.map(scaled)),
            correction,
            gain: rows.iter().map(|row| row.iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max),
            own_weight,
            total_weight: trace(&spread),
        }
    }
}

/// Sums within the search radius, which is the support radius.
#[derive(Clone, Copy)]
pub struct GradientLoop {
    pub kernel: Kernel,
}

impl PairSum for GradientLoop {
    const NAME: &'static str = "viscous gradients";
    type Record = Record;
    type Output = [[f64; 3]; ROWS];

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Record>, results: &mut impl Results<R, Self::Output>) {
        let (inverse_support, velocity) =
            (R::one() / targets.radius(), targets.vector(|record| &record.velocity));
        let mut sums = Sums::from_rows([Vec3::zero(); ROWS]);
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let ((direction, distance), mass) =
                (neighbour.geometry(), neighbour.value(|record| &record.mass));
            let relative = velocity - neighbour.vector(|record| &record.velocity);
            sums.add(&self.kernel, (direction, distance * inverse_support), mass, relative);
        }
        let Sums { moments: [a, b, c], flow: [d, e, f], spread: [g, h, i], imbalance } = sums;
        for (row, vector) in [a, b, c, d, e, f, g, h, i, imbalance].into_iter().enumerate() {
            results.set_vector(|rows| &rows[row], vector);
        }
    }
}

#[cfg(test)]
mod tests {
    use orrery_math::kernel::KernelKind;
    use proptest::array::uniform3;
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::viscosity::stress::contraction;

    /// The fit of a particle with the velocity `own`, and `Σ g |v|²`, for neighbours with offsets and velocities.
    fn fit(dimensions: usize, own: [f64; 3], neighbours: &[([f64; 3], [f64; 3])]) -> (Fit, f64) {
        let (kernel, mut sums, mut squares) =
            (Kernel::new(KernelKind::Cubic, dimensions), Sums::default(), 0.0);
        for &(offset, velocity) in neighbours {
            let (offset, velocity) = (Vec3::from(offset), Vec3::from(velocity));
            let q = offset.dot(offset).sqrt();
            sums.add(&kernel, (offset * (-1.0 / q), q), 1.0, Vec3::from(own) - velocity);
            squares -= kernel.shape(q).1 * velocity.dot(velocity);
        }
        let fit = sums.fit(1.0, dimensions);
        (fit, squares + fit.own_weight * stored::squared_length(own))
    }

    proptest! {
        #![proptest_config(crate::viscosity::seeded())]

        #[test]
        fn a_linear_flow_is_recovered_from_uneven_neighbours(
            gradient in uniform3(uniform3(-1f64..1.0)),
            scatter in vec(uniform3(0.01f64..0.55), 0..4),
            dimensions in 1usize..=3,
        ) {
            let offsets = [[0.5, 0.1, 0.1], [0.1, -0.4, 0.1], [-0.1, 0.1, 0.6]].into_iter().chain(scatter);
            let neighbour = |offset: [f64; 3]| {
                let offset: [f64; 3] = from_fn(|axis| if axis < dimensions { offset[axis] } else { 0.0 });
                (offset, from_fn(|part| (0..3).map(|axis| offset[axis] * gradient[axis][part]).sum()))
            };
            let found = fit(dimensions, [0.0; 3], &Vec::from_iter(offsets.map(neighbour))).0.gradient;
            for (axis, part) in (0..9).map(|entry| (entry / 3, entry % 3)) {
                let exact = if axis < dimensions { gradient[axis][part] } else { 0.0 };
                prop_assert!((found[axis][part] - exact).abs() < 1e-5);
            }
        }

        #[test]
        fn no_velocities_give_a_gradient_beyond_the_gain(
            own in uniform3(-1f64..1.0),
            neighbours in vec((uniform3(-0.6f64..0.6), uniform3(-1f64..1.0)), 0..8),
        ) {
            let (Fit { gradient, gain, .. }, squares) = fit(3, own, &neighbours);
            prop_assert!(contraction(&gradient, &gradient) <= gain * squares * (1.0 + 1e-5));
        }
    }
}
