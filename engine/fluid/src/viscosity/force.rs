//! The divergence of the stress, and the fastest that it can change a particle's velocity.
//!
//! Values are in the tree's units.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

/// A neighbour's step is long if it is more than this many of the target's: two bins above it.
const LONG_STEP: f64 = 3.0;

/// The damping rate times the step from which a neighbour feels a stress. On a long step it would then miss the
/// reaction to a force that keeps changing, and the gas would gain energy.
const FELT: f64 = 0.1;

/// A gas particle as the loop sees it. With the kernel's norm `N`, its scale is `N / (ρ h^(d + 1))`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    /// `Π C / ρ` times the scale, where `C` is the correction of its gradient.
    pub stress: [[f64; 3]; 3],
    /// [`super::State::stiffness`] times the scale.
    pub stiffness: f64,
    pub mass: f64,
    pub inverse_support: f64,
    /// The length of the step that it is taking or ending.
    pub step: f64,
    /// The same if it is inactive, and otherwise zero.
    pub sleep: f64,
}

orrery_math::words!(Record);

/// What the loop finds for a target.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Rates {
    pub acceleration: [f64; 3],
    /// The neighbours' part in the bound on its damping rate.
    pub damping: f64,
}

orrery_math::words!(Rates);

/// The acceleration of particle `i` per unit mass of its neighbour `j`, in the direction `n` from `j` to `i`.
///
/// One term of `a_i = Σ m_j [Π_i C_i ∇W(r, h_i) / ρ_i² + Π_j C_j ∇W(r, h_j) / ρ_j²]`, which for `C = I` is the
/// sum of Sijacki & Springel (2006, MNRAS 371, 1025). It is the adjoint of the gradient, so on any arrangement
/// of the particles its work is exactly the heat `Σ m Π : ∇v / ρ`. `slopes` are the two `w'(q)`.
#[inline(always)]
fn pull<R: Real>(direction: Vec3<R>, stresses: [&[Vec3<R>; 3]; 2], slopes: [R; 2]) -> Vec3<R> {
    // Each side is rounded before the sum, so swapping the two flips the sign exactly.
    per_axis!(axis => stresses[0][axis].dot(direction) * slopes[0] + stresses[1][axis].dot(direction) * slopes[1])
}

/// Sums within either support radius. It signals an inactive neighbour whose step is too long to be stable under the
/// stress of the target alone, or is much longer than the target's while that stress matters to it.
#[derive(Clone, Copy)]
pub struct ForceLoop {
    pub kernel: Kernel,
}

#[inline(always)]
fn stress<R: Real>(values: &impl Values<R, Record>) -> [Vec3<R>; 3] {
    [
        values.vector(|record| &record.stress[0]),
        values.vector(|record| &record.stress[1]),
        values.vector(|record| &record.stress[2]),
    ]
}

/// Turns the slope of a particle's kernel into its part in a damping rate.
#[inline(always)]
fn grip<R: Real>(values: &impl Values<R, Record>) -> R {
    -values.value(|record| &record.mass) * values.value(|record| &record.stiffness)
}

impl PairSum for ForceLoop {
    const NAME: &'static str = "viscous force";
    type Record = Record;
    type Output = Rates;

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Record>, results: &mut impl Results<R, Rates>) {
        let (own, own_grip) = (stress(targets), grip(targets));
        let inverse_support = targets.value(|record| &record.inverse_support);
        let long_step = R::constant(LONG_STEP) * targets.value(|record| &record.step);
        let (mut acceleration, mut damping) = (Vec3::zero(), R::zero());
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let (direction, distance) = neighbour.geometry();
            let slopes = [
                self.kernel.shape(distance * inverse_support).1,
                self.kernel.shape(distance * neighbour.value(|record| &record.inverse_support)).1,
            ];
            let pull = pull(direction, [&own, &stress(&neighbour)], slopes);
            acceleration = pull.mul_add(neighbour.value(|record| &record.mass), acceleration);
            damping = slopes[1].mul_add(grip(&neighbour), damping);
            let sleep = neighbour.value(|record| &record.sleep);
            let tolerated = R::select(long_step.less(sleep), R::constant(FELT), R::one());
            targets.signal(&neighbour, tolerated.less(own_grip * slopes[0] * sleep));
        }
        results.set_vector(|rates| &rates.acceleration, acceleration);
        results.set(|rates| &rates.damping, damping);
    }
}

#[cfg(test)]
mod tests {
    use proptest::array::{uniform2, uniform3};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::viscosity::seeded())]

        #[test]
        fn swapping_a_pair_flips_the_sign_exactly(
            direction in uniform3(-1f32..1.0),
            stresses in uniform2(uniform3(uniform3(-9f32..9.0))),
            [i, j] in uniform2(-2f32..0.0),
        ) {
            let (direction, [own, theirs]) = (Vec3::from(direction), stresses.map(|rows| rows.map(Vec3::from)));
            let back = pull(direction * -1.0, [&theirs, &own], [j, i]);
            prop_assert_eq!(pull(direction, [&own, &theirs], [i, j]), back * -1.0);
        }
    }
}
