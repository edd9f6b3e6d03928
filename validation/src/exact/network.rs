//! The primordial network as plain equations, without tables. The sources of the fits are in the manual. Everything is
//! physical and in cgs units.

use libm::{exp, exp10, log, log10, pow};

use super::primordial::{BOLTZMANN, HYDROGEN, PROTON, Zone};

/// Per hydrogen nucleus e, H, H⁺, He, He⁺, He⁺⁺, H₂, H₂⁺, H⁻, D, D⁺, HD and HeH⁺; and then the thermal energy per mass.
pub type State = [f64; 14];

fn series(x: f64, terms: &[f64]) -> f64 {
    terms.iter().fold((0.0, 1.0), |(sum, power), term| (sum + term * power, power * x)).0
}

/// The collisional ionisation of H, He and He⁺, each with the recombination of what it makes.
#[rustfmt::skip]
pub fn ionisation(t: f64) -> [[f64; 2]; 3] {
    let (ev, x) = (t / 11_605.0, log(t.max(100.0) / 11_605.0));
    let slow = 3.92e-13 * pow(ev, -0.6353);
    let fast = [-28.613_033_81, -0.724_112_566, -2.026_044_73e-2, -2.380_861_88e-3, -3.212_605_21e-4, -1.421_502_91e-5, 4.989_108_92e-6, 5.755_614_14e-7, -1.856_767_04e-8, -3.071_135_24e-9];
    let [h, he, ion] = [
        [-32.713_967_86, 13.536_556_09, -5.739_328_757, 1.563_154_982, -0.287_705_600_4, 3.482_559_774e-2, -2.631_976_176e-3, 1.119_543_954e-4, -2.039_149_852e-6],
        [-44.098_648_87, 23.915_965_63, -10.753_230_2, 3.058_038_757, -0.568_511_891, 6.795_391_234e-2, -5.009_056_102e-3, 2.067_236_158e-4, -3.649_161_411e-6],
        [-68.710_409_9, 43.933_476_33, -18.480_669_94, 4.701_626_487, -0.769_246_633_4, 8.113_042_097e-2, -5.324_020_628e-3, 1.975_705_312e-4, -3.165_581_066e-6],
    ].map(|terms| exp(series(x, &terms)));
    [
        [h, if t > 5500.0 { exp(series(x, &fast)) } else { slow }],
        [he, slow + 1.54e-9 * pow(ev, -1.5) * exp(-470_000.0 / t) * (1.0 + 0.3 * exp(-94_000.0 / t))],
        [ion, 3.36e-10 * pow(t, -0.5) * pow(t / 1e3, -0.2) / (1.0 + pow(t / 1e6, 0.7))],
    ]
}

/// The temperature of a `state`, for the adiabatic index 5/3.
pub fn temperature(state: &State) -> f64 {
    state[13] * PROTON / (1.5 * BOLTZMANN * HYDROGEN * state[..13].iter().sum::<f64>())
}

/// What a molecule of H₂, and one of HD, radiates among `n` hydrogen atoms per cm³.
fn molecular(t: f64, n: f64) -> [f64; 2] {
    let (t, t3) = (t.min(1e4), t.min(1e4) / 1e3);
    let thin = n * exp10(series(log10(t), &[-103.0, 97.59, -48.05, 10.80, -0.9032]));
    let thick = 9.5e-22 * pow(t3, 3.76) * exp(-pow(0.13 / t3, 3.0)) / (1.0 + 0.12 * pow(t3, 2.1))
        + 3e-24 * exp(-0.51 / t3)
        + 6.7e-19 * exp(-5.86 / t3)
        + 1.6e-18 * exp(-11.7 / t3);
    let population = |j: f64| (2.0 * j + 1.0) * exp(-[0.0, 128.0, 383.0][j as usize] / t);
    let line = |j: f64, energy: f64, down: f64, decay: f64| {
        let dense = decay * population(j) / (population(0.0) + population(1.0) + population(2.0));
        BOLTZMANN * energy / (1.0 / (exp(-energy / t) * n * down) + 1.0 / dense)
    };
    [
        thin * thick / (thin + thick + 1e-200),
        line(1.0, 128.0, 2.0 * (4.4e-12 + 3.6e-13 * pow(t, 0.77)), 5.12e-8)
            + line(2.0, 255.0, 5.0 / 3.0 * (4.1e-12 + 2.1e-13 * pow(t, 0.92)), 4.86e-7),
    ]
}

/// The slope of the `state` of a `zone`, per second.
#[rustfmt::skip]
pub fn slope(zone: &Zone, state: State) -> State {
    let [e, h, hp, he, hep, hepp, h2, h2p, hm, d, dp, hd, heh, _] = state;
    let (t, n, light) = (temperature(&state).max(1.0), zone.density * HYDROGEN / PROTON, zone.light);
    let (ev, [k1, k2, k3], cmb) = (t / 11_605.0, ionisation(t), zone.redshift.map_or(0.0, |z| 2.73 * (1.0 + z)));
    let (x, bands, savin) = (log(ev.max(100.0 / 11_605.0)), 0.46 * light[0], t.clamp(3.0, 2e5));
    // Net rates from the left to the right.
    let ionised = n * e * (k1[0] * h - k1[1] * hp) + light[0] * h;
    let once = n * e * (k2[0] * he - k2[1] * hep) + light[1] * he;
    let twice = n * e * (k3[0] * hep - k3[1] * hepp) + light[2] * hep;
    let by_electrons = exp(series(x, &[-18.018_493, 2.360_852_2, -0.282_744_3, 1.623_316_6e-2, -3.365_012e-2, 1.178_329_78e-2, -1.656_194_7e-3, 1.068_275_2e-4, -2.631_285_8e-6]));
    let by_atoms = if ev > 0.1 {
        exp(series(x, &[-20.372_609, 1.139_449_3, -0.142_101_35, 8.464_455e-3, -1.432_764e-3, 2.012_25e-4, 8.663_963e-5, -2.585_009_7e-5, 2.455_501_2e-6, -8.068_382_5e-8]))
    } else {
        2.56e-9 * pow(ev, 1.781_86)
    };
    let attached = n * h * e * 3e-16 * pow(t / 300.0, 0.95) * exp(-t / 9320.0) - hm * (n * (e * by_electrons + h * by_atoms) + 0.11 * pow(cmb, 2.13) * exp(-8823.0 / cmb));
    let from_minus = n * hm * h * 1.428e-9;
    let joined = n * h * hp * if t < 6700.0 { 1.85e-23 * pow(t, 1.8) } else { 5.81e-16 * exp10(-0.6657 * pow(log10(t / 56_200.0), 2.0)) } - h2p * 1.63e7 * exp(-32_400.0 / cmb);
    let exchange = series(log(t.clamp(100.0, 3e4)), &[-3.323_218_3e-7, 3.373_538_2e-7, -1.449_136_8e-7, 3.417_280_5e-8, -4.781_372e-9, 3.973_154_2e-10, -1.817_141_1e-11, 3.531_193_2e-13]);
    let from_plus = n * (h2p * h * 6e-10 - h2 * hp * exchange.max(0.0) * exp(-21_237.15 / t));
    let split = h2 * (bands + n * (h * 1.067_082_5e-10 * pow(ev, 2.012) / (exp(4.463 / ev) * pow(1.0 + 0.2472 * ev, 3.512)) + e * 4.4886e-9 * pow(t, 0.109_127) * exp(-101_858.0 / t)));
    let neutralised = n * hm * hp * 2.4e-6 * (1.0 + t / 2e4) / t.sqrt();
    let paired = n * hm * hp * if t > 1e4 { 4e-4 * pow(t, -1.4) * exp(-15_100.0 / t) } else { 1e-8 * pow(t, -0.4) };
    let broken = n * h2p * e * if t > 617.0 { 1.32e-6 * pow(t, -0.76) } else { 1e-8 };
    let mutual = n * h2p * hm * 5e-7 * (100.0 / t).sqrt();
    let by_d = n * 7.5e-11 * (d * h2 * exp(-3820.0 / t) - hd * h * exp(-4240.0 / t));
    let by_dp = n * (dp * h2 * 2.1e-9 - hd * hp * 1e-9 * exp(-464.0 / t));
    let charged = n * (hp * d * (2e-10 * pow(savin, 0.402) * exp(-37.1 / savin) - 3.31e-17 * pow(savin, 1.48))
        - h * dp * (2.06e-10 * pow(savin, 0.396) * exp(-33.0 / savin) + 2.03e-9 * pow(savin, -0.332)));
    let hydride = n * he * hp * if t > 1e3 { 3.45e-16 * pow(t, -1.06) } else { 7.6e-18 / t.sqrt() } - heh * 0.68 * pow(cmb, 1.5) * exp(-22_750.0 / cmb);
    let passed = n * heh * h * 9.1e-10;

    let (warm, floor) = (molecular(t, n * h.max(0.0)), molecular(cmb.max(1.0), n * h.max(0.0)));
    let (losses, gains) = zone.exchange(t, n * e, [h, hp, he, hep, hepp].map(|share| n * share));
    [
        ionised + once + twice - attached + from_minus + paired - broken,
        -ionised - attached - from_minus - joined - from_plus + 2.0 * (split + neutralised + broken) + mutual + by_d + charged - passed + bands * hd,
        ionised - joined + from_plus - neutralised - paired + by_dp - charged - hydride,
        -once - hydride + passed,
        once - twice,
        twice,
        from_minus + from_plus - split + mutual - by_d - by_dp,
        joined - from_plus + paired - broken - mutual + passed,
        attached - from_minus - neutralised - paired - mutual,
        -by_d - charged + bands * hd,
        charged - by_dp,
        by_d + by_dp - bands * hd,
        hydride - passed,
        gains - losses - (h2 * (warm[0] - floor[0]) + hd * (warm[1] - floor[1])) * HYDROGEN / PROTON,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::assert_close;

    #[test]
    fn hydrogen_recombines_at_osterbrocks_rate() {
        assert_close(ionisation(1e4)[0][1], 4.18e-13, 0.2e-13);
    }
}
