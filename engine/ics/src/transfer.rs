//! Fits to the transfer function of cold dark matter and baryons. Wave numbers are in h/Mpc.

use std::f64::consts::E;

use libm::{exp, log, pow, sin};
use orrery_config::Background;

/// The temperature of the microwave background today over 2.7 K, squared.
const THETA_SQUARED: f64 = 2.7255 / 2.7 * (2.7255 / 2.7);

/// Efstathiou, Bond & White (1992, MNRAS 258, 1P), for the shape parameter `gamma`.
pub(crate) fn efstathiou(k: f64, gamma: f64) -> f64 {
    const NU: f64 = 1.13;
    let q = k / gamma;
    pow(1.0 + pow(6.4 * q + pow(3.0 * q, 1.5) + pow(1.7 * q, 2.0), NU), -1.0 / NU)
}

/// The fits of Eisenstein & Hu (1998, ApJ 496, 605), whose equation numbers are given. Lengths are in Mpc.
#[derive(Clone, Copy, Debug)]
pub(crate) struct EisensteinHu {
    hubble: f64,
    /// `Ω_m h²`.
    matter: f64,
    /// `Ω_b / Ω_m`.
    baryon_share: f64,
}

impl EisensteinHu {
    pub fn new(background: &Background) -> Self {
        let Background { omega_matter, omega_baryon, hubble_parameter: hubble, .. } = *background;
        Self { hubble, matter: omega_matter * hubble * hubble, baryon_share: omega_baryon / omega_matter }
    }

    /// The suppression by baryons without their oscillations, eqs. 26 and 28 to 31.
    pub fn smooth(&self, k: f64) -> f64 {
        let (Self { matter, baryon_share: share, .. }, k) = (*self, k * self.hubble);
        let horizon = 44.5 * log(9.83 / matter) / (1.0 + 10.0 * pow(share * matter, 0.75)).sqrt();
        let alpha = 1.0 - 0.328 * log(431.0 * matter) * share + 0.38 * log(22.3 * matter) * share * share;
        let q = k * THETA_SQUARED / (matter * (alpha + (1.0 - alpha) / (1.0 + pow(0.43 * k * horizon, 4.0))));
        let logarithm = log(2.0 * E + 1.8 * q);
        logarithm / (logarithm + (14.2 + 731.0 / (1.0 + 62.5 * q)) * q * q)
    }

    /// The full fit, eq. 16. Without baryons it is the smooth one.
    pub fn with_oscillations(&self, wave_number: f64) -> f64 {
        let (Self { matter, baryon_share: share, .. }, k) = (*self, wave_number * self.hubble);
        if share == 0.0 {
            return self.smooth(wave_number);
        }
        let baryons = share * matter;

        // Equality, the drag epoch, the sound horizon and Silk damping: eqs. 2 to 7.
        let z_equality = 2.5e4 * matter / (THETA_SQUARED * THETA_SQUARED);
        let k_equality = 7.46e-2 * matter / THETA_SQUARED;
        let b1 = 0.313 * pow(matter, -0.419) * (1.0 + 0.607 * pow(matter, 0.674));
        let z_drag = 1291.0 * pow(matter, 0.251) / (1.0 + 0.659 * pow(matter, 0.828))
            * (1.0 + b1 * pow(baryons, 0.238 * pow(matter, 0.223)));
        let [r_drag, r_equality] =
            [z_drag, z_equality].map(|z| 31.5e3 * baryons / (THETA_SQUARED * THETA_SQUARED * z));
        let horizon = 2.0 / (3.0 * k_equality)
            * (6.0 / r_equality).sqrt()
            * log(((1.0 + r_drag).sqrt() + (r_drag + r_equality).sqrt()) / (1.0 + r_equality.sqrt()));
        let k_silk = 1.6 * pow(baryons, 0.52) * pow(matter, 0.73) * (1.0 + pow(10.4 * matter, -0.95));

        // Eqs. 10, 19 and 20.
        let (q, ks) = (k / (13.41 * k_equality), k * horizon);
        let pressureless = |alpha: f64, beta: f64| {
            let logarithm = log(E + 1.8 * beta * q);
            logarithm / (logarithm + (14.2 / alpha + 386.0 / (1.0 + 69.9 * pow(q, 1.08))) * q * q)
        };

        // Cold dark matter: eqs. 11, 12, 17 and 18.
        let a1 = pow(46.9 * matter, 0.670) * (1.0 + pow(32.1 * matter, -0.532));
        let a2 = pow(12.0 * matter, 0.424) * (1.0 + pow(45.0 * matter, -0.582));
        let alpha = pow(a1, -share) * pow(a2, -share * share * share);
        let tilt = pow(1.0 - share, pow(0.395 * matter, -0.0266)) - 1.0;
        let beta = 1.0 / (1.0 + 0.944 / (1.0 + pow(458.0 * matter, -0.708)) * tilt);
        let blend = 1.0 / (1.0 + pow(ks / 5.4, 4.0));
        let dark = blend * pressureless(1.0, beta) + (1.0 - blend) * pressureless(alpha, beta);

        // Baryons: eqs. 14, 15 and 21 to 24.
        let y = (1.0 + z_equality) / (1.0 + z_drag);
        let root = (1.0 + y).sqrt();
        let growth = y * ((2.0 + 3.0 * y) * log((root + 1.0) / (root - 1.0)) - 6.0 * root);
        let alpha = 2.07 * k_equality * horizon * pow(1.0 + r_drag, -0.75) * growth;
        let beta = 0.5 + share + (3.0 - 2.0 * share) * (pow(17.2 * matter, 2.0) + 1.0).sqrt();
        let phase = ks / libm::cbrt(1.0 + pow(8.41 * pow(matter, 0.435) / ks, 3.0));
        let envelope = pressureless(1.0, 1.0) / (1.0 + pow(ks / 5.2, 2.0))
            + alpha / (1.0 + pow(beta / ks, 3.0)) * exp(-pow(k / k_silk, 1.4));

        share * envelope * sin(phase) / phase + (1.0 - share) * dark
    }
}
