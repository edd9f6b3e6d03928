//! The reactions of Maio et al. (2007, MNRAS 379, 963), with their coefficients in cm³/s.
//!
//! | Mark | Source |
//! |---|---|
//! | A97 | Abel et al. (1997, New Astron. 2, 181) |
//! | GP98 | Galli & Palla (1998, A&A 335, 403) |
//! | SLD98 | Stancil, Lepp & Dalgarno (1998, ApJ 509, 1) |
//! | S02, S04 | Savin (2002, ApJ 566, 599); Savin et al. (2004, ApJ 606, L167) |
//! | SK87 | Shapiro & Kang (1987, ApJ 318, 32) |
//! | CDG99 | Croft, Dickinson & Gadea (1999, MNRAS 304, 327) |
//! | TT02 | Trevisan & Tennyson (2002, Plasma Phys. Control. Fusion 44, 1263) |
//!
//! The fits were compared with those in Grackle (Smith et al. 2017, MNRAS 466, 2217), except the ones marked unconfirmed.

use std::sync::LazyLock;

use libm::{exp, log, log10, pow};

use crate::cooling::{Radiation, Tabulated};

pub const SPECIES: usize = 13;

pub const ELECTRON: usize = 0;
pub const H: usize = 1;
pub const H_PLUS: usize = 2;
pub const HE: usize = 3;
pub const HE_PLUS: usize = 4;
pub const HE_PLUS_PLUS: usize = 5;
pub const H2: usize = 6;
pub const H2_PLUS: usize = 7;
pub const H_MINUS: usize = 8;
pub const D: usize = 9;
pub const D_PLUS: usize = 10;
pub const HD: usize = 11;
pub const HEH_PLUS: usize = 12;

/// Two species that meet, what they become, and the coefficient at a temperature in K.
pub type Collision = ([usize; 2], &'static [usize], fn(f64) -> f64);

const KELVIN_PER_EV: f64 = 11_605.0;

fn polynomial(x: f64, coefficients: &[f64]) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
}

/// `exp(Σ c_k ln(T / eV)^k)`, at a temperature that is held within the range of such fits.
fn janev(t: f64, coefficients: &[f64]) -> f64 {
    exp(polynomial(log(t.clamp(100.0, 1e9) / KELVIN_PER_EV), coefficients))
}

fn radiative_recombination(t: f64) -> f64 {
    3.92e-13 * pow(t / KELVIN_PER_EV, -0.6353)
}

#[rustfmt::skip]
pub const COLLISIONS: [Collision; 27] = [
    // A97.
    ([H, ELECTRON], &[H_PLUS, ELECTRON, ELECTRON], |t| janev(t, &[
        -32.713_967_863_75, 13.536_556_090_57, -5.739_328_757_388, 1.563_154_982_022, -0.287_705_600_439_1,
        3.482_559_773_737e-2, -2.631_976_175_59e-3, 1.119_543_953_861e-4, -2.039_149_852_002e-6,
    ])),
    ([H_PLUS, ELECTRON], &[H], |t| if t <= 5500.0 { radiative_recombination(t) } else { janev(t, &[
        -28.613_033_806_892, -0.724_112_565_782_7, -2.026_044_731_985e-2, -2.380_861_877_35e-3, -3.212_605_213_189e-4,
        -1.421_502_914_054e-5, 4.989_108_920_3e-6, 5.755_614_137_576e-7, -1.856_767_039_775e-8, -3.071_135_243_197e-9,
    ]) }),
    ([HE, ELECTRON], &[HE_PLUS, ELECTRON, ELECTRON], |t| janev(t, &[
        -44.098_648_865_61, 23.915_965_634_69, -10.753_230_198_21, 3.058_038_757_198, -0.568_511_890_988_4,
        6.795_391_233_79e-2, -5.009_056_101_857e-3, 2.067_236_157_507e-4, -3.649_161_410_833e-6,
    ])),
    ([HE_PLUS, ELECTRON], &[HE], |t| {
        let ev = t / KELVIN_PER_EV;
        radiative_recombination(t) + 1.54e-9 * (1.0 + 0.3 * exp(-8.099_329 / ev)) * exp(-40.496_644 / ev) * pow(ev, -1.5)
    }),
    ([HE_PLUS, ELECTRON], &[HE_PLUS_PLUS, ELECTRON, ELECTRON], |t| janev(t, &[
        -68.710_409_902_12, 43.933_476_326_35, -18.480_669_935_68, 4.701_626_486_759, -0.769_246_633_449_2,
        8.113_042_097_303e-2, -5.324_020_628_287e-3, 1.975_705_312_221e-4, -3.165_581_065_665e-6,
    ])),
    ([HE_PLUS_PLUS, ELECTRON], &[HE_PLUS], |t| 3.36e-10 / t.sqrt() * pow(t / 1e3, -0.2) / (1.0 + pow(t / 1e6, 0.7))),
    // SLD98.
    ([H, ELECTRON], &[H_MINUS], |t| 3e-16 * pow(t / 300.0, 0.95) * exp(-t / 9320.0)),
    // A97; these two are unconfirmed.
    ([H_MINUS, H], &[H2, ELECTRON], |_| 1.428e-9),
    ([H, H_PLUS], &[H2_PLUS], |t| if t < 6700.0 { 1.85e-23 * pow(t, 1.8) } else { 5.81e-16 * pow(t / 56_200.0, -0.6657 * log10(t / 56_200.0)) }),
    // A97.
    ([H2_PLUS, H], &[H2, H_PLUS], |_| 6e-10),
    ([H2, H], &[H, H, H], |t| {
        let ev = t / KELVIN_PER_EV;
        1.067_082_5e-10 * pow(ev, 2.012) * exp(-4.463 / ev) * pow(1.0 + 0.2472 * ev, -3.512)
    }),
    // S04, which holds from 100 to 30000 K.
    ([H2, H_PLUS], &[H2_PLUS, H], |t| exp(-21_237.15 / t) * polynomial(log(t.clamp(100.0, 3e4)), &[
        -3.323_218_3e-7, 3.373_538_2e-7, -1.449_136_8e-7, 3.417_280_5e-8, -4.781_372e-9, 3.973_154_2e-10, -1.817_141_1e-11,
        3.531_193_2e-13,
    ]).max(0.0)),
    // TT02.
    ([H2, ELECTRON], &[H, H, ELECTRON], |t| 4.4886e-9 * pow(t, 0.109_127) * exp(-101_858.0 / t)),
    // A97.
    ([H_MINUS, ELECTRON], &[H, ELECTRON, ELECTRON], |t| janev(t, &[
        -18.018_493_342_73, 2.360_852_208_681, -0.282_744_306_170_4, 1.623_316_639_567e-2, -3.365_012_031_363e-2,
        1.178_329_782_711e-2, -1.656_194_699_504e-3, 1.068_275_202_678e-4, -2.631_285_809_207e-6,
    ])),
    ([H_MINUS, H], &[H, H, ELECTRON], |t| if t <= 1160.5 { 2.56e-9 * pow(t / KELVIN_PER_EV, 1.781_86) } else { janev(t, &[
        -20.372_608_965_333, 1.139_449_335_842, -0.142_101_352_155_4, 8.464_455_386_63e-3, -1.432_764_121_3e-3,
        2.012_250_284_791e-4, 8.663_963_243_09e-5, -2.585_009_680_264e-5, 2.455_501_197_039e-6, -8.068_382_461_18e-8,
    ]) }),
    // CDG99.
    ([H_MINUS, H_PLUS], &[H, H], |t| 2.4e-6 * (1.0 + t / 2e4) / t.sqrt()),
    // SK87.
    ([H_MINUS, H_PLUS], &[H2_PLUS, ELECTRON], |t| if t <= 1e4 { 1e-8 * pow(t, -0.4) } else { 4e-4 * pow(t, -1.4) * exp(-15_100.0 / t) }),
    // A97.
    ([H2_PLUS, ELECTRON], &[H, H], |t| if t <= 617.0 { 1e-8 } else { 1.32e-6 * pow(t, -0.76) }),
    ([H2_PLUS, H_MINUS], &[H, H2], |t| 5e-6 / t.sqrt()),
    // SLD98.
    ([D, H2], &[HD, H], |t| 7.5e-11 * exp(-3820.0 / t)),
    ([D_PLUS, H2], &[HD, H_PLUS], |_| 2.1e-9),
    ([HD, H], &[D, H2], |t| 7.5e-11 * exp(-4240.0 / t)),
    ([HD, H_PLUS], &[D_PLUS, H2], |t| 1e-9 * exp(-464.0 / t)),
    // S02, which holds from 3 to 200000 K.
    ([H_PLUS, D], &[H, D_PLUS], |t| {
        let t = t.clamp(3.0, 2e5);
        2e-10 * pow(t, 0.402) * exp(-37.1 / t) - 3.31e-17 * pow(t, 1.48)
    }),
    ([H, D_PLUS], &[H_PLUS, D], |t| {
        let t = t.clamp(3.0, 2e5);
        2.06e-10 * pow(t, 0.396) * exp(-33.0 / t) + 2.03e-9 * pow(t, -0.332)
    }),
    // GP98; these two are unconfirmed.
    ([HE, H_PLUS], &[HEH_PLUS], |t| if t <= 1e3 { 7.6e-18 / t.sqrt() } else { 3.45e-16 * pow(t, -1.06) }),
    ([HEH_PLUS, H], &[HE, H2_PLUS], |_| 9.1e-10),
];

pub static COEFFICIENTS: LazyLock<Tabulated<27>> =
    LazyLock::new(|| Tabulated::new(|t| COLLISIONS.map(|(_, _, fit)| fit(t))));

/// A species that light breaks up, what it becomes, and the rate in 1/s.
pub type Break = (usize, &'static [usize], f64);

/// What the backgrounds break up, with a further `lyman_werner` intensity in 10⁻²¹ cgs units. All but the first three are
/// unconfirmed.
pub fn breaks(radiation: &Radiation, lyman_werner: f64) -> [Break; 8] {
    let ([hydrogen, helium, helium_ion], t) = (radiation.ultraviolet.ionisation, 2.73 * radiation.expansion);
    // A97, without shielding. A spectrum that falls as 1 / ν ionises hydrogen at 3e-12 / s for a unit of intensity.
    let dissociation = 1.38e-12 * (lyman_werner + hydrogen / 3e-12);
    [
        (H, &[H_PLUS, ELECTRON], hydrogen),
        (HE, &[HE_PLUS, ELECTRON], helium),
        (HE_PLUS, &[HE_PLUS_PLUS, ELECTRON], helium_ion),
        (H2, &[H, H], dissociation),
        (HD, &[H, D], dissociation),
        // GP98, for the microwave background.
        (HEH_PLUS, &[HE, H_PLUS], 0.68 * t * t.sqrt() * exp(-22_750.0 / t)),
        (H_MINUS, &[H, ELECTRON], 0.11 * pow(t, 2.13) * exp(-8823.0 / t)),
        (H2_PLUS, &[H, H_PLUS], 1.63e7 * exp(-32_400.0 / t)),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_reaction_keeps_nuclei_and_charge_and_has_a_sound_rate() {
        let contents: [[i32; SPECIES]; 4] = [
            [0, 1, 1, 0, 0, 0, 2, 2, 1, 0, 0, 1, 1],
            [0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 0, 0, 1],
            [0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0],
            [-1, 0, 1, 0, 1, 2, 0, 1, -1, 0, 1, 0, 1],
        ];
        let count =
            |species: &[usize]| contents.map(|content| species.iter().map(|&own| content[own]).sum::<i32>());
        for (pair, products, fit) in COLLISIONS {
            assert_eq!(count(&pair), count(products), "{pair:?}");
            assert!(
                (0..=100).all(|step| (0.0..1e-2).contains(&fit(libm::exp10(0.1 * f64::from(step))))),
                "{pair:?}"
            );
        }
        for (species, products, rate) in
            breaks(&Radiation { ultraviolet: Default::default(), expansion: 0.0, gamma: 1.5 }, 0.0)
        {
            assert_eq!((count(&[species]), rate), (count(products), 0.0));
        }
    }
}
