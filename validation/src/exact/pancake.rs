//! A plane wave of cold matter in an Einstein-de Sitter universe (Zel'dovich 1970, A&A 5, 84). It is exact
//! until the streams cross. Lengths are comoving and in wavelengths, and the Hubble constant is one.

use std::f64::consts::TAU;

/// A wave that collapses onto the plane x = 1/2. Its matter is labelled by the undisturbed position q.
#[derive(Clone, Copy, Debug)]
pub struct Pancake {
    /// The scale factor at which the streams cross.
    pub crossing: f64,
}

impl Pancake {
    /// `x - q = (a / a_c) sin(2πq) / 2π`.
    pub fn displacement(&self, q: f64, a: f64) -> f64 {
        a * self.velocity(q)
    }

    /// The peculiar velocity over `sqrt(a)`, as in snapshots. It does not change.
    pub fn velocity(&self, q: f64) -> f64 {
        libm::sin(TAU * q) / (TAU * self.crossing)
    }

    /// The density over the mean.
    pub fn density(&self, q: f64, a: f64) -> f64 {
        1.0 / (1.0 + a / self.crossing * libm::cos(TAU * q))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    const WAVE: Pancake = Pancake { crossing: 0.5 };

    #[test]
    fn the_midplane_turns_around_at_twice_the_mean_density_and_half_way_to_the_crossing() {
        let thickness = |a: f64| a / WAVE.density(0.5, a);
        assert_close(WAVE.density(0.5, 0.25), 2.0, 1e-12);
        assert!(thickness(0.25) > thickness(0.249).max(thickness(0.251)));
        assert_close(thickness(0.5), 0.0, 1e-12);
    }

    #[test]
    fn the_sheets_obey_the_comoving_equation_of_motion() {
        // By Gauss's law, x'' + 2 H x' = 4πG ρ (x - q) = 3 (x - q) / (2 a³), where a = (3t/2)^(2/3).
        let (q, a, step) = (0.3, 0.36f64, 1e-4);
        let shift = |lapse: f64| WAVE.displacement(q, libm::pow(a * a.sqrt() + 1.5 * lapse, 2.0 / 3.0));
        let rate = (shift(step) - shift(-step)) / (2.0 * step);
        let curvature = (shift(step) - 2.0 * shift(0.0) + shift(-step)) / (step * step);
        assert_close(curvature + 2.0 * rate / (a * a.sqrt()), 1.5 * shift(0.0) / (a * a * a), 1e-5);
        assert_close(a.sqrt() * rate, WAVE.velocity(q), 1e-6);
        let stretch = (WAVE.displacement(q + step, a) - WAVE.displacement(q - step, a)) / (2.0 * step);
        assert_close(WAVE.density(q, a) * (1.0 + stretch), 1.0, 1e-6);
    }
}
