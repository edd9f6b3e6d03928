//! The linear power spectrum of matter.

use std::f64::consts::{LN_10, PI};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use libm::{exp, log, pow};
use orrery_config::text::{self, Row};
use orrery_config::units::MEGAPARSEC_CGS;
use orrery_config::{Background, Config, Units};

use crate::parameters::{GAMMA, INDEX, RESCALE, SHAPE, SIGMA8, Shape, TABLE, TABLE_TIME, TABLE_UNIT};
use crate::transfer::{self, EisensteinHu};

/// The wave numbers, in h/Mpc, over which σ8 is integrated.
const INTEGRATED: [f64; 2] = [1e-5, 1e3];
/// Those that a table must cover for σ8 to be good to about 0.1%.
const NEEDED_FOR_SIGMA8: [f64; 2] = [0.01, 1.0];

/// The shape of a spectrum, as a function of the wave number in h/Mpc.
#[derive(Clone, Debug)]
enum Curve {
    Oscillating(EisensteinHu),
    Smooth(EisensteinHu),
    Efstathiou {
        gamma: f64,
    },
    /// `ln k` and `ln P`, with rising `k`.
    Table(Vec<[f64; 2]>),
}

/// The linear power spectrum at one time, with `<δ²> = ∫ P d³k / (2π)³`.
#[derive(Clone, Debug)]
pub struct Spectrum {
    curve: Curve,
    /// The power of `k` that multiplies the curve.
    slope: f64,
    amplitude: f64,
    /// 1 Mpc/h, in the unit of length.
    megaparsec: f64,
    /// The scale factor from which it was carried to the start.
    pub(crate) stated_at: f64,
}

impl Spectrum {
    /// The spectrum at `scale_factor`. A table must cover the wave numbers `needed`, in 1 / length.
    pub(crate) fn new(
        config: &Config,
        background: &Background,
        units: &Units,
        scale_factor: f64,
        needed: [f64; 2],
    ) -> Result<Self> {
        let (shape, index, megaparsec) =
            (config.get(&SHAPE), config.get(&INDEX), MEGAPARSEC_CGS / units.length_in_cm);
        let mut spectrum = Self {
            curve: curve(config, background)?,
            slope: index,
            amplitude: 1.0,
            megaparsec,
            stated_at: 1.0,
        };
        let sigma8 = if let Curve::Table(points) = &spectrum.curve {
            let sigma8 = config.get(&SIGMA8).filter(|_| config.get(&RESCALE));
            let [mut low, mut high] = needed.map(|k| k * megaparsec);
            if sigma8.is_some() {
                (low, high) = (low.min(NEEDED_FOR_SIGMA8[0]), high.max(NEEDED_FOR_SIGMA8[1]));
            }
            let [first, last] = [points[0][0], points[points.len() - 1][0]].map(exp);
            ensure!(
                first <= low * (1.0 + 1e-12) && last >= high * (1.0 - 1e-12),
                "the table of {} covers k = {first:.3e} to {last:.3e} h/Mpc, but {low:.3e} to {high:.3e} is needed; \
                 extend it, or check {}",
                config.describe(&TABLE),
                config.describe(&TABLE_UNIT)
            );
            // N-GenIC tilts its table, with k in the units of the run.
            spectrum.slope = if shape == Shape::NgenicTable { index - 1.0 } else { 0.0 };
            spectrum.amplitude = pow(megaparsec, -spectrum.slope);
            sigma8
        } else {
            Some(config.require(&SIGMA8, "to normalise the spectrum")?)
        };
        spectrum.stated_at = match (sigma8, config.get(&TABLE_TIME)) {
            (Some(sigma8), _) => {
                spectrum.amplitude *= pow(sigma8 / spectrum.sigma8(), 2.0);
                1.0
            }
            (None, 0.0) => scale_factor,
            (None, time) => time,
        };
        spectrum.amplitude *=
            pow(background.growth(scale_factor).first / background.growth(spectrum.stated_at).first, 2.0);
        ensure!(
            spectrum.sigma8().is_finite(),
            "{} gives no finite spectrum; check the cosmological parameters and the amplitude",
            config.describe(&SHAPE)
        );
        Ok(spectrum)
    }

    /// The power, in length³, at the wave number `k`, in 1 / length. Beyond the ends of a table it is zero.
    pub fn power(&self, k: f64) -> f64 {
        let k = k * self.megaparsec;
        let squared = |transfer: f64| transfer * transfer;
        let curve = match &self.curve {
            Curve::Oscillating(fit) => squared(fit.with_oscillations(k)),
            Curve::Smooth(fit) => squared(fit.smooth(k)),
            Curve::Efstathiou { gamma } => squared(transfer::efstathiou(k, *gamma)),
            Curve::Table(points) => interpolate(points, log(k)).map_or(0.0, exp),
        };
        self.amplitude * pow(k, self.slope) * curve * pow(self.megaparsec, 3.0)
    }

    /// The r.m.s. contrast in spheres of radius R = 8 Mpc/h at the time of this spectrum:
    /// `σ² = ∫ k³ P W(kR)² dln k / (2π²)`, with `W(x) = 3 (sin x - x cos x) / x³`.
    pub fn sigma8(&self) -> f64 {
        const STEPS: u32 = 8192;
        let step = log(INTEGRATED[1] / INTEGRATED[0]) / f64::from(STEPS);
        let term = |index: u32| {
            let x = 8.0 * INTEGRATED[0] * exp(step * (f64::from(index) + 0.5));
            let (k, window) =
                (x / (8.0 * self.megaparsec), 3.0 * (libm::sin(x) - x * libm::cos(x)) / (x * x * x));
            k * k * k * self.power(k) * window * window
        };
        ((0..STEPS).map(term).sum::<f64>() * step / (2.0 * PI * PI)).sqrt()
    }
}

fn curve(config: &Config, background: &Background) -> Result<Curve> {
    let shape = config.get(&SHAPE);
    let curve = match shape {
        Shape::EisensteinHu => Curve::Oscillating(EisensteinHu::new(background)),
        Shape::EisensteinHuSmooth => Curve::Smooth(EisensteinHu::new(background)),
        Shape::Efstathiou => {
            let given = Some(config.get(&GAMMA)).filter(|&gamma| gamma > 0.0);
            Curve::Efstathiou {
                gamma: given.unwrap_or(background.omega_matter * background.hubble_parameter),
            }
        }
        Shape::Table | Shape::NgenicTable => {
            let path = config.require(&TABLE, &format!("with {}", config.describe(&SHAPE)))?;
            let table = read_table(&path, shape, config.get(&TABLE_UNIT) / MEGAPARSEC_CGS);
            return Ok(Curve::Table(table.context("the table of the power spectrum")?));
        }
    };
    ensure!(
        config.is_given(&SHAPE) || !config.is_given(&TABLE),
        "{} is set, but not what it holds; set ics.spectrum to table or ngenic_table",
        config.describe(&TABLE)
    );
    Ok(curve)
}

/// Reads `ln k` and `ln P`, in h/Mpc and (Mpc/h)³, from a table whose unit of length is `unit` Mpc/h.
fn read_table(path: &Path, shape: Shape, unit: f64) -> Result<Vec<[f64; 2]>> {
    let mut points = Vec::new();
    for Row { line, numbers } in text::read_table(path)? {
        let at = || format!("{}, line {line}", path.display());
        let [log_k, log_power] = match numbers[..] {
            [k, variance] if shape == Shape::NgenicTable => {
                [k * LN_10, (variance - 3.0 * k) * LN_10 + log(2.0 * PI * PI)]
            }
            [k, power] if k > 0.0 && power > 0.0 => [log(k), log(power)],
            [_, _] => bail!(
                "{}: k and P must be above 0; for a table of logarithms set ics.spectrum to ngenic_table",
                at()
            ),
            _ => bail!(
                "{} has {} columns instead of 2; give the matter power spectrum, not the transfer functions",
                at(),
                numbers.len()
            ),
        };
        points.push([log_k - log(unit), log_power + 3.0 * log(unit)]);
    }
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    points.dedup();
    ensure!(points.len() > 1, "{} has only one wave number", path.display());
    if let Some(pair) = points.windows(2).find(|pair| pair[0][0] == pair[1][0]) {
        bail!(
            "{} has two powers for k = {:.6e}; give the spectrum of one redshift",
            path.display(),
            exp(pair[0][0]) * unit
        );
    }
    Ok(points)
}

/// Interpolates linearly. The ends reach a rounding error beyond the first and the last point.
fn interpolate(points: &[[f64; 2]], x: f64) -> Option<f64> {
    let upper = points.partition_point(|point| point[0] < x).clamp(1, points.len() - 1);
    let ([x0, y0], [x1, y1]) = (points[upper - 1], points[upper]);
    (x0 - 1e-9..=x1 + 1e-9).contains(&x).then(|| y0 + (y1 - y0) * (x - x0) / (x1 - x0))
}
