//! A linear sound wave (Landau & Lifshitz 1987, Fluid Mechanics, section 64).

use std::f64::consts::TAU;

use super::Gas;

/// A wave of unit length that travels towards +x, with `δρ/ρ = δv/c = δP/(γP) = A sin 2π(x - ct)`.
#[derive(Clone, Copy, Debug)]
pub struct SoundWave {
    /// The undisturbed gas, which is at rest.
    pub background: Gas,
    /// The adiabatic index.
    pub gamma: f64,
    /// A, which must be small.
    pub amplitude: f64,
}

impl SoundWave {
    /// Its speed.
    pub fn speed(&self) -> f64 {
        self.background.sound_speed(self.gamma)
    }

    /// Its phase, in radians.
    pub fn phase(&self, x: f64, time: f64) -> f64 {
        TAU * (x - self.speed() * time)
    }

    /// The state of the gas.
    pub fn at(&self, x: f64, time: f64) -> Gas {
        let contrast = self.amplitude * libm::sin(self.phase(x, time));
        Gas {
            density: self.background.density * (1.0 + contrast),
            velocity: self.speed() * contrast,
            pressure: self.background.pressure * (1.0 + self.gamma * contrast),
        }
    }

    /// How far the gas that rests at `x` is displaced.
    pub fn displacement(&self, x: f64, time: f64) -> f64 {
        self.amplitude / TAU * libm::cos(self.phase(x, time))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    /// Air at sea level in the U.S. Standard Atmosphere (1976), in SI units.
    const AIR: SoundWave = SoundWave {
        background: Gas { density: 1.2250, velocity: 0.0, pressure: 101_325.0 },
        gamma: 1.4,
        amplitude: 1e-4,
    };

    #[test]
    fn sound_has_its_published_speed_in_air() {
        assert_close(AIR.speed(), 340.294, 1e-3);
    }

    #[test]
    fn the_wave_obeys_the_linear_equations() {
        let (x, time, dx, dt) = (0.3, 1e-3, 1e-4, 1e-7);
        let along =
            |field: &dyn Fn(f64, f64) -> f64| (field(x + dx, time) - field(x - dx, time)) / (2.0 * dx);
        let rate = |field: &dyn Fn(f64, f64) -> f64| (field(x, time + dt) - field(x, time - dt)) / (2.0 * dt);
        let (gas, shift) = (AIR.at(x, time), |x, time| AIR.displacement(x, time));
        assert_close(rate(&shift) / gas.velocity, 1.0, 1e-5);
        assert_close(along(&shift) / (1.0 - gas.density / 1.225), 1.0, 1e-5);
        let force = -along(&|x, time| AIR.at(x, time).pressure);
        assert_close(1.225 * rate(&|x, time| AIR.at(x, time).velocity) / force, 1.0, 1e-5);
    }
}
