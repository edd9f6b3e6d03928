//! Hydrogen and helium in ionisation equilibrium, straight from the fits of Katz, Weinberg & Hernquist (1996, ApJS 105,
//! 19), without tables. Everything is physical and in cgs units, and the adiabatic index is 5/3.

use libm::{exp, log, log10, pow, sqrt};

/// In g.
pub const PROTON: f64 = 1.672_621_9e-24;
/// In erg/K.
pub const BOLTZMANN: f64 = 1.380_649e-16;
/// The share of the mass in hydrogen.
pub const HYDROGEN: f64 = 0.76;

/// A place with gas.
#[derive(Clone, Copy, Debug)]
pub struct Zone {
    /// In g/cm³.
    pub density: f64,
    /// That of the microwave background, if there is one.
    pub redshift: Option<f64>,
    /// The rates at which H, He and He⁺ are ionised by light, and then those at which they are heated.
    pub light: [f64; 6],
}

/// The gas of a zone at one temperature.
#[derive(Clone, Copy, Debug)]
pub struct Equilibrium {
    /// In K.
    pub temperature: f64,
    /// Thermal, per mass.
    pub energy: f64,
    /// Per hydrogen nucleus.
    pub electrons: f64,
    /// The share of hydrogen that is neutral.
    pub neutral: f64,
    /// What is radiated, per mass and time.
    pub losses: f64,
    /// What is absorbed.
    pub gains: f64,
}

/// The ultraviolet background of Theuns et al. (1998, MNRAS 301, 478), as [`Zone::light`].
pub fn fitted_light(z: f64) -> [f64; 6] {
    [
        -31.04 + 2.795 * z - 0.5589 * z * z,
        -31.08 + 2.822 * z - 0.5664 * z * z,
        -34.30 + 1.826 * z - 0.3899 * z * z,
        -56.62 + 2.788 * z - 0.5594 * z * z,
        -56.06 + 2.800 * z - 0.5532 * z * z,
        -58.67 + 1.888 * z - 0.3947 * z * z,
    ]
    .map(exp)
}

/// The root of a smooth rising `function` between two ends, by Ridders' method.
fn smooth_root(ends: [f64; 2], function: impl Fn(f64) -> f64) -> f64 {
    let [mut low, mut high] = ends.map(|x| (x, function(x)));
    for _ in 0..60 {
        let middle = 0.5 * (low.0 + high.0);
        let value = function(middle);
        let next = middle - (middle - low.0) * value / sqrt(value * value - low.1 * high.1);
        let found = function(next);
        if found.abs() < 1e-12 || found.is_nan() {
            return next;
        }
        for point in [(middle, value), (next, found)] {
            if point.0 > low.0 && point.0 < high.0 {
                *(if point.1 < 0.0 { &mut low } else { &mut high }) = point;
            }
        }
    }
    low.0
}

/// The recombination of H⁺, the radiative and dielectronic one of He⁺, and the ionisation of H, He and He⁺.
fn fits(t: f64) -> [f64; 6] {
    let cut = 1.0 / (1.0 + sqrt(t / 1e5));
    let alpha_h = 8.4e-11 * pow(t, -0.5) * pow(t / 1e3, -0.2) / (1.0 + pow(t / 1e6, 0.7));
    let alpha_he = 1.5e-10 * pow(t, -0.6353);
    let alpha_d = 1.9e-3 * pow(t, -1.5) * exp(-470_000.0 / t) * (1.0 + 0.3 * exp(-94_000.0 / t));
    let gamma_h = 5.85e-11 * sqrt(t) * exp(-157_809.1 / t) * cut;
    let gamma_he = 2.38e-11 * sqrt(t) * exp(-285_335.4 / t) * cut;
    let gamma_he1 = 5.68e-12 * sqrt(t) * exp(-631_515.0 / t) * cut;
    [alpha_h, alpha_he, alpha_d, gamma_h, gamma_he, gamma_he1]
}

impl Zone {
    /// A zone without radiation.
    pub fn dark(density: f64) -> Self {
        Self { density, redshift: None, light: [0.0; 6] }
    }

    /// What is radiated and what is absorbed, per mass and time, with `n` electrons and so much H, H⁺, He, He⁺ and He⁺⁺ in a cm³.
    pub fn exchange(&self, t: f64, n: f64, [h0, h1, he0, he1, he2]: [f64; 5]) -> (f64, f64) {
        let ([alpha_h, alpha_he, alpha_d, gamma_h, gamma_he, gamma_he1], cut) =
            (fits(t), 1.0 / (1.0 + sqrt(t / 1e5)));
        let excitation = cut
            * (7.5e-19 * exp(-118_348.0 / t) * h0 + 5.54e-17 * pow(t, -0.397) * exp(-473_638.0 / t) * he1);
        let ionisation = 2.18e-11 * gamma_h * h0 + 3.94e-11 * gamma_he * he0 + 8.72e-11 * gamma_he1 * he1;
        let recombination =
            1.036e-16 * t * (alpha_h * (h1 + 4.0 * he2) + alpha_he * he1) + 6.526e-11 * alpha_d * he1;
        let gaunt = 1.1 + 0.34 * exp(-pow(5.5 - log10(t), 2.0) / 3.0);
        let free_free = 1.43e-27 * sqrt(t) * gaunt * (h1 + he1 + 4.0 * he2);
        let compton = self.redshift.map_or(0.0, |z| 5.65e-36 * (t - 2.73 * (1.0 + z)) * pow(1.0 + z, 4.0));
        let absorbed = self.light[3] * h0 + self.light[4] * he0 + self.light[5] * he1;
        (
            n * (excitation + ionisation + recombination + free_free + compton) / self.density,
            absorbed / self.density,
        )
    }

    /// Its gas at `t` kelvin.
    pub fn at_temperature(&self, t: f64) -> Equilibrium {
        let [hydrogen, helium] =
            [HYDROGEN, 0.25 * (1.0 - HYDROGEN)].map(|share| share * self.density / PROTON);
        let [alpha_h, alpha_he, alpha_d, gamma_h, gamma_he, gamma_he1] = fits(t);
        // The densities of H, H⁺, He, He⁺ and He⁺⁺ beside `n` electrons.
        let species = |n: f64| {
            let (up_h, down_h) = (gamma_h * n + self.light[0], alpha_h * n);
            let ups = [gamma_he * n + self.light[1], gamma_he1 * n + self.light[2]];
            let downs = [(alpha_he + alpha_d) * n, 4.0 * alpha_h * n];
            let weights = [downs[0] * downs[1], ups[0] * downs[1], ups[0] * ups[1]];
            let [he0, he1, he2] = weights.map(|weight| helium * weight / weights.iter().sum::<f64>());
            [hydrogen * down_h / (up_h + down_h), hydrogen * up_h / (up_h + down_h), he0, he1, he2]
        };
        let freed = |[_, h1, _, he1, he2]: [f64; 5]| h1 + he1 + 2.0 * he2 + 1e-30 * hydrogen;
        let ends = [1e-31, 2.0].map(|share| log(share * hydrogen));
        let n = exp(smooth_root(ends, |logarithm| logarithm - log(freed(species(exp(logarithm))))));
        let [h0, h1, he0, he1, he2] = species(n);

        let (losses, gains) = self.exchange(t, n, [h0, h1, he0, he1, he2]);
        Equilibrium {
            temperature: t,
            energy: 1.5 * BOLTZMANN * t * (hydrogen + helium + n) / self.density,
            electrons: n / hydrogen,
            neutral: h0 / hydrogen,
            losses,
            gains,
        }
    }

    /// Its gas with this thermal `energy` per mass.
    pub fn at_energy(&self, energy: f64) -> Equilibrium {
        let ends = [0.5, 1.3].map(|weight| log(weight * PROTON * energy / (1.5 * BOLTZMANN)));
        self.at_temperature(exp(smooth_root(ends, |place| {
            log(self.at_temperature(exp(place)).energy / energy)
        })))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn hot_gas_has_the_bremsstrahlung_of_rybicki_and_lightman() {
        // 1.4e-27 sqrt(T) n_e Σ Z² n_i, with a Gaunt factor from 1.1 to 1.5, for one hydrogen nucleus per cm³.
        let zone = Zone::dark(PROTON / HYDROGEN);
        let gas = zone.at_temperature(1e8);
        assert_close(gas.losses * zone.density / (1.4e-23 * 1.158 * 1.316), 1.3, 0.2);
        for temperature in [3e3, 1.6e4, 7e4, 1e8] {
            assert_close(
                zone.at_energy(zone.at_temperature(temperature).energy).temperature / temperature,
                1.0,
                1e-9,
            );
        }
    }
}
