//! The force loop of entropy-density SPH, with the signal-velocity viscosity.
//!
//! Values are comoving and in the tree's units; the kick applies the powers of the scale factor.

use bytemuck::{Pod, Zeroable};
use orrery_math::kernel::Kernel;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;
use orrery_space::neighbours::{Neighbour, PairSum, Results, Targets, Values};

/// Multiplies the kernel's gradient and the density, of which only the ratio matters, to keep their
/// products within single precision where the support radius is tiny.
pub const HEADROOM: f64 = 1.0 / (1u64 << 40) as f64;

/// A gas particle as the force loop sees it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Record {
    pub velocity: [f64; 3],
    pub mass: f64,
    pub inverse_support: f64,
    /// `-norm / h^(d+1)`, which turns the kernel's slope into `|∂W/∂r|`, times [`HEADROOM`].
    pub gradient_scale: f64,
    /// `-norm P / (Ω ρ² h^(d+1))`.
    pub pressure_scale: f64,
    /// The density times [`HEADROOM`].
    pub density: f64,
    pub sound_speed: f64,
    /// The Balsara factor.
    pub shear_limiter: f64,
    /// The hydrodynamic kick factor of its step, or zero to leave the viscosity unlimited.
    pub step: f64,
    /// The signal speed that wakes it; infinite if it is active.
    pub wake_speed: f64,
}

orrery_math::words!(Record);

/// The values of a [`Record`] that enter a pair term.
#[derive(Clone, Copy)]
pub struct Side<R> {
    pub velocity: Vec3<R>,
    pub mass: R,
    pub inverse_support: R,
    pub gradient_scale: R,
    pub pressure_scale: R,
    pub density: R,
    pub sound_speed: R,
    pub shear_limiter: R,
    pub step: R,
}

impl<R: Real> Side<R> {
    #[inline(always)]
    pub fn read<T>(values: &impl Values<R, T>, base: impl Fn(&T) -> &Record) -> Self {
        Self {
            velocity: values.vector(|record| &base(record).velocity),
            mass: values.value(|record| &base(record).mass),
            inverse_support: values.value(|record| &base(record).inverse_support),
            gradient_scale: values.value(|record| &base(record).gradient_scale),
            pressure_scale: values.value(|record| &base(record).pressure_scale),
            density: values.value(|record| &base(record).density),
            sound_speed: values.value(|record| &base(record).sound_speed),
            shear_limiter: values.value(|record| &base(record).shear_limiter),
            step: values.value(|record| &base(record).step),
        }
    }
}

/// How two particles meet. Swapping them swaps the sides of the kernel, and changes no bit of the rest.
pub struct Meeting<R> {
    /// The kernel's shape with each one's support radius.
    pub weights: [R; 2],
    /// Its slope.
    pub slopes: [R; 2],
    /// `g_i + g_j`, times [`HEADROOM`].
    pub gradient: R,
    /// The speed of approach, Hubble flow included; zero if they recede.
    pub approach: R,
    /// The same in the units of the sound speed.
    pub mu: R,
    /// `c_i + c_j + β μ`; zero outside both support radii.
    pub signal_speed: R,
}

impl<R: Real> Meeting<R> {
    /// The viscous push `free / density`, or less if in one step that would take away more than half
    /// of the speed of approach. It is the lesser of two fractions, with one division.
    #[inline(always)]
    pub fn limited(&self, free: R, density: R, i: &Side<R>, j: &Side<R>) -> R {
        let (most, inertia) = (R::constant(0.5) * self.approach, (i.mass + j.mass) * i.step.max(j.step));
        let is_limited = (most * density).less(free * inertia);
        R::select(is_limited, most, free) / R::select(is_limited, inertia, density)
    }
}

/// What passes between two particles, per unit mass of the other. Swapping them changes no bit of it.
pub struct Exchange<R> {
    /// The acceleration away from the other.
    push: R,
    /// Twice the rate of the specific thermal energy.
    heating: R,
    /// The signal speed; zero outside both support radii.
    signal_speed: R,
}

/// The rates of one target.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Rates {
    pub acceleration: [f64; 3],
    /// The rate of the specific thermal energy by viscosity and conduction.
    pub heating: f64,
    /// The greatest signal speed to any neighbour.
    pub signal_speed: f64,
}

orrery_math::words!(Rates);

/// Sums pressure and viscous forces.
#[derive(Clone, Copy)]
pub struct ForceLoop {
    pub kernel: Kernel,
    /// The viscosity `α`.
    pub alpha: f64,
    /// The `β` of the signal speed.
    pub beta: f64,
    /// `a² H`: the Hubble flow per unit separation.
    pub hubble_flow: f64,
    /// `a^((3γ - 5) / 2)`: turns velocities into the units of the comoving sound speed.
    pub velocity_factor: f64,
}

impl ForceLoop {
    /// One term of Springel (2005, MNRAS 364, 1105), eqs. 7, 9, 10, 13 and 14, with `g = |∂W/∂r|`:
    ///
    /// `push = P_i g_i / (Ω_i ρ_i²) + P_j g_j / (Ω_j ρ_j²) + Π (g_i + g_j) / 2`,
    /// `Π = α v_sig μ f / (2 ρ)`, `v_sig = c_i + c_j + β μ`,
    ///
    /// where `μ ≥ 0` is the speed of approach, Hubble flow included, and `f` and `ρ` are the means of
    /// the Balsara factors and densities. In one step a pair's viscosity may take away at most half
    /// of its speed of approach. `direction` is the unit vector from `j` to `i`.
    #[inline(always)]
    pub fn exchange<R: Real>(
        &self,
        direction: Vec3<R>,
        distance: R,
        i: &Side<R>,
        j: &Side<R>,
    ) -> Exchange<R> {
        let meeting = self.meet(direction, distance, i, j);
        let strength = R::constant(0.25 * self.alpha) * (i.shear_limiter + j.shear_limiter);
        let viscous = meeting.limited(
            strength * meeting.gradient * (meeting.signal_speed * meeting.mu),
            i.density + j.density,
            i,
            j,
        );
        Exchange {
            push: (meeting.slopes[0] * i.pressure_scale + meeting.slopes[1] * j.pressure_scale) + viscous,
            heating: viscous * meeting.approach,
            signal_speed: meeting.signal_speed,
        }
    }

    #[inline(always)]
    pub fn meet<R: Real>(&self, direction: Vec3<R>, distance: R, i: &Side<R>, j: &Side<R>) -> Meeting<R> {
        let (q_i, q_j) = (distance * i.inverse_support, distance * j.inverse_support);
        let ((weight_i, slope_i), (weight_j, slope_j)) = (self.kernel.shape(q_i), self.kernel.shape(q_j));
        let receding =
            distance.mul_add(R::constant(self.hubble_flow), direction.dot(i.velocity - j.velocity));
        let approach = (-receding).max(R::zero());
        let mu = approach * R::constant(self.velocity_factor);
        let signal_speed = mu.mul_add(R::constant(self.beta), i.sound_speed + j.sound_speed);
        Meeting {
            weights: [weight_i, weight_j],
            slopes: [slope_i, slope_j],
            // Each side is rounded before the sum, so that both particles find the same bits.
            gradient: slope_i * i.gradient_scale + slope_j * j.gradient_scale,
            approach,
            mu,
            signal_speed: signal_speed.keep(q_i.min(q_j).less(R::one())),
        }
    }
}

impl PairSum for ForceLoop {
    const NAME: &'static str = "force";
    type Record = Record;
    type Output = Rates;

    #[inline(always)]
    fn sum<R: Real>(&self, targets: &impl Targets<R, Record>, results: &mut impl Results<R, Rates>) {
        let near = Side::read(targets, |record| record);
        let (mut acceleration, mut heating, mut signal_speed) = (Vec3::zero(), R::zero(), R::zero());
        for number in targets.numbers() {
            let neighbour = targets.neighbour(number);
            let ((direction, distance), far) =
                (neighbour.geometry(), Side::read(&neighbour, |record| record));
            let exchange = self.exchange(direction, distance, &near, &far);
            acceleration = direction.mul_add(exchange.push * far.mass, acceleration);
            heating = exchange.heating.mul_add(far.mass, heating);
            signal_speed = signal_speed.max(exchange.signal_speed);
            targets
                .signal(&neighbour, neighbour.value(|record| &record.wake_speed).less(exchange.signal_speed));
        }
        results.set_vector(|rates| &rates.acceleration, acceleration);
        results.set(|rates| &rates.heating, heating * R::constant(0.5));
        results.set(|rates| &rates.signal_speed, signal_speed);
    }
}

#[cfg(test)]
mod tests {
    use orrery_math::kernel::KernelKind;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn force_loop(hubble_flow: f64) -> ForceLoop {
        ForceLoop {
            kernel: Kernel::new(KernelKind::Cubic, 3),
            alpha: 0.8,
            beta: 3.0,
            hubble_flow,
            velocity_factor: 1.0,
        }
    }

    fn side(
        velocity: [f32; 3],
        [mass, support, pressure, density, sound_speed, step]: [f32; 6],
    ) -> Side<f32> {
        let gradient_scale = -8.0 / std::f32::consts::PI / (support * support * support * support);
        let pressure_scale = gradient_scale * pressure / (density * density);
        let (velocity, inverse_support) = (velocity.into(), 1.0 / support);
        Side {
            velocity,
            mass,
            inverse_support,
            gradient_scale,
            pressure_scale,
            density,
            sound_speed,
            shear_limiter: 1.0,
            step,
        }
    }

    #[test]
    fn a_head_on_pair_by_hand() {
        // At q = 3/4 and h = 1, g = (8/π) 6 (1/4)² = 3/π; μ = 2, v_sig = 8 and Π = 0.8 * 8 * 2 / (2 * 2).
        let g = 3.0 / std::f32::consts::PI;
        let with_step = |step: f32| {
            let values = [1.0, 1.0, 6.0, 2.0, 1.0, step];
            force_loop(0.0).exchange(
                [1.0, 0.0, 0.0].into(),
                0.75,
                &side([-1.0, 0.0, 0.0], values),
                &side([1.0, 5.0, 0.0], values),
            )
        };
        let free = with_step(0.0);
        assert!((free.push - (3.0 + 3.2) * g).abs() < 1e-5 && (free.heating - 6.4 * g).abs() < 1e-5);
        assert!((free.signal_speed - 8.0).abs() < 1e-5);
        assert!((with_step(1.0).push - (3.0 * g + 0.5)).abs() < 1e-5);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), ..ProptestConfig::default() })]

        #[test]
        fn swapping_the_pair_flips_the_force_exactly_and_heat_is_never_negative(
            vectors in [[-1f32..1.0, -1f32..1.0, -1f32..1.0], [-9f32..9.0, -9f32..9.0, -9f32..9.0], [-9f32..9.0, -9f32..9.0, -9f32..9.0]],
            values in prop::array::uniform2(prop::array::uniform6(0.1f32..3.0)),
        ) {
            let (i, j, separation) = (side(vectors[1], values[0]), side(vectors[2], values[1]), Vec3::from(vectors[0]));
            let (there, back) = (force_loop(0.3).exchange(separation, 0.4, &i, &j), force_loop(0.3).exchange(separation * -1.0, 0.4, &j, &i));

            prop_assert_eq!((there.push, there.heating, there.signal_speed), (back.push, back.heating, back.signal_speed));
            prop_assert!(there.heating >= 0.0);
        }
    }
}
