//! The self-regulated medium of Springel & Hernquist (2003, MNRAS 339, 289), from its balance of energy and not from
//! the closed forms. Everything is physical and in cgs units, and there is no radiation.

use super::primordial::{BOLTZMANN, HYDROGEN, PROTON, Zone};
use super::root;

/// The parameters of the model.
#[derive(Clone, Copy, Debug)]
pub struct Multiphase {
    /// `β`.
    pub massive_share: f64,
    /// `A₀`.
    pub evaporation: f64,
    /// `t*₀`.
    pub time_scale: f64,
    /// `T_SN`.
    pub supernova_temperature: f64,
    /// `T_c`.
    pub cloud_temperature: f64,
}

fn ionised_energy(temperature: f64) -> f64 {
    1.5 * BOLTZMANN * temperature * (3.0 + 5.0 * HYDROGEN) / (4.0 * PROTON)
}

impl Multiphase {
    /// The effective thermal energy of gas at `excess` times the `threshold` density, the share of its mass that becomes
    /// long-lived stars in a second, and the time in which it relaxes. The hot phase radiates what the supernovae give.
    pub fn medium(&self, threshold: f64, excess: f64) -> [f64; 3] {
        let (beta, supernova) = (self.massive_share, ionised_energy(self.supernova_temperature));
        let cloud = self.cloud_energy();
        let time = self.time_scale * libm::pow(excess, -0.5);
        let heated = self.evaporation * libm::pow(excess, -0.8) + 1.0;
        let hot = supernova / heated + cloud;
        let losses = Zone::dark(threshold * excess).at_energy(hot).losses;
        let x = root(0.0, 1.0, |x| {
            x / time * (beta * supernova - (1.0 - beta) * cloud) - (1.0 - x) * (1.0 - x) * losses
        });
        [(1.0 - x) * hot + x * cloud, (1.0 - beta) * x / time, time * (1.0 - x) / (beta * heated * x)]
    }

    /// The density at which the effective energy is that of ionised gas at 10⁴ K.
    pub fn threshold(&self) -> f64 {
        libm::exp(root(-65.0, -45.0, |place| ionised_energy(1e4) - self.medium(libm::exp(place), 1.0)[0]))
    }

    /// The published closed form of that, which takes the cooling at `u_SN / A₀` for that of the hot phase.
    pub fn published_threshold(&self) -> f64 {
        let (exact, supernova) = (self.threshold(), ionised_energy(self.supernova_temperature));
        let losses = |energy: f64| Zone::dark(exact).at_energy(energy).losses;
        exact * losses(supernova / (self.evaporation + 1.0) + self.cloud_energy())
            / losses(supernova / self.evaporation)
    }

    fn cloud_energy(&self) -> f64 {
        1.5 * BOLTZMANN * self.cloud_temperature * (1.0 + 3.0 * HYDROGEN) / (4.0 * PROTON)
    }

    /// The speed of a wind with this mass `loading` that carries a `share` of the supernovae's energy.
    pub fn wind_speed(&self, loading: f64, share: f64) -> f64 {
        let per_stellar_mass =
            ionised_energy(self.supernova_temperature) * self.massive_share / (1.0 - self.massive_share);
        (2.0 * share * per_stellar_mass / loading).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn the_threshold_and_the_speed_are_the_published_ones() {
        // Springel & Hernquist (2003, MNRAS 339, 312).
        let model = Multiphase {
            massive_share: 0.1,
            evaporation: 1000.0,
            time_scale: 2.1 * 3.156e16,
            supernova_temperature: 1e8,
            cloud_temperature: 1000.0,
        };
        assert_close(model.threshold() * HYDROGEN / PROTON, 0.13, 0.005);
        assert_close(model.published_threshold() / model.threshold(), 1.0, 0.01);
        assert_close(model.wind_speed(2.0, 1.0), 484e5, 1e5);
    }
}
