//! The slopes of one phase: of its velocity, and of its fraction if it is dust or its enthalpy if it is the gas.
//!
//! Values are in the tree's units.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

/// The velocity, and then the scalar.
pub const QUANTITIES: usize = 4;

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub values: [f64; QUANTITIES],
    pub mass: f64,
}

orrery_math::words!(Record);

/// With `n` the unit vector from neighbour `j` to the target:
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Sums {
    /// `Σ m w' (f_j - f_i) n`: the change over a support radius, times `weight`.
    pub slopes: [[f64; 3]; QUANTITIES],
    /// `-Σ m q w' / d`.
    pub weight: f64,
}

orrery_math::words!(Sums);

#[derive(Clone, Copy)]
pub struct SlopeLoop {
    pub kernel: Kernel,
}

impl PairSum for SlopeLoop {
    const NAME: &'static str = "dust slopes";
    type Record = Record;
    type Output = Sums;

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Record>, results: &mut impl Results<R, Sums>) {
        let (own, inverse_support) = (targets.array(|record| &record.values), R::one() / targets.radius());
        let (mut slopes, mut weight) = ([Vec3::zero(); QUANTITIES], R::zero());
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let ((direction, distance), theirs) =
                (neighbour.geometry(), neighbour.array(|record| &record.values));
            let q = distance * inverse_support;
            let gradient = self.kernel.shape(q).1 * neighbour.value(|record| &record.mass);
            for quantity in 0..QUANTITIES {
                slopes[quantity] =
                    direction.mul_add(gradient * (theirs[quantity] - own[quantity]), slopes[quantity]);
            }
            weight = gradient.mul_add(q, weight);
        }
        for quantity in 0..QUANTITIES {
            results.set_vector(|sums| &sums.slopes[quantity], slopes[quantity]);
        }
        results.set(|sums| &sums.weight, weight * R::constant(-1.0 / self.kernel.dimensions() as f64));
    }
}
