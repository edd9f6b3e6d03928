//! What one species carries from particle to particle, and the gas that goes the other way.
//!
//! Particles keep their masses, so every gram of dust that crosses the face between two is matched by one of gas. The
//! flux is Rusanov's (1961) at the speed of the drift, between limited linear reconstructions. Its central part is the
//! symmetric divergence of SPH, which is all that a linear wave sees. Values are in the tree's units.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::per_axis;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

use super::slopes::QUANTITIES;

/// A neighbour is woken if the dust crosses this share of its support radius within its step.
const WAKING_CROSSING: f64 = 0.5;

/// The dust, or the gas.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Phase {
    /// Its velocity less the particle's, and its fraction or enthalpy.
    pub values: [f64; QUANTITIES],
    /// The gradients of its whole velocity, and of that scalar.
    pub slopes: [[f64; 3]; QUANTITIES],
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub velocity: [f64; 3],
    pub mass: f64,
    pub inverse_support: f64,
    /// `1 / (h weight)`, with the weight of [`super::slopes::Sums`]. It makes the divergence exact on a lattice.
    pub scale: f64,
    /// Its step over its support radius if it is inactive, and otherwise zero.
    pub sleep: f64,
    pub phases: [Phase; 2],
}

orrery_math::words!(Record);

/// Per unit mass of the target.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Rates {
    pub fraction: f64,
    /// The part of that which comes in.
    pub inflow: f64,
    /// A bound on the share of its dust that leaves in unit time.
    pub turnover: f64,
    /// The acceleration of the species, times its fraction.
    pub push: [f64; 3],
    /// That of the particle.
    pub acceleration: [f64; 3],
    /// The rate of its thermal energy and the kinetic energy of its drifts together.
    pub energy: f64,
}

orrery_math::words!(Rates);

#[derive(Clone, Copy, Debug)]
struct Side<R> {
    velocity: Vec3<R>,
    values: [[R; QUANTITIES]; 2],
    slopes: [[Vec3<R>; QUANTITIES]; 2],
}

impl<R: Real> Side<R> {
    #[inline(always)]
    fn read(values: &impl Values<R, Record>) -> Self {
        let mut side = Self {
            velocity: values.vector(|record| &record.velocity),
            values: [[R::zero(); QUANTITIES]; 2],
            slopes: [[Vec3::zero(); QUANTITIES]; 2],
        };
        for phase in 0..2 {
            side.values[phase] = values.array(|record| &record.phases[phase].values);
            for quantity in 0..QUANTITIES {
                side.slopes[phase][quantity] = values.vector(|record| &record.phases[phase].slopes[quantity]);
            }
        }
        side
    }
}

/// The part of a `jump` between two particles that their slopes explain, from what each predicts: van Leer's (1977)
/// monotonised central limiter.
#[inline(always)]
fn smooth_part<R: Real>(jump: R, [own, theirs]: [R; 2]) -> R {
    let (mean, two) = ((own + theirs) * R::constant(0.5), R::constant(2.0));
    let (least, most) =
        (jump.min(mean).min(two * own.min(theirs)), jump.max(mean).max(two * own.max(theirs)));
    least.max(R::zero()) + most.min(R::zero())
}

/// The dust and the gas on one side of a face. Velocities are those in the frame of the target.
#[derive(Clone, Copy)]
struct Face<R> {
    velocities: [Vec3<R>; 2],
    scalars: [R; 2],
}

/// The sides of the target `i` and of `j`, which lies at `-offset` from it.
#[inline(always)]
fn faces<R: Real>(offset: Vec3<R>, i: &Side<R>, j: &Side<R>) -> [Face<R>; 2] {
    let relative = j.velocity - i.velocity;
    let mut values = [i.values, j.values];
    for phase in 0..2 {
        for quantity in 0..QUANTITIES {
            let own = i.values[phase][quantity];
            let theirs = if quantity < 3 {
                j.values[phase][quantity] + relative.at(quantity)
            } else {
                j.values[phase][quantity]
            };
            let predicted = [i.slopes[phase][quantity].dot(offset), j.slopes[phase][quantity].dot(offset)];
            let mut change = smooth_part(own - theirs, predicted);
            if quantity == 3 {
                // No face may offer much more than its particle has.
                change = change.min(own.min(theirs)).max(-own.min(theirs));
            }
            let half = change * R::constant(0.5);
            (values[0][phase][quantity], values[1][phase][quantity]) = (own - half, theirs + half);
        }
    }
    let [[own_dust, own_gas], [dust, gas]] = values;
    [
        Face {
            velocities: [per_axis!(axis => own_dust[axis]), per_axis!(axis => own_gas[axis])],
            scalars: [own_dust[3], own_gas[3]],
        },
        Face {
            velocities: [per_axis!(axis => dust[axis]), per_axis!(axis => gas[axis])],
            scalars: [dust[3], gas[3]],
        },
    ]
}

/// The momentum and energy that a unit of dust from `giver` brings, less what the gas of `taker` carries back.
#[inline(always)]
fn traded<R: Real>(giver: &Face<R>, taker: &Face<R>) -> (Vec3<R>, R) {
    let (dust, gas) = (giver.velocities[0], taker.velocities[1]);
    (dust - gas, (dust - gas).dot(dust + gas).mul_add(R::constant(0.5), -taker.scalars[1]))
}

#[derive(Clone, Copy)]
pub struct FluxLoop {
    pub kernel: Kernel,
}

impl PairSum for FluxLoop {
    const NAME: &'static str = "dust fluxes";
    type Record = Record;
    type Output = Rates;

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Record>, results: &mut impl Results<R, Rates>) {
        let i = Side::read(targets);
        let (inverse_support, scale) =
            (targets.value(|record| &record.inverse_support), targets.value(|record| &record.scale));
        let drift = per_axis!(axis => i.values[0][axis]);
        let [mut fraction, mut inflow, mut turnover, mut energy] = [R::zero(); 4];
        let (mut push, mut acceleration) = (Vec3::zero(), Vec3::zero());
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let ((direction, distance), j) = (neighbour.geometry(), Side::read(&neighbour));
            let (mass, approach) = (neighbour.value(|record| &record.mass), drift.dot(direction));
            // The slopes of the kernel are negative, and so is the direction from the target.
            let own = self.kernel.shape(distance * inverse_support).1 * scale * approach;
            let theirs = self.kernel.shape(distance * neighbour.value(|record| &record.inverse_support)).1
                * neighbour.value(|record| &record.scale)
                * per_axis!(axis => j.values[0][axis]).dot(direction);
            let (fastest, [near, far]) = (own.abs().max(theirs.abs()), faces(direction * distance, &i, &j));
            let (leaving, coming) =
                (mass * near.scalars[0] * (fastest + own), mass * far.scalars[0] * (fastest - theirs));
            let (lost, gained) = (traded(&near, &far), traded(&far, &near));
            (fraction, inflow) = (fraction + (coming - leaving), inflow + coming);
            turnover = (fastest + own).mul_add(mass, turnover);
            push = push + ((far.velocities[0] - drift) * coming - (near.velocities[0] - drift) * leaving);
            acceleration = acceleration + (gained.0 * coming - lost.0 * leaving);
            energy = energy + (gained.1 * coming - lost.1 * leaving);
            let crossing = -approach * neighbour.value(|record| &record.sleep);
            targets.signal(&neighbour, R::constant(WAKING_CROSSING).less(crossing) & R::zero().less(leaving));
        }
        results.set(|rates| &rates.fraction, fraction);
        results.set(|rates| &rates.inflow, inflow);
        results.set(|rates| &rates.turnover, turnover * R::constant(1.5));
        results.set_vector(|rates| &rates.push, push);
        results.set_vector(|rates| &rates.acceleration, acceleration);
        results.set(|rates| &rates.energy, energy);
    }
}

#[cfg(test)]
mod tests {
    use proptest::array::{uniform2, uniform3, uniform4};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn any_side() -> impl Strategy<Value = Side<f64>> {
        let values = uniform2([-2f64..2.0, -2f64..2.0, -2f64..2.0, 0f64..1.0]);
        (uniform3(-2f64..2.0), values, uniform2(uniform4(uniform3(-9f64..9.0)))).prop_map(
            |(velocity, values, slopes)| Side {
                velocity: velocity.into(),
                values,
                slopes: slopes.map(|phase| phase.map(Vec3::from)),
            },
        )
    }

    #[test]
    fn a_linear_field_has_no_jump_and_an_extremum_keeps_all_of_it() {
        assert_eq!(
            [smooth_part(2.0, [2.0, 2.0]), smooth_part(-2.0, [-1.0, -0.25]), smooth_part(2.0, [3.0, -1.0])],
            [2.0, -0.5, 0.0]
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1961), ..ProptestConfig::default() })]

        #[test]
        fn both_particles_see_the_same_trade_in_the_frame_of_the_box(i in any_side(), j in any_side(), offset in uniform3(-1f64..1.0)) {
            let ([near, far], [their_near, their_far]) = (faces(offset.into(), &i, &j), faces(Vec3::from(offset) * -1.0, &j, &i));
            let (ours, theirs) = (traded(&near, &far), traded(&their_far, &their_near));
            let difference = ours.0 - theirs.0;
            prop_assert!(difference.dot(difference) < 1e-24 && (near.scalars[0] - their_far.scalars[0]).abs() < 1e-12);
            prop_assert!((ours.1 + ours.0.dot(i.velocity) - theirs.1 - theirs.0.dot(j.velocity)).abs() < 1e-12);
            prop_assert!((0.0..=1.5 * i.values[0][3]).contains(&near.scalars[0]));
        }
    }
}
