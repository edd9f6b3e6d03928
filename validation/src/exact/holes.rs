//! The growth of black holes, in GADGET's usual units.

use std::f64::consts::PI;

use libm::pow;

use super::{root, stiff};

/// Newton's constant.
pub const GRAVITY: f64 = 43_007.1;
/// The speed of light.
pub const LIGHT: f64 = 299_792.458;
/// The unit of time, in years.
const YEARS: f64 = 9.778e8;
/// `σ_T c / (4π G m_p)`, which is 450.5 Myr.
pub const SALPETER_TIME: f64 = 4.505e8 / YEARS;

/// The rate of Bondi, Hoyle and Lyttleton over the squared mass of the hole, at this `squared_speed` of sound and flow.
pub fn bondi(density: f64, squared_speed: f64) -> f64 {
    4.0 * PI * GRAVITY * GRAVITY * density / pow(squared_speed, 1.5)
}

/// The mass of a hole that has accreted at the share `ratio` of Eddington's rate for a `time`, and the energy that it has
/// given to the gas, in the feedback model FM0 to FM3 with its usual constants.
pub fn fed(model: u8, mass: f64, ratio: f64, time: f64) -> [f64; 2] {
    let slope = |_: f64, [mass, _]: [f64; 2]| {
        let limit = if matches!(model, 1 | 2) { (0.089 * pow(mass / 0.01, 0.52)).min(0.42) } else { 0.1 };
        let rate = ratio * mass / (limit * SALPETER_TIME);
        let [faint, dimming] = [1e-4 * pow(0.05, -3.3431) * ratio.sqrt(), 1e-4 * pow(ratio, -2.8431)];
        let radiated = match model {
            0 => 0.1,
            3 => (4.16e-6 * pow(rate * 1e10 / YEARS, -0.336) * pow(mass * 1e10, 0.535)).min(0.42),
            _ if ratio < 0.05 => faint * limit,
            _ => limit - dimming * limit,
        };
        let outflow = if model != 2 {
            0.0
        } else if ratio < 0.05 {
            0.1 - 0.1 * faint
        } else {
            0.1 * dimming
        };
        let coupling = if ratio < 0.01 && model != 2 { 0.2 } else { 0.05 };
        [(1.0 - radiated - outflow) * rate, (outflow + coupling * radiated) * rate]
    };
    let [mass, given] = stiff::integrate([mass, 0.0], [0.0, time], [1e-6, 1e-6 * mass], slope);
    [mass, given * LIGHT * LIGHT]
}

/// The energy and angular momentum per mass on the last stable orbit around a hole of unit mass, where that energy is
/// least (Bardeen, Press & Teukolsky 1972, ApJ 178, 347, eqs. 2.12, 2.13 and 2.20). A negative `spin` is retrograde.
fn last_orbit(spin: f64) -> [f64; 2] {
    let r = root(1.0, 9.0, |r| r * r - 6.0 * r + 8.0 * spin * r.sqrt() - 3.0 * spin * spin);
    let (s, scale) = (r.sqrt(), pow(r, 0.75) * (r * r.sqrt() - 3.0 * r.sqrt() + 2.0 * spin).sqrt());
    [(r * s - 2.0 * s + spin) / scale, (r * r - 2.0 * spin * s + spin * spin) / scale]
}

/// The spin of a hole whose mass has grown by the factor `growth` from that orbit, and the time that this takes at
/// Eddington's rate: `da / d ln M = L / E - 2a`, up to Thorne's limit of 0.998.
pub fn spun_up(spin: f64, growth: f64) -> [f64; 2] {
    let slope = |_: f64, [spin, _]: [f64; 2]| {
        let [energy, momentum] = last_orbit(spin.min(0.998));
        [momentum / energy - 2.0 * spin.min(0.998), SALPETER_TIME * (1.0 - energy) / energy]
    };
    let [spin, time] = stiff::integrate([spin, 0.0], [0.0, libm::log(growth)], [1e-5, 1e-2], slope);
    [spin.min(0.998), time]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn orbits_and_the_spin_up_have_their_published_values() {
        assert_close(last_orbit(0.0)[0], (8f64 / 9.0).sqrt(), 1e-12);
        assert_close(last_orbit(0.0)[1], 12f64.sqrt(), 1e-12);
        assert_close(1.0 - last_orbit(0.998)[0], 0.321, 1e-3);
        // Bardeen (1970, Nature 226, 64).
        assert_close(spun_up(-1.0, 1.5f64.sqrt())[0], 0.0, 1e-4);
        assert_close(spun_up(0.0, 1.5)[0], 6f64.sqrt() / 4.5 * (4.0 - 6f64.sqrt()), 1e-4);
    }

    #[test]
    fn the_mass_grows_on_the_time_of_salpeter() {
        // 50 Myr for an e-folding at an efficiency of a tenth.
        let [mass, energy] = fed(0, 1.0, 1.0, libm::log(2.0) * 5.0056e7 / YEARS);
        assert_close(mass, 2.0, 1e-4);
        assert_close(energy / (LIGHT * LIGHT), 0.005 / 0.9, 1e-6);
    }
}
