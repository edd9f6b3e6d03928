//! Solutions of the heat equation `∂u/∂t = ∇·(D ∇u)` in a gas at rest.

use std::f64::consts::PI;

/// A periodic box of unit length, whose middle half began hotter than the rest by one.
#[derive(Clone, Copy, Debug)]
pub struct Slab {
    /// The diffusivity times the time, above zero.
    pub spread: f64,
}

impl Slab {
    /// The excess at `x`: an error function for each jump and its images (Carslaw & Jaeger 1959, Conduction of
    /// Heat in Solids, section 2.2).
    pub fn at(&self, x: f64) -> f64 {
        let step = |edge: f64| 0.5 * libm::erf((x - edge) / (2.0 * self.spread.sqrt()));
        (-8..=8).map(f64::from).map(|image| step(image + 0.25) - step(image + 0.75)).sum()
    }

    /// The heat that has left the hot half, by the Fourier series. At first it is `2 √(D t / π)`.
    pub fn heat_crossed(&self) -> f64 {
        let left =
            |wave: f64| 2.0 / (PI * PI * wave * wave) * libm::exp(-4.0 * PI * PI * wave * wave * self.spread);
        0.25 - (1..20_000).step_by(2).map(f64::from).map(left).sum::<f64>()
    }

    /// The slab that has lost the heat `crossed`.
    pub fn that_lost(crossed: f64) -> Self {
        Self {
            spread: libm::exp(super::root(-20.0, 0.0, |log| {
                Self { spread: libm::exp(log) }.heat_crossed() - crossed
            })),
        }
    }
}

/// A plane heat wave that runs into gas without heat, when `D ∝ u^n` (Zel'dovich & Raizer 1967, Physics of Shock
/// Waves and High-Temperature Hydrodynamic Phenomena, chapter X).
#[derive(Clone, Copy, Debug)]
pub struct HeatWave {
    /// `n`.
    pub power: f64,
    /// The distance of the front from the centre at time zero.
    pub reach: f64,
    /// The diffusivity at the centre at time zero.
    pub diffusivity: f64,
}

impl HeatWave {
    /// The distance of the front at `time`.
    pub fn front(&self, time: f64) -> f64 {
        let age = self.power * self.reach * self.reach / (2.0 * (self.power + 2.0) * self.diffusivity);
        self.reach * libm::pow(1.0 + time / age, 1.0 / (self.power + 2.0))
    }

    /// The energy at `x` from the centre, over that at the centre at time zero.
    pub fn at(&self, x: f64, time: f64) -> f64 {
        let front = self.front(time);
        self.reach / front * libm::pow((1.0 - x * x / (front * front)).max(0.0), 1.0 / self.power)
    }
}

/// Ionised hydrogen and helium, with 76% of the mass in hydrogen. Everything is in cgs units.
#[derive(Clone, Copy, Debug)]
pub struct Plasma {
    /// In K.
    pub temperature: f64,
    /// In g / cm³.
    pub density: f64,
}

impl Plasma {
    /// `(3/2) k` times the particles in a gram.
    const SPECIFIC_HEAT: f64 = 1.5 * 1.380649e-16 * (2.0 * 0.76 + 0.75 * 0.24) / 1.672622e-24;

    /// The thermal energy per mass.
    pub fn energy(&self) -> f64 {
        Self::SPECIFIC_HEAT * self.temperature
    }

    /// Spitzer's conductivity `1.84·10⁻⁵ T^(5/2) / ln Λ`, over the heat capacity of a volume.
    pub fn diffusivity(&self, coulomb_logarithm: f64) -> f64 {
        1.84e-5 * libm::pow(self.temperature, 2.5) / (coulomb_logarithm * self.density * Self::SPECIFIC_HEAT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::{assert_close, integral};

    #[test]
    fn a_young_jump_is_the_tabulated_error_function() {
        let slab = Slab { spread: 1e-4 };
        assert_close(slab.at(0.25 + 0.02), 0.5 + 0.5 * 0.842_700_793, 1e-9);
        assert_close(slab.heat_crossed(), 0.02 / PI.sqrt(), 1e-12);
    }

    #[test]
    fn the_images_and_the_fourier_series_agree_on_an_old_one() {
        let slab = Slab { spread: 0.02 };
        assert_close(2.0 * integral(0.25, |x| slab.at(x)), slab.heat_crossed(), 1e-9);
        assert_close(Slab::that_lost(slab.heat_crossed()).spread, 0.02, 1e-12);
    }

    #[test]
    fn the_heat_wave_obeys_its_equation() {
        let (wave, x, time, step) = (HeatWave { power: 2.5, reach: 0.3, diffusivity: 0.7 }, 0.2, 0.05, 1e-4);
        let potential = |x: f64| wave.diffusivity * libm::pow(wave.at(x, time), 3.5) / 3.5;
        let curvature = (potential(x + step) - 2.0 * potential(x) + potential(x - step)) / (step * step);
        assert_close((wave.at(x, time + step) - wave.at(x, time - step)) / (2.0 * step), curvature, 1e-5);
        assert_eq!((wave.at(0.0, 0.0), wave.at(0.3, 0.0)), (1.0, 0.0));
    }
}
