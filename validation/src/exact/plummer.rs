//! Plummer's (1911, MNRAS 71, 460) sphere, with unit mass, scale radius and gravitational constant.

/// The radius that holds a share of the mass.
pub fn radius(share: f64) -> f64 {
    1.0 / (libm::pow(share, -2.0 / 3.0) - 1.0).sqrt()
}

/// The speed of escape from a radius.
pub fn escape_speed(radius: f64) -> f64 {
    (2.0 / (1.0 + radius * radius).sqrt()).sqrt()
}

/// The relative frequency, below one, of a speed over the speed of escape, at any radius (Aarseth, Hénon &
/// Wielen 1974, A&A 37, 183).
pub fn speed_frequency(speed: f64) -> f64 {
    10.0 * speed * speed * libm::pow(1.0 - speed * speed, 3.5)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::exact::{assert_close, integral};

    #[test]
    fn the_half_mass_radius_and_the_kinetic_energy_are_the_known_ones() {
        assert_close(radius(0.5), 1.3048, 1e-4);
        let mean_square = integral(1.0, |q| q * q * speed_frequency(q)) / integral(1.0, speed_frequency);
        let escape = integral(1.0, |share| libm::pow(escape_speed(radius(share)), 2.0));
        assert_close(0.5 * mean_square * escape, 3.0 * PI / 64.0, 1e-6);
    }
}
