//! The collapse of a uniform sphere without pressure, from rest (Hunter 1962, ApJ 136, 594).

use std::f64::consts::{FRAC_PI_2, PI};

use super::root;

/// The time in which the sphere shrinks to a point, `sqrt(3π / (32 G ρ))`.
pub fn free_fall_time(gravitational_constant: f64, density: f64) -> f64 {
    (3.0 * PI / (32.0 * gravitational_constant * density)).sqrt()
}

/// The radius of any shell over its first one, after a share of the free-fall time: `cos² β`, where
/// `β + sin β cos β = share π / 2`.
pub fn contraction(share: f64) -> f64 {
    let angle = root(0.0, FRAC_PI_2, |angle| angle + 0.5 * libm::sin(2.0 * angle) - share * FRAC_PI_2);
    0.5 + 0.5 * libm::cos(2.0 * angle)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn the_textbook_times_are_met() {
        // 35 minutes at 1 g/cm³, and half of the radius after 1/2 + 1/π of the time.
        assert_close(free_fall_time(6.674e-8, 1.0), 2100.0, 1.0);
        assert_close(contraction(0.5 + 1.0 / PI), 0.5, 1e-12);
    }

    #[test]
    fn the_surface_falls_by_the_inverse_square_law() {
        let radius = |time: f64| contraction(time / free_fall_time(1.0, 3.0 / (4.0 * PI)));
        for time in [0.1, 0.5, 1.0] {
            let acceleration = (radius(time + 1e-4) - 2.0 * radius(time) + radius(time - 1e-4)) / 1e-8;
            assert_close(acceleration * radius(time) * radius(time), -1.0, 1e-5);
        }
    }
}
