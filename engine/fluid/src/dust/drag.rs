//! Drag between the gas and any number of species, integrated implicitly at a cost in proportion to that number.
//!
//! The drifts `y_k = v_k - v_gas` obey `dy/dt = -M y + f`, where `(M y)_k = y_k / t_k + Σ_j b_j y_j / t_j`, `t` is the
//! stopping time, `b` the mass of a species over that of the gas, and `f` the difference of all other accelerations.
//!
//! A step of length `h` is that of the two-stage Lobatto IIIC method (Hairer & Wanner 1996, Solving Ordinary Differential
//! Equations II, section IV.5): `(1 + Z + Z²/2) y₁ = y₀ + (h/2) [f₀ + (1 + Z) f₁]`, with `Z = h M`. Its error goes as
//! `h²` for short steps, and as `1 / h²` for long ones, which end in the terminal drift `M⁻¹ f₁`. Since
//! `2 + 2Z + Z² = (Z + 1)² + 1`, it is `y₁ = Re (Z + 1 + i)⁻¹ [h f₁ + i (2 y₀ + h f₀)]`: one complex system, whose
//! matrix is a diagonal one plus one of rank one.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::parameters::Settings;

/// No stopping time is below this, in code units, so that rates can be squared.
const FASTEST: f64 = 1e60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Law {
    Epstein,
    StoppingTime,
    Coefficient,
}

impl Settings {
    /// `1 / t` of `species`, which has this `density` in gas of that `gas_density` and isothermal sound speed.
    ///
    /// Epstein's law is `t = ρ_grain a / (ρ_gas v_th)`, with `v_th = sqrt(8 / π) c`. Stokes's continues it from
    /// `a = 9 λ / 4` on (Weidenschilling 1977, MNRAS 180, 57).
    pub fn drag_rate(&self, species: usize, [density, gas_density]: [f64; 2], isothermal: f64) -> f64 {
        let value = self.drag[species];
        let rate = match self.law {
            Law::StoppingTime => 1.0 / value,
            Law::Coefficient if value == 0.0 => 0.0,
            Law::Coefficient => value / density,
            Law::Epstein => {
                let stokes = (4.0 / 9.0 * self.radii[species] * gas_density / self.column).max(1.0);
                gas_density * (8.0 / PI).sqrt() * isothermal / (value * stokes)
            }
        };
        rate.min(FASTEST)
    }
}

/// One species during a step.
#[derive(Clone, Copy, Debug)]
pub struct Dragged {
    /// `b`.
    pub load: f64,
    /// `1 / t`.
    pub rate: f64,
    /// `y₀`.
    pub drift: [f64; 3],
    /// `f₀` and `f₁`.
    pub forces: [[f64; 3]; 2],
}

/// The drift of each of `all` after the time `width`.
pub fn advance(all: &[Dragged], width: f64) -> impl Iterator<Item = [f64; 3]> {
    let inverse = move |own: &Dragged| Complex64::new(1.0 + width * own.rate, 1.0).inv();
    let right = move |own: &Dragged, axis: usize| {
        Complex64::new(width * own.forces[1][axis], 2.0 * own.drift[axis] + width * own.forces[0][axis])
    };
    // The common term `Σ_j h b_j x_j / t_j`, by the formula of Sherman and Morrison.
    let (mut sums, mut weight) = ([Complex64::ZERO; 3], Complex64::ONE);
    for own in all {
        let share = inverse(own) * (width * own.load * own.rate);
        (0..3).for_each(|axis| sums[axis] += share * right(own, axis));
        weight += share;
    }
    let common = sums.map(|sum| sum / weight);
    all.iter()
        .map(move |own| std::array::from_fn(|axis| ((right(own, axis) - common[axis]) * inverse(own)).re))
}

#[cfg(test)]
mod tests {
    use orrery_config::{Config, Registry, Units};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// The drift of one species after `steps` over a unit time, under the force `t`.
    fn drift(rate: f64, steps: i32) -> f64 {
        let width = 1.0 / f64::from(steps);
        (0..steps).fold(1.0, |drift, step| {
            let forces = [step, step + 1].map(|end| [f64::from(end) * width; 3]);
            advance(&[Dragged { load: 1.0, rate, drift: [drift; 3], forces }], width).next().unwrap()[0]
        })
    }

    #[test]
    fn a_forced_drift_converges_at_second_order_and_ends_at_the_terminal_one() {
        let exact = |m: f64| (1.0 + 1.0 / (m * m)) * libm::exp(-m) + 1.0 / m - 1.0 / (m * m);
        let order = libm::log2((drift(1.0, 64) - exact(2.0)) / (drift(1.0, 128) - exact(2.0)));
        assert!((order - 2.0).abs() < 0.05, "{order}");
        assert!((drift(1e6, 3) / exact(2e6) - 1.0).abs() < 1e-9);
    }

    #[test]
    fn stopping_times_are_those_of_epstein_and_stokes() {
        // Armitage (2010): a micrometre of 3 g/cm³ stops in 3 s in 1e-9 g/cm³ at 1 km/s. The mean free path is 1.92 cm.
        let given = [
            "dust.radii=[1e-4, 100]",
            "dust.grain_density=3",
            "units.length=1",
            "units.mass=1",
            "units.velocity=1",
        ];
        let config =
            Config::with_overrides(&Registry::new(&[crate::dust::parameters::DECLARATIONS]), &given).unwrap();
        let settings = Settings::new(&config, &Units::new(&config).unwrap()).unwrap();
        let time = |species| 1.0 / settings.drag_rate(species, [0.0, 1e-9], 1e5 * (PI / 8.0).sqrt());
        assert!((time(0) - 3.0).abs() < 1e-12);
        assert!((time(1) / (2.0 * 3.0 * 1e4 / (9.0 * 1e-9 * 0.5 * 1e5 * 1.9235)) - 1.0).abs() < 1e-4);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1851), ..ProptestConfig::default() })]

        #[test]
        fn a_step_solves_the_dense_system(species in prop::collection::vec([0f64..3.0, 0f64..20.0, -1f64..1.0, -1f64..1.0, -1f64..1.0], 1..12)) {
            let all = Vec::from_iter(species.iter().map(|&[load, rate, y, f0, f1]| Dragged { load, rate, drift: [y; 3], forces: [[f0; 3], [f1; 3]] }));
            let z = |y: &[f64]| -> Vec<f64> {
                let common: f64 = all.iter().zip(y).map(|(own, y)| own.load * own.rate * y).sum();
                all.iter().zip(y).map(|(own, y)| 0.5 * (own.rate * y + common)).collect()
            };
            let y = Vec::from_iter(advance(&all, 0.5).map(|drift| drift[1]));
            let (once, forced) = (z(&y), z(&Vec::from_iter(species.iter().map(|own| own[4]))));
            for (k, twice) in z(&once).into_iter().enumerate() {
                let right = species[k][2] + 0.25 * (species[k][3] + species[k][4] + forced[k]);
                prop_assert!((y[k] + once[k] + 0.5 * twice - right).abs() < 1e-10);
            }
        }
    }
}
