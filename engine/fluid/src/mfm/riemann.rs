//! The Riemann problem of an ideal gas (Toro 2009, Riemann Solvers and Numerical Methods for Fluid Dynamics).
//!
//! A face of MFM moves with the contact, so only the pressure and the speed there are needed. Swapping
//! the two sides keeps every bit of the pressure, and flips the sign of the speed.

use orrery_math::elementary::power_less_one;
use orrery_math::real::Real;

use super::parameters::RiemannSolver;

/// Keeps quotients finite where there is neither pressure nor motion.
const TINY: f64 = 1e-30;

/// Newton's method gains a factor of several in each iteration, even next to a vacuum.
const ITERATIONS: usize = 40;

/// The gas on one side of a face, in any consistent units in which the density is of order one or less.
#[derive(Clone, Copy, Debug)]
pub struct State<R> {
    pub density: R,
    pub pressure: R,
    /// The speed towards the other side.
    pub speed: R,
}

/// The contact between the two gases. In a vacuum it has no pressure.
#[derive(Clone, Copy, Debug)]
pub struct Contact<R> {
    pub pressure: R,
    /// From the left to the right.
    pub speed: R,
    /// The part of it that the jump in pressure drives, to first order.
    pub drift: R,
}

#[derive(Clone, Copy)]
pub struct Riemann {
    pub solver: RiemannSolver,
    pub gamma: f64,
}

#[inline(always)]
fn root<R: Real>(square: R) -> R {
    square * square.inverse_sqrt()
}

impl Riemann {
    /// The contact. Lanes that are not `wanted` may hold anything.
    #[inline(always)]
    pub fn solve<R: Real>(&self, left: &State<R>, right: &State<R>, wanted: R::Mask) -> Contact<R> {
        let contact = match self.solver {
            RiemannSolver::Roe => self.roe(left, right),
            _ => self.hllc(left, right),
        };
        match self.solver {
            RiemannSolver::Exact => self.iterate(left, right, contact, wanted),
            _ => Contact { pressure: contact.pressure.max(R::zero()), ..contact },
        }
    }

    /// The square of the mass flux through a shock into `state` that raises it to `pressure`:
    /// `W² = ρ [(γ + 1) p + (γ - 1) P] / 2`.
    #[inline(always)]
    fn squared_mass_flux<R: Real>(&self, state: &State<R>, pressure: R) -> R {
        let ahead = state.pressure * R::constant(0.5 * (self.gamma - 1.0));
        state.density * pressure.mul_add(R::constant(0.5 * (self.gamma + 1.0)), ahead)
    }

    /// HLLC, with the wave speeds of Toro's section 10.5.2. Their estimate of the pressure is the linear
    /// one plus that of a collision of cold gas, `(γ + 1) ρ Δu² / 8`, without which cold gas would not shock.
    #[inline(always)]
    fn hllc<R: Real>(&self, left: &State<R>, right: &State<R>) -> Contact<R> {
        let (approach, densities, pressures) =
            (left.speed + right.speed, left.density + right.density, left.pressure + right.pressure);
        let sound = root(densities * pressures) * R::constant(0.25 * self.gamma.sqrt());
        let impedance =
            (densities * approach.max(R::zero())).mul_add(R::constant((self.gamma + 1.0) / 16.0), sound);
        let estimate = approach.mul_add(impedance, pressures * R::constant(0.5));
        let flux_left = root(self.squared_mass_flux(left, estimate.max(left.pressure)));
        let flux_right = root(self.squared_mass_flux(right, estimate.max(right.pressure)));
        let inverse = R::one() / (flux_left + flux_right).max(R::constant(TINY));
        let weighted = flux_right * left.pressure + flux_left * right.pressure;
        let momentum = flux_left * left.speed - flux_right * right.speed;
        Contact {
            pressure: (flux_left * flux_right).mul_add(approach, weighted) * inverse,
            speed: (momentum + (left.pressure - right.pressure)) * inverse,
            drift: (left.pressure - right.pressure) * inverse,
        }
    }

    /// The solution of the equations linearised about the mean state of Roe (1981, J. Comput. Phys. 43, 357).
    #[inline(always)]
    fn roe<R: Real>(&self, left: &State<R>, right: &State<R>) -> Contact<R> {
        let (root_left, root_right) = (root(left.density), root(right.density));
        let (density, inverse) = (root_left * root_right, R::one() / (root_left + root_right));
        let (approach, half) = (left.speed + right.speed, R::constant(0.5));
        // ρ c², from the mean enthalpy.
        let thermal =
            (left.pressure * root_right + right.pressure * root_left) * inverse * R::constant(self.gamma);
        let spread = approach * density * inverse;
        let squared = density * (spread * spread).mul_add(R::constant(0.5 * (self.gamma - 1.0)), thermal);
        let per_impedance = squared.inverse_sqrt();
        Contact {
            pressure: half * (squared * per_impedance).mul_add(approach, left.pressure + right.pressure),
            speed: half * (left.pressure - right.pressure).mul_add(per_impedance, left.speed - right.speed),
            drift: half * (left.pressure - right.pressure) * per_impedance,
        }
    }

    /// By how much the wave that brings `state` to `pressure` slows it, and the derivative of that:
    /// Toro's eqs. 4.6, 4.7 and 4.37. `sound` is its sound speed.
    #[inline(always)]
    fn wave<R: Real>(&self, state: &State<R>, sound: R, pressure: R, wanted: R::Mask) -> (R, R) {
        let (jump, inverse_flux) =
            (pressure - state.pressure, self.squared_mass_flux(state, pressure).inverse_sqrt());
        let change = jump * inverse_flux;
        let bend = change * inverse_flux * state.density * R::constant(-0.25 * (self.gamma + 1.0));
        let slope = bend.mul_add(inverse_flux, inverse_flux);
        // The curves of shocks and rarefactions part only in the third order: here by 2e-8 of the sound speed.
        let is_rarefaction = wanted & pressure.less(state.pressure * R::constant(0.99));
        if !R::any(is_rarefaction) {
            return (change, slope);
        }
        let fall = power_less_one(pressure / state.pressure, 0.5 * (self.gamma - 1.0) / self.gamma);
        (
            R::select(is_rarefaction, sound * fall * R::constant(2.0 / (self.gamma - 1.0)), change),
            R::select(
                is_rarefaction,
                fall.mul_add(sound, sound) / (pressure * R::constant(self.gamma)),
                slope,
            ),
        )
    }

    /// Newton's method, from `guess`. Each lane stops on its own.
    #[inline(always)]
    fn iterate<R: Real>(
        &self,
        left: &State<R>,
        right: &State<R>,
        guess: Contact<R>,
        wanted: R::Mask,
    ) -> Contact<R> {
        let (stiff_left, stiff_right) =
            (left.pressure * R::constant(self.gamma), right.pressure * R::constant(self.gamma));
        let sound_left = stiff_left * (stiff_left * left.density).inverse_sqrt();
        let sound_right = stiff_right * (stiff_right * right.density).inverse_sqrt();
        let (approach, negligible) =
            (left.speed + right.speed, (left.pressure + right.pressure) * R::constant(1e-6));
        let is_touching =
            ((sound_left + sound_right) * R::constant(-2.0 / (self.gamma - 1.0))).less(approach);
        let mut contact = Contact { pressure: guess.pressure.max(negligible).keep(is_touching), ..guess };
        let mut open = wanted & R::constant(TINY).less(contact.pressure);
        for _ in 0..ITERATIONS {
            if !R::any(open) {
                break;
            }
            let (change_left, slope_left) = self.wave(left, sound_left, contact.pressure, open);
            let (change_right, slope_right) = self.wave(right, sound_right, contact.pressure, open);
            let step = (approach - (change_left + change_right)) / (slope_left + slope_right);
            let next = (contact.pressure + step).max(contact.pressure * R::constant(0.1));
            let speeds = (
                left.speed - slope_left.mul_add(step, change_left),
                right.speed - slope_right.mul_add(step, change_right),
            );
            contact.speed = R::select(open, (speeds.0 - speeds.1) * R::constant(0.5), contact.speed);
            contact.pressure = R::select(open, next, contact.pressure);
            // The error after a step is a quarter of its square, or less.
            open = open
                & (next * R::constant(1e-3)).less(step.abs())
                & (negligible * R::constant(1e-3)).less(next);
        }
        contact
    }
}

#[cfg(test)]
mod tests {
    use orrery_math::simd::{Lanes, Simd, Task};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const SOLVERS: [RiemannSolver; 3] = [RiemannSolver::Exact, RiemannSolver::Hllc, RiemannSolver::Roe];

    /// Density, velocity and pressure on either side.
    struct Problem(RiemannSolver, [f32; 3], [f32; 3]);

    impl Task for Problem {
        type Output = [f32; 2];

        fn run<V: Lanes>(self) -> [f32; 2] {
            let state = |[density, velocity, pressure]: [f32; 3], sign: f32| State {
                density: V::splat(density),
                pressure: V::splat(pressure),
                speed: V::splat(sign * velocity),
            };
            let riemann = Riemann { solver: self.0, gamma: 1.4 };
            let contact = riemann.solve(&state(self.1, 1.0), &state(self.2, -1.0), V::zero().less(V::one()));
            [contact.pressure.to_array()[0], contact.speed.to_array()[0]]
        }
    }

    fn solve(solver: RiemannSolver, left: [f32; 3], right: [f32; 3]) -> [f32; 2] {
        Simd::PORTABLE.run(Problem(solver, left, right))
    }

    #[test]
    fn the_exact_solver_has_the_values_of_toros_five_tests() {
        for (left, right, pressure, speed) in [
            ([1.0, 0.0, 1.0], [0.125, 0.0, 0.1], 0.30313, 0.92745),
            ([1.0, -2.0, 0.4], [1.0, 2.0, 0.4], 0.00189, 0.0),
            ([1.0, 0.0, 1000.0], [1.0, 0.0, 0.01], 460.894, 19.5975),
            ([1.0, 0.0, 0.01], [1.0, 0.0, 100.0], 46.0950, -6.19633),
            ([5.99924, 19.5975, 460.894], [5.99242, -6.19633, 46.0950], 1691.64, 8.68975),
        ] {
            let found = solve(RiemannSolver::Exact, left, right);
            assert!((found[0] - pressure).abs() < 1e-5 * (0.5 + pressure), "{found:?}");
            assert!((found[1] - speed).abs() < 1e-5 * (0.5 + speed.abs()), "{found:?}");
        }
    }

    #[test]
    fn gas_that_parts_too_fast_leaves_a_vacuum_and_cold_gas_still_shocks() {
        for solver in SOLVERS {
            assert_eq!(solve(solver, [1.0, -3.8, 0.4], [1.0, 3.8, 0.4]), [0.0, 0.0]);
            assert_eq!(solve(solver, [1.0, 0.0, 0.0], [0.5, 0.0, 0.0]), [0.0, 0.0]);
            // The strong shock has (γ + 1) ρ u² / 2 = 1.2.
            let [pressure, _] = solve(solver, [1.0, 1.0, 0.0], [1.0, -1.0, 0.0]);
            assert!(
                (pressure - 1.2).abs() < if solver == RiemannSolver::Roe { 0.8 } else { 1e-5 },
                "{pressure}"
            );
        }
    }

    #[test]
    fn every_solver_has_the_acoustic_limit() {
        // With ρ c = 1: p = (P_L + P_R) / 2 + (u_L - u_R) / 2, and u = (u_L + u_R) / 2 + (P_L - P_R) / 2.
        let rest = 1.0 / 1.4;
        for solver in SOLVERS {
            let [pressure, speed] = solve(solver, [1.0, 3e-3, rest + 1e-3], [1.0, 1e-3, rest]);
            assert!((pressure - rest - 1.5e-3).abs() < 5e-6 && (speed - 2.5e-3).abs() < 5e-6, "{solver:?}");
        }
    }

    fn gas() -> impl Strategy<Value = [f32; 3]> {
        let decades =
            |range| proptest::strategy::Strategy::prop_map(range, |power: f32| libm::powf(10.0, power));
        (decades(-3f32..0.0), -5f32..5.0, decades(-6f32..3.0)).prop_map(Into::into)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(6), cases: 2000, ..ProptestConfig::default() })]

        #[test]
        fn swapping_the_sides_flips_the_speed_exactly(left in gas(), right in gas()) {
            let mirror = |[density, velocity, pressure]: [f32; 3]| [density, -velocity, pressure];
            for solver in SOLVERS {
                let [pressure, speed] = solve(solver, left, right);
                prop_assert!(pressure >= 0.0);
                prop_assert_eq!(solve(solver, mirror(right), mirror(left)), [pressure, -speed]);
            }
        }

        #[test]
        fn the_exact_pressure_is_the_root_that_bisection_finds(left in gas(), right in gas()) {
            let change = |gas: [f32; 3], star: f64| {
                let [density, _, pressure] = gas.map(f64::from);
                match star > pressure {
                    true => (star - pressure) * (2.0 / (2.4 * density) / (star + pressure / 6.0)).sqrt(),
                    false => 5.0 * (1.4 * pressure / density).sqrt() * (libm::pow(star / pressure, 1.0 / 7.0) - 1.0),
                }
            };
            let mut bracket = [0.0, 1e5];
            for _ in 0..100 {
                let middle = 0.5 * (bracket[0] + bracket[1]);
                bracket[usize::from(change(left, middle) + change(right, middle) > f64::from(left[1] - right[1]))] = middle;
            }
            let found = f64::from(solve(RiemannSolver::Exact, left, right)[0]);
            let allowed = 2e-5 * bracket[0] + 1e-8 * f64::from(left[2] + right[2]);
            prop_assert!((found - bracket[0]).abs() < allowed, "{} against {}", found, bracket[0]);
        }
    }
}
