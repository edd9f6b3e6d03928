//! The transport coefficients of the electrons in fully ionised primordial gas.
//!
//! Everything here is physical, not comoving.

use std::f64::consts::PI;

use orrery_config::Units;
use orrery_config::units::{
    BOLTZMANN_CGS, CHARGE_CGS, HYDROGEN_MASS_FRACTION, IONISED_MOLECULAR_WEIGHT, LIGHT_SPEED_CGS,
    PROTON_MASS_CGS,
};

/// In g.
const ELECTRON_MASS: f64 = 9.10938e-28;
const CHARGE_TO_THE_FOURTH: f64 = CHARGE_CGS * CHARGE_CGS * CHARGE_CGS * CHARGE_CGS;

/// The electrons at one place.
#[derive(Clone, Copy, Debug)]
struct Electrons {
    /// In K.
    temperature: f64,
    /// In 1 / cm³.
    density: f64,
    coulomb_logarithm: f64,
}

impl Electrons {
    /// Unless it is `fixed`, `ln Λ = 37.8 + ln[(T / 10⁸ K) (n / 10⁻³ cm⁻³)^(-1/2)]` (Sarazin 1986, Rev. Mod. Phys.
    /// 58, 1), and at least one.
    fn new(temperature: f64, density: f64, fixed: Option<f64>) -> Self {
        let local = || (37.8 + libm::log(1e-8 * temperature / (1e3 * density).sqrt())).max(1.0);
        Self { temperature, density, coulomb_logarithm: fixed.unwrap_or_else(local) }
    }

    /// `κ = 1.84·10⁻⁵ T^(5/2) / ln Λ`, in erg / (s cm K) (Spitzer 1962, Physics of Fully Ionized Gases).
    fn conductivity(&self) -> f64 {
        1.84e-5 * self.temperature * self.temperature * self.temperature.sqrt() / self.coulomb_logarithm
    }

    /// `λ = 3^(3/2) (kT)² / (4 √π n e⁴ ln Λ)`, in cm (Sarazin 1986).
    fn mean_free_path(&self) -> f64 {
        let heat = BOLTZMANN_CGS * self.temperature;
        (27.0 / PI).sqrt() * heat * heat
            / (4.0 * self.density * CHARGE_TO_THE_FOURTH * self.coulomb_logarithm)
    }

    /// `ω τ` in a `field` in gauss, with `ω = e B / (m c)` and `τ = 3 √m (kT)^(3/2) / (4 √(2π) n e⁴ ln Λ)`
    /// (Braginskii 1965, Rev. Plasma Phys. 1, 205).
    fn gyration(&self, field: f64) -> f64 {
        let heat = BOLTZMANN_CGS * self.temperature;
        let time = 0.75 * heat * (ELECTRON_MASS * heat / (2.0 * PI)).sqrt()
            / (self.density * CHARGE_TO_THE_FOURTH * self.coulomb_logarithm);
        time * CHARGE_CGS * field / (ELECTRON_MASS * LIGHT_SPEED_CGS)
    }
}

/// The same in code units, for gas of a given thermal energy per mass and density.
#[derive(Clone, Copy, Debug)]
pub struct Plasma {
    coulomb_logarithm: Option<f64>,
    /// The temperature of unit thermal energy, in K.
    temperature_unit: f64,
    /// The electrons in a cm³ at unit density.
    density_unit: f64,
    /// In cm.
    length_unit: f64,
    /// The conductivity whose ratio to the specific heat is one, in erg / (s cm K).
    conductivity_unit: f64,
    /// The field whose pressure is one half, in gauss.
    field_unit: f64,
}

impl Plasma {
    /// The units of length and mass are those of `units` over the Hubble parameter `h`.
    pub fn new(units: &Units, h: f64, gamma: f64, coulomb_logarithm: Option<f64>) -> Self {
        let (length, speed) = (units.length_in_cm / h, units.velocity_in_cm_per_s);
        let density = units.mass_in_g / h / (length * length * length);
        let temperature_unit = units.temperature(1.0, IONISED_MOLECULAR_WEIGHT, gamma);
        Self {
            coulomb_logarithm,
            temperature_unit,
            density_unit: density * 0.5 * (1.0 + HYDROGEN_MASS_FRACTION) / PROTON_MASS_CGS,
            length_unit: length,
            conductivity_unit: density * length * speed * speed * speed / temperature_unit,
            field_unit: (4.0 * PI * density).sqrt() * speed,
        }
    }

    fn electrons(&self, energy: f64, density: f64) -> Electrons {
        Electrons::new(energy * self.temperature_unit, density * self.density_unit, self.coulomb_logarithm)
    }

    /// Spitzer's conductivity over the specific heat `k / ((γ - 1) μ m_p)`, in mass / (length time).
    pub fn conductivity(&self, energy: f64, density: f64) -> f64 {
        self.electrons(energy, density).conductivity() / self.conductivity_unit
    }

    /// The share of it that is left where the energy has the `slope`: `1 / (1 + 4.2 λ |∇T| / T)`. The flux then
    /// tends to `0.4 n kT √(2 kT / (π m))` (Cowie & McKee 1977, ApJ 211, 135; Jubelgas et al. 2004, MNRAS 351, 423).
    pub fn saturation(&self, energy: f64, density: f64, slope: f64) -> f64 {
        let path = self.electrons(energy, density).mean_free_path() / self.length_unit;
        if energy > 0.0 { energy / (energy + 4.2 * path * slope) } else { 1.0 }
    }

    /// The gyrofrequency times the collision time, in a `field` of `B / √μ0`.
    pub fn gyration(&self, energy: f64, density: f64, field: f64) -> f64 {
        self.electrons(energy, density).gyration(field * self.field_unit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_near(found: f64, expected: f64, tolerance: f64) {
        assert!((found / expected - 1.0).abs() < tolerance, "{found:e} against {expected:e}");
    }

    #[test]
    fn a_cluster_has_the_published_coefficients() {
        // Sarazin (1986) gives 23 kpc, to two digits, and 4.6e13 erg / (s cm K) for ln Λ = 40.
        let cluster = Electrons::new(1e8, 1e-3, None);
        assert_near(cluster.coulomb_logarithm, 37.8, 1e-12);
        assert_near(cluster.mean_free_path(), 23.0 * 3.0857e21, 0.5 / 23.0);
        assert_near(Electrons::new(1e8, 1e-3, Some(40.0)).conductivity(), 4.6e13, 1e-12);
        assert_near(Electrons::new(1e7, 1e-1, None).coulomb_logarithm, 33.195, 1e-4);
        // Braginskii's ω = 1.76e7 B and τ = 3.44e5 T^(3/2) / (n ln Λ), with T = 8617 eV.
        assert_near(cluster.gyration(1e-6), 17.6 * 3.44e5 * 8617.0 * 8617f64.sqrt() / 37.8e-3, 0.003);
    }

    #[test]
    fn the_saturated_flux_is_that_of_cowie_and_mckee() {
        let units = Units {
            length_in_cm: 1.0,
            mass_in_g: 1.0,
            velocity_in_cm_per_s: 1.0,
            gravitational_constant: 1.0,
            hubble_constant: 1.0,
        };
        let (plasma, heat) = (Plasma::new(&units, 1.0, 5.0 / 3.0, None), 1.3806e-16 * 3e7);
        let (energy, density, slope) = (1.5 * heat / (0.5882 * 1.6726e-24), 1e-2 * 1.6726e-24 / 0.88, 1.0);
        let flux = plasma.conductivity(energy, density) * plasma.saturation(energy, density, slope) * slope;
        // The 4.2 and the 0.4 are both rounded.
        assert_near(flux, 0.4 * 1e-2 * heat * (2.0 * heat / (PI * 9.109e-28)).sqrt(), 0.03);
        assert_eq!((plasma.conductivity(0.0, density), plasma.saturation(0.0, density, 0.0)), (0.0, 1.0));
    }
}
