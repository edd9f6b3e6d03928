//! The attraction of one mass, without the factor `G`.
//!
//! `offset` is the position of the source minus that of the target, in any one unit of length.

use std::f64::consts::PI;

use orrery_math::polynomial;
use orrery_math::real::Real;
use orrery_math::vector::Vec3;

/// The support radius of the softening spline over the Plummer-equivalent softening length.
pub const SUPPORT_PER_SOFTENING: f64 = 2.8;

/// A separation, by its length and the inverse of that. The inverse is finite at zero.
#[derive(Clone, Copy)]
pub struct Distance<R> {
    pub length: R,
    pub inverse: R,
}

impl<R: Real> Distance<R> {
    #[inline(always)]
    pub fn of(offset: Vec3<R>) -> Self {
        let squared = offset.dot(offset);
        let inverse = squared.inverse_sqrt();
        Self { length: squared * inverse, inverse }
    }

    /// `mass / r³`: the acceleration towards a point mass is this times the offset.
    #[inline(always)]
    pub fn point_pull(self, mass: R) -> R {
        (mass * self.inverse) * (self.inverse * self.inverse)
    }

    /// The same for a mass spread as a cubic spline of support radius `h` (Springel, Yoshida & White
    /// 2001, New Astron. 6, 79, appendix A). With `u = r/h` it is `mass f / h³`, where
    /// `f = 32/3 - 192/5 u² + 32 u³` below `u = 1/2`, and up to `u = 1`
    /// `f = 64/3 - 48 u + 192/5 u² - 32/3 u³ - 1/(15 u³)`.
    #[inline(always)]
    pub fn softened_pull(self, mass: R, inverse_support: R) -> R {
        let (u, c) = (self.length * inverse_support, R::constant);
        let (point, scale) =
            (self.point_pull(mass), (mass * inverse_support) * (inverse_support * inverse_support));
        let inner = c(32.0).mul_add(u, c(-38.4)).mul_add(u * u, c(32.0 / 3.0)) * scale;
        let outer = c(-32.0 / 3.0).mul_add(u, c(38.4)).mul_add(u, c(-48.0)).mul_add(u, c(64.0 / 3.0));
        let outer = outer.mul_add(scale, c(-1.0 / 15.0) * point);
        R::select(u.less(c(0.5)), inner, R::select(u.less(R::one()), outer, point))
    }

    /// Minus the potential of that mass: `mass p / h`, where
    /// `p = 14/5 - 16/3 u² + 48/5 u⁴ - 32/5 u⁵` below `u = 1/2`, and up to `u = 1`
    /// `p = 16/5 - 1/(15 u) - 32/3 u² + 16 u³ - 48/5 u⁴ + 32/15 u⁵`.
    #[inline(always)]
    pub fn softened_depth(self, mass: R, inverse_support: R) -> R {
        let (u, c) = (self.length * inverse_support, R::constant);
        let inner = c(-6.4).mul_add(u, c(9.6)).mul_add(u * u, c(-16.0 / 3.0)).mul_add(u * u, c(2.8));
        let outer = c(32.0 / 15.0).mul_add(u, c(-9.6)).mul_add(u, c(16.0)).mul_add(u, c(-32.0 / 3.0));
        let outer = outer.mul_add(u * u, c(3.2)).mul_add(inverse_support, c(-1.0 / 15.0) * self.inverse);
        mass * R::select(
            u.less(c(0.5)),
            inner * inverse_support,
            R::select(u.less(R::one()), outer, self.inverse),
        )
    }
}

/// The potential over `G` of a `mass` at `distance`, for a pair with this Plummer-equivalent `softening`.
pub fn softened_potential(mass: f64, distance: f64, softening: f64) -> f64 {
    -Distance::of([distance, 0.0, 0.0].into()).softened_depth(mass, 1.0 / (SUPPORT_PER_SOFTENING * softening))
}

/// What the tree contributes of the force between two masses, given the isolated force.
pub trait Law: Sync {
    /// `sum` plus the acceleration by `mass`, whose isolated acceleration is `pull * offset`.
    fn accelerate<R: Real>(&self, sum: Vec3<R>, offset: Vec3<R>, distance: R, mass: R, pull: R) -> Vec3<R>;
    /// Minus the potential of `mass`, whose isolated potential is `-depth`.
    fn depth<R: Real>(&self, offset: Vec3<R>, distance: R, mass: R, depth: R) -> R;
}

/// The whole force, with open boundaries.
pub struct Isolated;

impl Law for Isolated {
    #[inline(always)]
    fn accelerate<R: Real>(&self, sum: Vec3<R>, offset: Vec3<R>, _distance: R, _mass: R, pull: R) -> Vec3<R> {
        offset.mul_add(pull, sum)
    }

    #[inline(always)]
    fn depth<R: Real>(&self, _offset: Vec3<R>, _distance: R, _mass: R, depth: R) -> R {
        depth
    }
}

/// What the mesh leaves out (Springel 2005, MNRAS 364, 1105, eqs. 20 and 21). With `s = r / (2 r_s)`,
/// the potential is multiplied by `erfc(s)` and the force by `erfc(s) + 2 s exp(-s²) / √π`.
pub struct ShortRange {
    /// Maps the distances that are fitted onto [0, 2].
    stretch: f32,
    force: [f32; 11],
    potential: [f32; 11],
}

impl ShortRange {
    /// The law for the split scale `r_s`, to be used out to the distance `cutoff`.
    pub fn new(split_scale: f64, cutoff: f64) -> Self {
        // The factors keep their last value beyond the fit: 4e-4 at 6 r_s, 2e-5 at 7 r_s.
        let end = (cutoff / split_scale).clamp(6.0, 7.0);
        let s = |x: f64| 0.25 * end * (x + 1.0);
        Self {
            stretch: (2.0 / (end * split_scale)) as f32,
            force: polynomial::fit(|x| libm::erfc(s(x)) + 2.0 * s(x) / PI.sqrt() * libm::exp(-s(x) * s(x))),
            potential: polynomial::fit(|x| libm::erfc(s(x))),
        }
    }

    #[inline(always)]
    fn factor<R: Real>(&self, coefficients: &[f32; 11], distance: R) -> R {
        let x = distance.mul_add(R::constant(self.stretch.into()), R::constant(-1.0));
        polynomial::evaluate(coefficients, x.min(R::one()))
    }
}

impl Law for ShortRange {
    #[inline(always)]
    fn accelerate<R: Real>(&self, sum: Vec3<R>, offset: Vec3<R>, distance: R, _mass: R, pull: R) -> Vec3<R> {
        offset.mul_add(pull * self.factor(&self.force, distance), sum)
    }

    #[inline(always)]
    fn depth<R: Real>(&self, _offset: Vec3<R>, distance: R, _mass: R, depth: R) -> R {
        depth * self.factor(&self.potential, distance)
    }
}

#[cfg(test)]
mod tests {
    use orrery_math::kernel::{Kernel, KernelKind};

    use super::*;

    fn at(r: f64) -> Distance<f64> {
        Distance::of(Vec3::from([0.0, r, 0.0]))
    }

    #[test]
    fn the_softened_force_is_that_of_the_enclosed_spline_mass_and_the_slope_of_the_potential() {
        let (kernel, support) = (Kernel::new(KernelKind::Cubic, 3), 2.0);
        for r in (1..30).map(|k| 0.1 * k as f64) {
            let dq = r / support / 2000.0;
            let shell = |q: f64| 4.0 * PI * q * q * kernel.norm() * kernel.shape(q).0 * dq;
            let enclosed: f64 = (0..2000).map(|k| shell((k as f64 + 0.5) * dq)).sum();
            let force = at(r).softened_pull(3.0, 1.0 / support) * r;
            assert!((force * r * r / (3.0 * enclosed) - 1.0).abs() < 1e-6, "at {r}");
            let depth = |r| at(r).softened_depth(3.0, 1.0 / support);
            assert!(((depth(r - 1e-6) - depth(r + 1e-6)) / 2e-6 - force).abs() < 1e-6, "at {r}");
        }
    }

    #[test]
    fn coincident_masses_exert_no_force_and_have_the_plummer_potential() {
        let distance = Distance::of(Vec3::<f32>::zero());
        assert!(distance.softened_pull(1.0, 1.0 / 2.8).is_finite());
        assert_eq!(distance.softened_depth(1.0, 1.0 / 2.8), 1.0);
    }

    #[test]
    fn the_short_range_fit_follows_the_error_function() {
        for cutoff in [4.5, 7.0] {
            let law = ShortRange::new(0.5, 0.5 * cutoff);
            for s in (0..300).map(|k| 0.01 * k as f64) {
                let exact = libm::erfc(s) + 2.0 * s / PI.sqrt() * libm::exp(-s * s);
                assert!((law.factor(&law.force, s) - exact).abs() < 3e-4, "force at {s}");
                assert!((law.factor(&law.potential, s) - libm::erfc(s)).abs() < 3e-4, "potential at {s}");
            }
        }
    }
}
