//! The gradient loop, which runs once the support radii are known.
//!
//! Values are in the tree's units. `w(q)` is the kernel without its norm and `w'` its slope.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

use crate::sph::density::{self, Decoupling, Phase};

/// A gas particle as the gradient loop sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub base: density::Record,
    /// `P / ρ`.
    pub energy: f64,
    /// `s = A^(1/γ)`, in pressure-entropy SPH.
    pub entropy_root: f64,
    /// The sign of the velocity's divergence.
    pub sign: f64,
}

orrery_math::words!(Record);

/// The sums of one target over its neighbours, with `n` the unit vector from the neighbour to the
/// target, and `v` and `e` the target's velocity and energy less the neighbour's.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Sums {
    /// `Σ m w`.
    pub mass: f64,
    /// `Σ m w sign`.
    pub sign: f64,
    /// The target's own `s`.
    pub own_root: f64,
    /// `Σ m w s`.
    pub weighted: f64,
    /// `Σ m q w' s`.
    pub weighted_slope: f64,
    /// `|Σ m w' e n|`: the energy's gradient times `h Σ m w`.
    pub energy_gradient: f64,
    /// `Σ m w' q n_α n_β`.
    pub moments: [[f64; 3]; 3],
    /// `Σ m w' n_α v_β`.
    pub flow: [[f64; 3]; 3],
}

orrery_math::words!(Sums);

impl Sums {
    /// `h ∂v_β/∂x_α`. The plain estimate is `-flow / mass`. The second-order one, `moments⁻¹ flow`, is
    /// exact for a linear flow (Price 2012, J. Comput. Phys. 231, 759, section 4.4); it is not used
    /// where the neighbours lie too nearly in a plane or on a line.
    pub fn velocity_gradient(&self, dimensions: usize, second_order: bool) -> [[f64; 3]; 3] {
        let (mut moments, flow) = (self.moments, self.flow);
        let mean = (moments[0][0] + moments[1][1] + moments[2][2]) / dimensions as f64;
        (dimensions..3).for_each(|axis| moments[axis][axis] = mean);
        let rows = moments.map(Vec3::from);
        let cofactors: [Vec3<f64>; 3] =
            std::array::from_fn(|axis| rows[(axis + 1) % 3].cross(rows[(axis + 2) % 3]));
        let determinant = rows[0].dot(cofactors[0]);
        if !second_order || determinant.abs() <= 1e-3 * (mean * mean * mean).abs() {
            return flow.map(|row| row.map(|sum| -sum / self.mass));
        }
        cofactors.map(|cofactor| {
            std::array::from_fn(|beta| cofactor.dot(flow.map(|row| row[beta]).into()) / determinant)
        })
    }
}

/// Sums within the search radius, which is the support radius.
#[derive(Clone, Copy)]
pub struct GradientLoop {
    pub kernel: Kernel,
    pub decoupling: Option<Decoupling>,
}

impl PairSum for GradientLoop {
    const NAME: &'static str = "gradients";
    type Record = Record;
    type Output = Sums;

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Record>, results: &mut impl Results<R, Sums>) {
        let (inverse_support, energy) = (R::one() / targets.radius(), targets.value(|record| &record.energy));
        let phase = Phase::read(targets, |record| &record.base);
        let [mut mass, mut sign, mut weighted, mut weighted_slope] = [R::zero(); 4];
        let (mut energy_gradient, mut moments, mut flow) =
            (Vec3::zero(), [Vec3::zero(); 3], [Vec3::zero(); 3]);
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let ((direction, distance), theirs) =
                (neighbour.geometry(), Phase::read(&neighbour, |record| &record.base));
            let (q, mut weight) = (distance * inverse_support, neighbour.value(|record| &record.base.mass));
            if let Some(decoupling) = &self.decoupling {
                weight = weight.keep(!decoupling.hides(direction, distance, &phase, &theirs));
            }
            let (w, dw) = self.kernel.shape(q);
            let (share, slope, root) =
                (weight * w, weight * dw, neighbour.value(|record| &record.entropy_root));
            (mass, sign) = (mass + share, share.mul_add(neighbour.value(|record| &record.sign), sign));
            (weighted, weighted_slope) =
                (share.mul_add(root, weighted), (slope * q).mul_add(root, weighted_slope));
            let (gradient, relative) = (direction * slope, phase.velocity - theirs.velocity);
            energy_gradient =
                gradient.mul_add(energy - neighbour.value(|record| &record.energy), energy_gradient);
            for axis in 0..3 {
                moments[axis] = direction.mul_add(gradient.at(axis) * q, moments[axis]);
                flow[axis] = relative.mul_add(gradient.at(axis), flow[axis]);
            }
        }
        results.set(|sums| &sums.mass, mass);
        results.set(|sums| &sums.sign, sign);
        results.set(|sums| &sums.own_root, targets.value(|record| &record.entropy_root));
        results.set(|sums| &sums.weighted, weighted);
        results.set(|sums| &sums.weighted_slope, weighted_slope);
        results.set(|sums| &sums.energy_gradient, energy_gradient.dot(energy_gradient).sqrt());
        for row in 0..3 {
            results.set_vector(|sums| &sums.moments[row], moments[row]);
            results.set_vector(|sums| &sums.flow[row], flow[row]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_linear_flow_is_recovered_from_any_neighbours_that_span_the_space() {
        let gradient = [[0.3, -1.0, 2.0], [0.5, 0.1, 0.0], [-0.7, 0.9, -0.2]];
        for dimensions in 1..=3 {
            let mut sums = Sums { mass: 1.0, ..Sums::default() };
            for offset in [[0.5f64, 0.1, 0.0], [0.2, -0.3, 0.4], [0.1, 0.6, 0.2], [0.4, 0.2, -0.5]] {
                for (alpha, beta) in (0..dimensions).flat_map(|alpha| (0..3).map(move |beta| (alpha, beta))) {
                    let relative: f64 = (0..dimensions).map(|axis| offset[axis] * gradient[axis][beta]).sum();
                    sums.moments[alpha][beta] -=
                        if beta < dimensions { offset[alpha] * offset[beta] } else { 0.0 };
                    sums.flow[alpha][beta] -= offset[alpha] * relative;
                }
            }
            let found = sums.velocity_gradient(dimensions, true);
            for (alpha, beta) in (0..9).map(|entry| (entry / 3, entry % 3)) {
                let exact = if alpha < dimensions { gradient[alpha][beta] } else { 0.0 };
                assert!((found[alpha][beta] - exact).abs() < 1e-5, "{dimensions}D: {found:?}");
            }
        }
    }
}
