//! Gas and pressureless dust that drag on each other, with constant stopping times. The undisturbed gas has a density and
//! a sound speed of one.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{Gas, root};

/// A damped sound wave of unit length (Benítez-Llambay, Krapp & Pessah 2019, ApJS 241, 25), as `exp i(kx - ωt)`.
#[derive(Clone, Debug)]
pub struct DustyWave {
    /// `ω`, from `ω² [1 + Σ ρ_j / (1 - iω t_j)] = k²`.
    pub frequency: Complex64,
    /// The velocity of the gas, which is one, and of each species.
    pub velocities: Vec<Complex64>,
}

impl DustyWave {
    /// That for species with these `densities` and stopping `times`.
    pub fn new(densities: &[f64], times: &[f64]) -> Self {
        let lags = |frequency: Complex64| {
            times.iter().map(move |time| (1.0 - Complex64::I * frequency * time).inv())
        };
        let improved = |frequency: Complex64, _| {
            let load: Complex64 = lags(frequency).zip(densities).map(|(lag, density)| lag * density).sum();
            0.5 * (frequency + TAU / (1.0 + load).sqrt())
        };
        let frequency = (0..1000).fold(Complex64::from(TAU), improved);
        Self { frequency, velocities: std::iter::once(Complex64::ONE).chain(lags(frequency)).collect() }
    }

    /// The density contrast of what has this `velocity`.
    pub fn contrast(&self, velocity: Complex64) -> Complex64 {
        velocity * TAU / self.frequency
    }

    /// The factor on all amplitudes at a place and time.
    pub fn factor(&self, x: f64, time: f64) -> Complex64 {
        (Complex64::I * (TAU * x - self.frequency * time)).exp()
    }
}

/// A steady shock in its own frame (Carrier 1958, J. Fluid Mech. 4, 376). The gas jumps, and the dust passes through and
/// is then braked. The stopping time is one.
#[derive(Clone, Copy, Debug)]
pub struct DustyShock {
    /// The speed of the inflow.
    pub mach: f64,
    /// The density of its dust.
    pub load: f64,
    /// The adiabatic index.
    pub gamma: f64,
}

impl DustyShock {
    /// The gas ahead of the jump.
    pub fn inflow(&self) -> Gas {
        Gas { density: 1.0, velocity: self.mach, pressure: 1.0 / self.gamma }
    }

    /// The gas behind it where the dust has the velocity `dust`, from the fluxes of mass, momentum and energy.
    pub fn gas(&self, dust: f64) -> Gas {
        let (Self { mach, load, gamma }, g) = (*self, self.gamma / (self.gamma - 1.0));
        let momentum = mach + 1.0 / (gamma * mach) + load * (mach - dust);
        let energy = 0.5 * mach * mach + 1.0 / (gamma - 1.0) + 0.5 * load * (mach * mach - dust * dust);
        let velocity = (g * momentum - (g * g * momentum * momentum - (4.0 * g - 2.0) * energy).sqrt())
            / (2.0 * g - 1.0);
        Gas { density: mach / velocity, velocity, pressure: mach * (momentum - velocity) }
    }

    /// The common velocity far behind.
    pub fn outflow(&self) -> f64 {
        root(0.0, self.mach, |dust| dust - self.gas(dust).velocity)
    }

    /// The velocity of the dust at every multiple of `width` behind the jump, from `v dv/dx = v_gas - v`.
    pub fn braking(&self, width: f64) -> impl Iterator<Item = f64> {
        let slope = |dust: f64| self.gas(dust).velocity / dust - 1.0;
        std::iter::successors(Some(self.mach), move |&dust| {
            Some(dust + width * slope(dust + 0.5 * width * slope(dust)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn waves_have_the_frequencies_of_the_published_table() {
        let one = DustyWave::new(&[2.24], &[0.4]);
        let four = DustyWave::new(&[0.1, 0.233_333, 0.366_667, 0.5], &[0.1, 0.215_443, 0.464_159, 1.0]);
        assert_close((one.frequency - Complex64::new(4.410_541, -1.915_896)).norm(), 0.0, 2e-6);
        assert_close((four.frequency - Complex64::new(5.493_800, -0.912_414)).norm(), 0.0, 2e-6);
    }

    #[test]
    fn the_shock_begins_with_the_jump_of_the_gas_and_ends_with_that_of_a_heavy_gas() {
        // Rankine and Hugoniot: a compression of 16/7 at Mach 2, and of 8/3 at Mach sqrt(6).
        let shock = DustyShock { mach: 2.0, load: 0.5, gamma: 5.0 / 3.0 };
        assert_close(shock.gas(2.0).density, 16.0 / 7.0, 1e-12);
        assert_close(shock.outflow(), 0.75, 1e-12);
        assert_close(shock.braking(0.01).nth(2000).unwrap(), 0.75, 1e-9);
    }
}
