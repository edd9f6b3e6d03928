//! The unstable mode of the shear layer `U = tanh y` in gas of uniform density and temperature (Blumen 1970,
//! J. Fluid Mech. 40, 769). Lengths are in half thicknesses of the layer, and speeds in that of either stream.
//!
//! A pressure `p(y) exp(i k x + σ t)` obeys `p'' = 2 U' p' / w + k² (1 - M² w²) p`, with `w = U - i σ / k`.

use num_complex::Complex64;

/// The number of Runge-Kutta steps from a wall to the middle.
const STEPS: usize = 4000;

/// The growing mode between two walls, which is also that of a periodic box with the layer and its mirror image.
#[derive(Clone, Debug)]
pub struct ShearMode {
    /// `σ`.
    pub growth_rate: f64,
    wave_number: f64,
    wall: f64,
    /// `p` and `p'` from `y = -wall` to zero, scaled to a transverse velocity of one in the middle.
    pressure: Vec<[Complex64; 2]>,
}

/// What the mode does to the gas that belongs at some height. Each value is to be multiplied by `exp(i k x + σ t)`.
#[derive(Clone, Copy, Debug)]
pub struct Disturbance {
    /// Its displacement along x and y, `∇p / (k w)²`.
    pub displacement: [Complex64; 2],
    /// The change of its velocity, `i ∇p / (k w)`.
    pub velocity: [Complex64; 2],
    /// The change of its pressure, over the density.
    pub pressure: Complex64,
}

/// Integrates from the wall, where `p' = 0`, to the middle.
fn shoot(wave_number: f64, mach: f64, wall: f64, growth_rate: f64) -> Vec<[Complex64; 2]> {
    let rate = |y: f64, [value, slope]: [Complex64; 2]| {
        let speed = libm::tanh(y);
        let w = Complex64::new(speed, -growth_rate / wave_number);
        let stiffness = wave_number * wave_number * (1.0 - mach * mach * w * w);
        [slope, 2.0 * (1.0 - speed * speed) * slope / w + stiffness * value]
    };
    let (width, mut path) = (wall / STEPS as f64, vec![[1.0.into(), 0.0.into()]]);
    for step in 0..STEPS {
        let (y, state): (f64, [Complex64; 2]) = (width * step as f64 - wall, path[step]);
        let after = |share: f64, along: [Complex64; 2]| {
            rate(y + share * width, [0, 1].map(|part| state[part] + share * width * along[part]))
        };
        let first = rate(y, state);
        let second = after(0.5, first);
        let third = after(0.5, second);
        let fourth = after(1.0, third);
        path.push(
            [0, 1].map(|k| state[k] + width / 6.0 * (first[k] + 2.0 * (second[k] + third[k]) + fourth[k])),
        );
    }
    path
}

impl ShearMode {
    /// The mode with walls at `y = ±wall`, for streams of this Mach number. It must be unstable, which far from
    /// walls means `k² + M² < 1`.
    pub fn new(wave_number: f64, mach: f64, wall: f64) -> Self {
        // By symmetry p(-y) is the conjugate of p(y), so p' / p is imaginary in the middle. No mode has σ > k.
        let growth_rate = super::root(0.02 * wave_number, wave_number, |growth_rate| {
            let [value, slope] = shoot(wave_number, mach, wall, growth_rate)[STEPS];
            (slope / value).re
        });
        let path = shoot(wave_number, mach, wall, growth_rate);
        let scale = -growth_rate / path[STEPS][1];
        let pressure = path.into_iter().map(|state| state.map(|part| part * scale)).collect();
        Self { growth_rate, wave_number, wall, pressure }
    }

    /// The mode at the height `y`, between the walls.
    pub fn at(&self, y: f64) -> Disturbance {
        let place = (1.0 - y.abs() / self.wall).max(0.0) * STEPS as f64;
        let below = (place as usize).min(STEPS - 1);
        let (low, high) = (self.pressure[below], self.pressure[below + 1]);
        let [value, slope] = [0, 1].map(|part| low[part] + (place - below as f64) * (high[part] - low[part]));
        // With the chosen phase, p is imaginary in the middle.
        let (pressure, slope) = if y > 0.0 { (-value.conj(), slope.conj()) } else { (value, slope) };
        let gradient = [Complex64::I * self.wave_number * pressure, slope];
        let frequency = Complex64::new(self.wave_number * libm::tanh(y), -self.growth_rate);
        Disturbance {
            displacement: gradient.map(|part| part / (frequency * frequency)),
            velocity: gradient.map(|part| Complex64::I * part / frequency),
            pressure,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn the_fastest_modes_are_those_of_michalke_and_blumen() {
        assert_close(ShearMode::new(0.4446, 0.0, 30.0).growth_rate, 0.1897, 5e-5);
        for (mach, wave_number, growth_rate) in
            [(0.2, 0.426, 0.181), (0.5, 0.397, 0.141), (0.8, 0.279, 0.078)]
        {
            assert_close(ShearMode::new(wave_number, mach, 40.0).growth_rate, growth_rate, 5e-4);
        }
    }

    #[test]
    fn the_displacement_compresses_the_gas_to_its_pressure_and_stops_at_the_walls() {
        let mode = ShearMode::new(0.4, 0.5, 8.0);
        for y in [-3.0, -0.4, 0.0, 0.7, 5.0] {
            let stretch = (mode.at(y + 0.002).displacement[1] - mode.at(y - 0.002).displacement[1]) / 0.004;
            let divergence = Complex64::I * 0.4 * mode.at(y).displacement[0] + stretch;
            assert_close((divergence + 0.25 * mode.at(y).pressure).norm_sqr().sqrt(), 0.0, 2e-3);
        }
        assert_close((mode.at(0.0).velocity[1] - 1.0).norm_sqr(), 0.0, 1e-20);
        assert_close(mode.at(8.0).displacement[1].norm_sqr(), 0.0, 1e-20);
    }
}
