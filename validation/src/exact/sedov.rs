//! The point explosion in cold, uniform gas (Sedov 1959, Similarity and Dimensional Methods in Mechanics), in
//! the notation of Kamm & Timmes (2007, LA-UR-07-2849).

use std::f64::consts::PI;

use anyhow::{Result, ensure};
use libm::pow;

use super::{Gas, integral};

const TABLE_ROWS: usize = 4000;

/// The blast wave of unit energy in gas of unit density. In one dimension the energy is that of both sides.
#[derive(Clone, Debug)]
pub struct Sedov {
    dimensions: f64,
    gamma: f64,
    /// Radius, density, velocity and pressure over their values at the shock, from the centre outwards.
    table: Vec<[f64; 4]>,
    /// The energy integral α in `R = (t² / α)^(1 / (dimensions + 2))`.
    alpha: f64,
}

/// A row of the table, for a parameter in (0, 1] that is nearly proportional to the radius.
fn similarity(j: f64, gamma: f64, parameter: f64) -> [f64; 4] {
    let (compression, e) = ((gamma + 1.0) / (gamma - 1.0), 1.0 + 0.5 * j * (gamma - 1.0));
    let alpha0 = 2.0 / (j + 2.0);
    let alpha2 = (1.0 - gamma) / (2.0 * (gamma - 1.0) + j);
    let alpha1 = (j * (2.0 - gamma) * alpha0 - (j + 2.0) * gamma * alpha2) / (2.0 * e);
    let (alpha3, alpha4, alpha5) =
        (j * alpha2 / (1.0 - gamma), (j + 2.0) * alpha1 / (2.0 - gamma), 2.0 / (gamma - 2.0));

    let x2 = pow(parameter, -1.0 / alpha2);
    let (v, v_shock) = (alpha0 / gamma * (1.0 + x2 / compression), 2.0 * alpha0 / (gamma + 1.0));
    let (x1, x3, x4) = (v / v_shock, (1.0 - e * v) / (1.0 - e * v_shock), compression * (1.0 - v / alpha0));
    let radius = parameter * pow(x1, -alpha0) * pow(x3, -alpha1);
    let density = pow(x2, alpha3) * pow(x3, alpha4) * pow(x4, alpha5);
    [
        radius,
        density,
        x1 * radius,
        pow(x1, alpha0 * j) * pow(x3, alpha4 - 2.0 * alpha1) * pow(x4, 1.0 + alpha5),
    ]
}

impl Sedov {
    /// The solution in one, two or three dimensions, for an adiabatic index between 1 and 2.
    pub fn new(dimensions: usize, gamma: f64) -> Result<Self> {
        ensure!(
            (1..=3).contains(&dimensions) && gamma > 1.0 && gamma < 2.0,
            "the blast wave needs 1 to 3 dimensions and 1 < gamma < 2, not {dimensions} and {gamma}"
        );
        let j = dimensions as f64;
        let table =
            (0..=TABLE_ROWS).map(|row| similarity(j, gamma, row as f64 / TABLE_ROWS as f64)).collect();
        // With α = 1 the shock is at R = 1 when t = 1, and the energy within it is the true α.
        let mut blast = Self { dimensions: j, gamma, table, alpha: 1.0 };
        blast.alpha = blast.total(1.0, |_, gas| {
            0.5 * gas.density * gas.velocity * gas.velocity + gas.pressure / (gamma - 1.0)
        });
        Ok(blast)
    }

    /// The radius of the shock.
    pub fn radius(&self, time: f64) -> f64 {
        pow(time * time / self.alpha, 1.0 / (self.dimensions + 2.0))
    }

    /// The state at a distance from the centre.
    pub fn at(&self, radius: f64, time: f64) -> Gas {
        let (front, gamma) = (self.radius(time), self.gamma);
        let scaled = radius / front;
        if scaled > 1.0 {
            return Gas { density: 1.0, velocity: 0.0, pressure: 0.0 };
        }
        let row = self.table.partition_point(|row| row[0] < scaled).clamp(1, TABLE_ROWS);
        let (inner, outer) = (self.table[row - 1], self.table[row]);
        let value = |k: usize| inner[k] + (outer[k] - inner[k]) * (scaled - inner[0]) / (outer[0] - inner[0]);
        let speed = 2.0 / (self.dimensions + 2.0) * front / time;
        Gas {
            density: value(1) * (gamma + 1.0) / (gamma - 1.0),
            velocity: value(2) * 2.0 * speed / (gamma + 1.0),
            pressure: value(3) * 2.0 * speed * speed / (gamma + 1.0),
        }
    }

    /// The radius of the gas that began at the radius `start`.
    pub fn shell(&self, start: f64, time: f64) -> f64 {
        let (front, gamma) = (self.radius(time), self.gamma);
        if start >= front {
            return start;
        }
        // The shock's entropy falls as R^-dimensions, and each shell keeps the one that it was given.
        let share = pow(start / front, self.dimensions);
        let row =
            self.table.partition_point(|&[_, density, _, pressure]| pow(density, gamma) / pressure < share);
        front * self.table[row.min(TABLE_ROWS)][0]
    }

    /// The integral of a function of radius and state over the volume within the shock.
    pub fn total(&self, time: f64, function: impl Fn(f64, Gas) -> f64) -> f64 {
        let surface = |r: f64| [2.0, 2.0 * PI * r, 4.0 * PI * r * r][self.dimensions as usize - 1];
        integral(self.radius(time), |r| surface(r) * function(r, self.at(r, time)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn the_energy_integrals_and_central_pressures_are_the_published_ones() {
        // Kamm & Timmes count the energy of one side of a plane. The pressures are from Sedov's tables.
        for (dimensions, alpha, pressure) in
            [(1, 2.0 * 0.5387, 0.3900), (2, 0.9841, 0.3729), (3, 0.8511, 0.3655)]
        {
            let blast = Sedov::new(dimensions, 1.4).unwrap();
            assert_close(blast.alpha, alpha, 1e-4);
            assert_close(blast.table[0][3], pressure, 1e-4);
        }
        assert_close(Sedov::new(3, 5.0 / 3.0).unwrap().radius(1.0), 1.15167, 1e-5);
    }

    #[test]
    fn the_profile_holds_the_swept_mass_and_obeys_the_equation_of_motion() {
        for (dimensions, gamma) in [(1, 1.4), (2, 1.8), (3, 5.0 / 3.0)] {
            let (blast, time, step) = (Sedov::new(dimensions, gamma).unwrap(), 0.3, 2e-3);
            assert_close(blast.total(time, |_, gas| gas.density) / blast.total(time, |_, _| 1.0), 1.0, 1e-5);
            for radius in [0.7, 0.8, 0.9].map(|share| share * blast.radius(time)) {
                let within = blast.total(time, |r, gas| if r < radius { gas.density } else { 0.0 });
                let start =
                    blast.radius(time) * pow(within / blast.total(time, |_, _| 1.0), 1.0 / blast.dimensions);
                assert_close(blast.shell(start, time) / radius, 1.0, 1e-3);
                let gas = blast.at(radius, time);
                let carried = |lapse: f64| blast.at(radius + gas.velocity * lapse, time + lapse).velocity;
                let push = blast.at(radius - step, time).pressure - blast.at(radius + step, time).pressure;
                assert_close(gas.density * (carried(step) - carried(-step)) / push, 1.0, 5e-3);
            }
        }
    }
}
