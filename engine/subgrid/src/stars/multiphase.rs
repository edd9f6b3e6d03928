//! Cold clouds in a hot medium, regulated by supernovae (Springel & Hernquist 2003, MNRAS 339, 289).
//!
//! Everything here is physical and in cgs units. Densities are those of hydrogen nuclei.

use anyhow::{Result, ensure};
use orrery_config::Config;
use orrery_config::units::{
    BOLTZMANN_CGS, IONISED_MOLECULAR_WEIGHT, NEUTRAL_MOLECULAR_WEIGHT, PROTON_MASS_CGS,
};

use super::parameters::{
    CLOUD_TEMPERATURE, EVAPORATION, MASSIVE_SHARE, SUPERNOVA_TEMPERATURE, THRESHOLD, TIME_SCALE,
};
use crate::cooling::{Coolant, Irradiation, Radiation};
use crate::enrichment::Enrichment;

/// The constants of the model.
#[derive(Clone, Copy, Debug)]
pub struct Multiphase {
    /// `β`.
    pub massive_share: f64,
    /// `u_SN`.
    pub supernova_energy: f64,
    /// `u_c`.
    pub cloud_energy: f64,
    /// `A_0`.
    evaporation: f64,
    /// `t*_0`.
    time_scale: f64,
    pub threshold: f64,
}

/// Gas above the threshold.
#[derive(Clone, Copy, Debug)]
pub struct Medium {
    /// `u_eff = (1 - x) u_h + x u_c`.
    pub energy: f64,
    /// `1 / τ_h`: the rate at which it approaches that energy.
    pub relaxation: f64,
    /// `(1 - β) x / t*`: the share of its mass that becomes long-lived stars in a second.
    pub pace: f64,
    /// `x`.
    pub cold_share: f64,
}

impl Multiphase {
    /// `seconds` is the unit of time.
    ///
    /// Unless it is given, the threshold is the density at which `u_eff` is that of ionised gas at 10^4 K:
    /// `n = x / (1 - x)² [β u_SN - (1 - β) u_c] / (t*_0 λ)`, where `x = 1 + (A_0 + 1) (u_c - u_4) / u_SN`, and `λ n` is
    /// the cooling per mass at `u_SN / A_0`. Radiation is left out of `λ`, which then does not depend on the density.
    ///
    /// With stellar `evolution`, `β` and `u_SN` are those of its population, and unless `A_0` is given it makes `u_SN / A_0` 10^5 K.
    pub fn new(config: &Config, gamma: f64, seconds: f64, evolution: Option<&Enrichment>) -> Result<Self> {
        let energy = |temperature: f64, weight: f64| {
            BOLTZMANN_CGS * temperature / ((gamma - 1.0) * weight * PROTON_MASS_CGS)
        };
        let mut model = Self {
            massive_share: config.get(&MASSIVE_SHARE),
            supernova_energy: energy(config.get(&SUPERNOVA_TEMPERATURE), IONISED_MOLECULAR_WEIGHT),
            cloud_energy: energy(config.get(&CLOUD_TEMPERATURE), NEUTRAL_MOLECULAR_WEIGHT),
            evaporation: config.get(&EVAPORATION),
            time_scale: config.get(&TIME_SCALE) * seconds,
            threshold: config.get(&THRESHOLD),
        };
        if let Some(evolution) = evolution {
            [model.massive_share, model.supernova_energy] = evolution.prompt_supernovae();
            if !config.is_given(&EVAPORATION) {
                model.evaporation = model.supernova_energy / energy(1e5, IONISED_MOLECULAR_WEIGHT);
            }
            model.threshold = evolution.settings.mode.map_or(model.threshold, |mode| mode.threshold);
        }
        ensure!(
            model.feedback() > 0.0,
            "{} and {} do not even keep up {}; raise the first two",
            config.describe(&MASSIVE_SHARE),
            config.describe(&SUPERNOVA_TEMPERATURE),
            config.describe(&CLOUD_TEMPERATURE)
        );
        if model.threshold == 0.0 {
            let dark = Radiation { ultraviolet: Irradiation::default(), expansion: 0.0, gamma };
            let cooling = -dark.equilibrium(1.0, model.supernova_energy / model.evaporation, 1.0).rate;
            let hot = (model.evaporation + 1.0)
                * (energy(1e4, IONISED_MOLECULAR_WEIGHT) - model.cloud_energy)
                / model.supernova_energy;
            model.threshold = (1.0 - hot) / (hot * hot) * model.feedback() / (model.time_scale * cooling);
            ensure!(
                (0.0..1.0).contains(&hot) && model.threshold.is_normal(),
                "no threshold follows from the model unless its clouds are below 10^4 K and {} over {} is above; \
                 change those, or set {}",
                config.describe(&SUPERNOVA_TEMPERATURE),
                config.describe(&EVAPORATION),
                config.name(&THRESHOLD)
            );
        }
        Ok(model)
    }

    /// `β u_SN - (1 - β) u_c`.
    fn feedback(&self) -> f64 {
        self.massive_share * self.supernova_energy - (1.0 - self.massive_share) * self.cloud_energy
    }

    /// With `t* = t*_0 (n / n_thr)^(-1/2)` and `A = A_0 (n / n_thr)^(-4/5)`, the hot phase has `u_h = u_SN / (A + 1) + u_c`.
    /// The clouds' share of the mass solves `x = y (1 - x)²`, where `y` is `t*` times the net cooling per mass at
    /// `u_h` over `β u_SN - (1 - β) u_c`. Absent if the hot phase does not cool.
    pub fn medium(&self, gas: &Coolant) -> Option<Medium> {
        let excess = gas.density / self.threshold;
        let (time, evaporation) =
            (self.time_scale / excess.sqrt(), self.evaporation * libm::pow(excess, -0.8));
        let hot_energy = self.supernova_energy / (evaporation + 1.0) + self.cloud_energy;
        let y = -time * gas.cooled(hot_energy, 1.2, 0.0).rate / self.feedback();
        // `1 - x`, in a form that loses no digits at either end.
        let hot = 2.0 / (1.0 + (1.0 + 4.0 * y).sqrt());
        (y > 0.0).then(|| Medium {
            cold_share: 1.0 - hot,
            energy: hot * hot_energy + (1.0 - hot) * self.cloud_energy,
            relaxation: self.massive_share * (evaporation + 1.0) * (1.0 - hot) / (time * hot),
            pace: (1.0 - self.massive_share) * (1.0 - hot) / time,
        })
    }
}

#[cfg(test)]
mod tests {
    use orrery_config::Registry;

    use super::*;

    fn model(overrides: &[&str]) -> Result<Multiphase> {
        let config =
            Config::with_overrides(&Registry::new(&[crate::stars::parameters::DECLARATIONS]), overrides)?;
        Multiphase::new(&config, 5.0 / 3.0, 3.085678e16 / 0.7, None)
    }

    #[test]
    fn the_threshold_is_the_published_one_and_has_ten_thousand_kelvin() {
        // Springel & Hernquist (2003, MNRAS 339, 312) give 0.13 per cm³ for t*_0 = 2.1 Gyr.
        let model = model(&[]).unwrap();
        assert!((model.threshold - 0.13).abs() < 0.005, "{}", model.threshold);
        let dark = Radiation { ultraviolet: Irradiation::default(), expansion: 0.0, gamma: 5.0 / 3.0 };
        let medium = model.medium(&Coolant::primordial(&dark, model.threshold)).unwrap();
        assert!((medium.energy / 2.105e12 - 1.0).abs() < 0.01, "{medium:?}");
    }

    #[test]
    fn models_without_a_threshold_are_refused() {
        assert!(model(&["TempSupernova=100"]).unwrap_err().to_string().contains("do not even keep up"));
        assert!(model(&["FactorEVP=1e6"]).unwrap_err().to_string().contains("no threshold follows"));
        assert_eq!(model(&["FactorEVP=1e6", "CritPhysDensity=2"]).unwrap().threshold, 2.0);
    }
}
