//! The Riemann problem of an ideal gas (Toro 2009, Riemann Solvers and Numerical Methods for Fluid Dynamics,
//! chapter 4).

use anyhow::{Result, ensure};

use super::{Gas, root};

/// Two uniform states that meet at x = 0 and t = 0.
#[derive(Clone, Copy, Debug)]
pub struct Riemann {
    left: Gas,
    right: Gas,
    gamma: f64,
    /// The pressure between the two outer waves.
    pub pressure: f64,
    /// The velocity there, which is that of the contact.
    pub velocity: f64,
}

/// The gas between one outer wave and the contact.
#[derive(Clone, Copy, Debug)]
pub struct Plateau {
    /// Its state.
    pub gas: Gas,
    /// The speed of its outer edge: a shock, or the tail of a rarefaction.
    pub edge: f64,
}

/// The change of velocity across the wave that takes `gas` to `pressure`: Toro's eqs. 4.6 and 4.7.
fn jump(gas: Gas, pressure: f64, gamma: f64) -> f64 {
    if pressure > gas.pressure {
        let sum = (gamma + 1.0) * pressure + (gamma - 1.0) * gas.pressure;
        (pressure - gas.pressure) * (2.0 / (gas.density * sum)).sqrt()
    } else {
        let ratio = libm::pow(pressure / gas.pressure, (gamma - 1.0) / (2.0 * gamma));
        2.0 * gas.sound_speed(gamma) / (gamma - 1.0) * (ratio - 1.0)
    }
}

impl Riemann {
    /// Solves the problem. Fails if the states part fast enough to leave a vacuum.
    pub fn new(left: Gas, right: Gas, gamma: f64) -> Result<Self> {
        let gap = |pressure| {
            jump(left, pressure, gamma) + jump(right, pressure, gamma) + right.velocity - left.velocity
        };
        ensure!(gap(0.0) < 0.0, "the states {left:?} and {right:?} leave a vacuum between them");
        let mut high = left.pressure.max(right.pressure);
        while gap(high) < 0.0 {
            high *= 2.0;
        }
        let pressure = root(0.0, high, gap);
        Ok(Self { left, right, gamma, pressure, velocity: right.velocity + jump(right, pressure, gamma) })
    }

    /// The plateaus to the left and to the right of the contact.
    pub fn plateaus(&self) -> [Plateau; 2] {
        [self.plateau(self.left, -1.0), self.plateau(self.right, 1.0)]
    }

    fn plateau(&self, outer: Gas, side: f64) -> Plateau {
        let Self { gamma, pressure, velocity, .. } = *self;
        let ratio = pressure / outer.pressure;
        if ratio > 1.0 {
            let limit = (gamma - 1.0) / (gamma + 1.0);
            let density = outer.density * (ratio + limit) / (limit * ratio + 1.0);
            let mach = ((gamma + 1.0) * (ratio + limit) / (2.0 * gamma)).sqrt();
            let edge = outer.velocity + side * mach * outer.sound_speed(gamma);
            Plateau { gas: Gas { density, velocity, pressure }, edge }
        } else {
            let gas = Gas { density: outer.density * libm::pow(ratio, 1.0 / gamma), velocity, pressure };
            Plateau { gas, edge: velocity + side * gas.sound_speed(gamma) }
        }
    }

    /// The state where x / t is `speed`.
    pub fn at(&self, speed: f64) -> Gas {
        let (outer, side) = if speed < self.velocity { (self.left, -1.0) } else { (self.right, 1.0) };
        let (plateau, gamma) = (self.plateau(outer, side), self.gamma);
        let mach = side * (speed - outer.velocity) / outer.sound_speed(gamma);
        if side * (speed - plateau.edge) <= 0.0 {
            return plateau.gas;
        }
        if self.pressure > outer.pressure || mach >= 1.0 {
            return outer;
        }
        // Within the fan, the sound speed over that of the outer state: eqs. 4.56 and 4.63.
        let sound = (2.0 + (gamma - 1.0) * mach) / (gamma + 1.0);
        let compression = libm::pow(sound, 2.0 / (gamma - 1.0));
        Gas {
            density: outer.density * compression,
            velocity: speed - side * sound * outer.sound_speed(gamma),
            pressure: outer.pressure * compression * sound * sound,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::{assert_close, integral};

    /// Toro's table 4.1, and from his table 4.3 the pressure, velocity and densities between the waves.
    const TESTS: [([f64; 3], [f64; 3], [f64; 4]); 5] = [
        ([1.0, 0.0, 1.0], [0.125, 0.0, 0.1], [0.30313, 0.92745, 0.42632, 0.26557]),
        ([1.0, -2.0, 0.4], [1.0, 2.0, 0.4], [0.00189, 0.0, 0.02185, 0.02185]),
        ([1.0, 0.0, 1000.0], [1.0, 0.0, 0.01], [460.894, 19.5975, 0.57506, 5.99924]),
        ([1.0, 0.0, 0.01], [1.0, 0.0, 100.0], [46.0950, -6.19633, 5.99242, 0.57511]),
        ([5.99924, 19.5975, 460.894], [5.99242, -6.19633, 46.0950], [1691.64, 8.68975, 14.2823, 31.0426]),
    ];

    fn gas([density, velocity, pressure]: [f64; 3]) -> Gas {
        Gas { density, velocity, pressure }
    }

    #[test]
    fn the_plateaus_are_those_of_toro() {
        for (left, right, published) in TESTS {
            let solution = Riemann::new(gas(left), gas(right), 1.4).unwrap();
            let [left, right] = solution.plateaus().map(|plateau| plateau.gas.density);
            for (found, expected) in
                [solution.pressure, solution.velocity, left, right].into_iter().zip(published)
            {
                assert_close(found, expected, 1e-5 * expected.abs().max(1.0));
            }
        }
    }

    #[test]
    fn the_profiles_conserve_mass_momentum_and_energy() {
        let content = |gas: Gas| {
            let momentum = gas.density * gas.velocity;
            [gas.density, momentum, 2.5 * gas.pressure + 0.5 * momentum * gas.velocity]
        };
        let flux = |gas: Gas, k: usize| {
            content(gas)[k] * gas.velocity + [0.0, gas.pressure, gas.pressure * gas.velocity][k]
        };
        for (left, right, _) in TESTS {
            let (left, right) = (gas(left), gas(right));
            let solution = Riemann::new(left, right, 1.4).unwrap();
            let reach = 2.0 * left.sound_speed(1.4).max(right.sound_speed(1.4)) + 2.0;
            for k in 0..3 {
                let found = integral(2.0 * reach, |x| content(solution.at(x - reach))[k]);
                let scale = integral(2.0 * reach, |x| content(solution.at(x - reach))[k].abs());
                let start = reach * (content(left)[k] + content(right)[k]);
                assert_close(found, start + flux(left, k) - flux(right, k), 1e-3 * scale);
            }
        }
    }

    #[test]
    fn a_vacuum_is_refused() {
        assert!(Riemann::new(gas([1.0, -4.0, 0.4]), gas([1.0, 4.0, 0.4]), 1.4).is_err());
    }
}
