//! Circularly polarised Alfvén waves, which solve the full equations at any amplitude, since their magnetic
//! pressure is uniform. The density, the permeability and the field along the wave are one.
//!
//! The field and the velocity across the wave are complex numbers, whose parts are their two components.

use num_complex::Complex64;

fn exp(z: Complex64) -> Complex64 {
    let (sine, cosine) = libm::sincos(z.im);
    Complex64::new(cosine, sine) * libm::exp(z.re)
}

/// A wave with `b ∝ exp(i k x + s θ)`, where `θ` is the time, or `ln a` in an expanding box.
#[derive(Clone, Copy, Debug)]
pub struct AlfvenWave {
    /// `k`.
    pub wavenumber: f64,
    /// `s`.
    pub rate: Complex64,
    /// `v / b` at `θ = 0`.
    impedance: Complex64,
    /// How much faster than the field the velocity grows with `θ`.
    lead: f64,
}

impl AlfvenWave {
    /// With the magnetic diffusivity `η`: `s (s + η k²) = -k²` (Chandrasekhar 1961, Hydrodynamic and
    /// Hydromagnetic Stability, section 39).
    pub fn resistive(wavenumber: f64, diffusivity: f64) -> Self {
        let damping = 0.5 * diffusivity * wavenumber * wavenumber;
        let rate = Complex64::new(-damping, -(wavenumber * wavenumber - damping * damping).sqrt());
        Self { wavenumber, rate, impedance: Complex64::new(0.0, wavenumber) / rate, lead: 0.0 }
    }

    /// In an Einstein-de Sitter box with the Hubble constant `H0`, for the comoving field `a² B` and the velocity
    /// `a² dx/dt`: `s (s + 1/2) = -(k / H0)²` (Berlok 2022, MNRAS 515, 3492).
    pub fn expanding(wavenumber: f64, hubble_constant: f64) -> Self {
        let frequency = wavenumber / hubble_constant;
        let rate = Complex64::new(-0.25, -(frequency * frequency - 0.0625).sqrt());
        Self { wavenumber, rate, impedance: rate / Complex64::new(0.0, frequency), lead: 0.5 }
    }

    /// The field, for an amplitude of one at `θ = 0`.
    pub fn field(&self, x: f64, theta: f64) -> Complex64 {
        exp(Complex64::new(0.0, self.wavenumber * x) + self.rate * theta)
    }

    /// The velocity that goes with it.
    pub fn velocity(&self, x: f64, theta: f64) -> Complex64 {
        self.field(x, theta) * self.impedance * libm::exp(self.lead * theta)
    }

    /// The relative errors of the frequency and of the rate of decay, and that of the amplitude, of a wave that
    /// was exact at `θ = from` and has these `fields` at `to`, each with its `x`.
    pub fn errors(&self, fields: &[(f64, Complex64)], [from, to]: [f64; 2]) -> [f64; 3] {
        let ratio =
            fields.iter().map(|&(x, b)| b / self.field(x, to)).sum::<Complex64>() / fields.len() as f64;
        let (size, whole) = (libm::hypot(ratio.re, ratio.im), self.rate * (to - from));
        [libm::atan2(ratio.im, ratio.re) / whole.im, libm::log(size) / whole.re, size - 1.0].map(f64::abs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: f64 = 1e-4;

    fn slope(value: impl Fn(f64) -> Complex64, at: f64) -> Complex64 {
        (value(at + STEP) - value(at - STEP)) / (2.0 * STEP)
    }

    #[test]
    fn the_waves_obey_the_equations_of_motion_and_induction() {
        let (x, theta) = (0.3, -0.7);
        let root = libm::exp(0.5 * theta);
        // With expansion, dv/dt = b' / a and db/dt = v' / a².
        for (wave, force, induction, diffusivity) in [
            (AlfvenWave::resistive(3.0, 0.2), 1.0, 1.0, 0.2),
            (AlfvenWave::expanding(3.0, 2.0), root / 2.0, 1.0 / (2.0 * root), 0.0),
        ] {
            let bend = |x: f64| slope(|x| wave.field(x, theta), x);
            let motion = slope(|theta| wave.velocity(x, theta), theta) - bend(x) * force;
            let field = slope(|theta| wave.field(x, theta), theta)
                - slope(|x| wave.velocity(x, theta), x) * induction
                - slope(bend, x) * diffusivity;
            assert!(motion.norm_sqr() < 1e-12 && field.norm_sqr() < 1e-12, "{motion:?} {field:?}");
        }
    }

    #[test]
    fn the_errors_are_those_of_the_rate() {
        let wave = AlfvenWave::resistive(3.0, 0.2);
        let other = AlfvenWave { rate: Complex64::new(wave.rate.re * 1.1, wave.rate.im * 0.98), ..wave };
        let errors = wave.errors(&[0.1, 0.5].map(|x| (x, other.field(x, 2.0))), [0.0, 2.0]);
        assert!((errors[0] - 0.02).abs() < 1e-12 && (errors[1] - 0.1).abs() < 1e-12, "{errors:?}");
    }
}
