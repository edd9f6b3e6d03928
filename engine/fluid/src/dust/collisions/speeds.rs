//! The speeds of collisions that a simulation does not resolve, in cgs units.

use std::f64::consts::PI;

/// A grain follows the eddies that last this many times its stopping time.
const FOLLOWED: f64 = 1.6;

pub struct Stirring {
    pub is_brownian: bool,
    pub speed: f64,
    /// `α`, and the time in which the largest eddies turn over.
    pub turbulence: Option<[f64; 2]>,
    /// The mass and the cross-section of a molecule.
    pub molecule: f64,
    pub cross_section: f64,
}

/// The squared speed of two grains over that of the turbulence (Ormel & Cuzzi 2007, A&A 466, 413, eqs. 16 to 18). Their
/// stopping times and the turnover time of the `smallest` eddies are in units of that of the largest.
fn turbulent([a, b]: [f64; 2], smallest: f64) -> f64 {
    let (slow, fast, smallest) = (a.max(b).min(1e6), a.min(b).min(1e6), smallest.min(1.0));
    let boundary = (FOLLOWED * slow).clamp(smallest, 1.0);
    let lag = |time: f64, eddy: f64| time * time / (time + eddy);
    let of_large = |time: f64| lag(time, boundary) - lag(time, 1.0);
    let of_small = |time: f64| boundary - smallest + lag(time, boundary) - lag(time, smallest);
    ((slow - fast) / (slow + fast) * (of_large(slow) - of_large(fast)) + of_small(slow) + of_small(fast))
        .max(0.0)
}

impl Stirring {
    /// The squared speed of two grains by their masses and stopping times, in gas of this `density` and `isothermal` sound
    /// speed `c`. The Brownian part is `8 k T (m₁ + m₂) / (π m₁ m₂)`, and the Reynolds number `α c² t_L` over the
    /// viscosity `v_th λ / 2`.
    pub fn in_gas(&self, density: f64, isothermal: f64) -> impl Fn([f64; 2], [f64; 2]) -> f64 {
        let squared = isothermal * isothermal;
        let thermal = if self.is_brownian { 8.0 / PI * self.molecule * squared } else { 0.0 };
        let viscosity = 0.5 * (8.0 / PI).sqrt() * isothermal * self.molecule / (density * self.cross_section);
        move |masses, times| {
            let stirred = self.turbulence.filter(|_| squared > 0.0).map_or(0.0, |[alpha, turnover]| {
                let smallest = (viscosity / (alpha * squared * turnover)).sqrt();
                1.5 * alpha * squared * turbulent(times.map(|time| time / turnover), smallest)
            });
            self.speed * self.speed + thermal * (1.0 / masses[0] + 1.0 / masses[1]) + stirred
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turbulent_speeds_have_the_published_limits() {
        // Ormel & Cuzzi's eqs. 27, 28 and 29: tight coupling, the inertial range, and heavy grains.
        let cases = [
            ([3e-8, 1e-8], 4e-16 / 1e-5),
            ([3e-3, 3e-3], 1.97 * 3e-3),
            ([3e-3, 1e-9], 2.97 * 3e-3),
            ([9.0, 4.0], 0.3),
        ];
        for (times, exact) in cases {
            assert!((turbulent(times, 1e-5) / exact - 1.0).abs() < 0.01, "{times:?}");
        }
    }

    #[test]
    fn the_brownian_speed_is_the_mean_of_maxwell() {
        // A grain with the mass of a molecule meets a heavy one at the thermal speed of the gas.
        let stirring = Stirring {
            is_brownian: true,
            speed: 0.0,
            turbulence: None,
            molecule: 4e-24,
            cross_section: 2e-15,
        };
        assert!((stirring.in_gas(1e-9, 1e5)([4e-24, 1.0], [1.0; 2]).sqrt() / 1.5958e5 - 1.0).abs() < 1e-4);
    }
}
