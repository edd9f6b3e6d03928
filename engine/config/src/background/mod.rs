//! The expansion of the universe and the growth of small perturbations in it.

mod curve;
pub mod departures;

use anyhow::{Result, ensure};

use self::departures::Departures;
use crate::{Codes, Config, Declaration, Parameter, Range, Units};

/// Whether the run is cosmological.
pub static COMOVING: Parameter<bool> = Parameter::switch(
    "cosmology.enabled",
    "Integrate in comoving coordinates in an expanding universe. Times are then scale factors.",
)
.default("false")
.name(Codes::ALL, "ComovingIntegrationOn");

static OMEGA_MATTER: Parameter<Option<f64>> = Parameter::optional_real(
    "cosmology.omega_matter",
    "The density of all matter today, over the critical density. A cosmological run needs it.",
)
.default_in(Codes::OG3, "1")
.range(Range::NOT_NEGATIVE)
.name(Codes::ALL, "Omega0");

/// The density parameter of the vacuum, which also acts on open systems in runs that are not cosmological.
pub static OMEGA_LAMBDA: Parameter<Option<f64>> = Parameter::optional_real(
    "cosmology.omega_lambda",
    "The density of the vacuum, over the critical density today. Without it, space is flat.",
)
.default_in(Codes::OG3, "0")
.name(Codes::ALL, "OmegaLambda");

/// The density of baryons today, over the critical density.
pub static OMEGA_BARYON: Parameter<f64> =
    Parameter::real("cosmology.omega_baryon", "The density of baryons today, over the critical density.")
        .default("0")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::ALL, "OmegaBaryon");

static HUBBLE_PARAMETER: Parameter<f64> =
    Parameter::real("cosmology.hubble_parameter", "h, the Hubble constant over 100 km/s/Mpc.")
        .default("1")
        .range(Range::NOT_NEGATIVE.up_to(10.0))
        .name(Codes::ALL, "HubbleParam");

pub(crate) static DECLARATIONS: &[&Declaration] = &[
    &COMOVING.declaration,
    &OMEGA_MATTER.declaration,
    &OMEGA_LAMBDA.declaration,
    &OMEGA_BARYON.declaration,
    &HUBBLE_PARAMETER.declaration,
];

/// The growing modes of Lagrangian perturbation theory at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Growth {
    /// The linear growth factor D1, which without departures tends to `a` at early times.
    pub first: f64,
    /// The second-order factor D2, which tends to `-3/7 a²`.
    pub second: f64,
    /// `f1 = d ln D1 / d ln a`.
    pub first_rate: f64,
    /// `f2 = d ln D2 / d ln a`.
    pub second_rate: f64,
}

/// A homogeneous universe.
#[derive(Clone, Debug, PartialEq)]
pub struct Background {
    /// The density of all matter today, over the critical density.
    pub omega_matter: f64,
    /// The part of `omega_matter` that is baryons.
    pub omega_baryon: f64,
    /// The density of the vacuum, over the critical density today.
    pub omega_lambda: f64,
    /// h, the Hubble constant over 100 km/s/Mpc.
    pub hubble_parameter: f64,
    /// The expansion rate today, H0, in 1 / time.
    pub hubble_constant: f64,
    /// What it has besides matter, curvature and a cosmological constant.
    pub departures: Departures,
}

impl Background {
    /// The background of a cosmological run, or none if the run is not one.
    pub fn new(config: &Config, units: &Units) -> Result<Option<Self>> {
        if !config.get(&COMOVING) {
            return Ok(None);
        }
        let omega_matter = config.require(&OMEGA_MATTER, "in a cosmological run")?;
        let (hubble_parameter, needs) =
            (config.get(&HUBBLE_PARAMETER), "must be above 0 in a cosmological run");
        ensure!(omega_matter > 0.0, "{} {needs}", config.describe(&OMEGA_MATTER));
        ensure!(hubble_parameter > 0.0, "{} {needs}", config.describe(&HUBBLE_PARAMETER));
        let departures = Departures::new(config, hubble_parameter, units.hubble_constant)?;
        let background = Self {
            omega_matter,
            omega_baryon: config.get(&OMEGA_BARYON),
            omega_lambda: config
                .get(&OMEGA_LAMBDA)
                .unwrap_or(1.0 - omega_matter - departures.omega_radiation),
            hubble_parameter,
            hubble_constant: units.hubble_constant,
            departures,
        };
        ensure!(
            background.omega_baryon <= omega_matter,
            "{} exceeds {}, which includes the baryons",
            config.describe(&OMEGA_BARYON),
            config.describe(&OMEGA_MATTER)
        );
        Ok(Some(background))
    }

    /// Checks that the universe expands from the big bang up to the scale factor `end`, and that its tables reach
    /// from `begin` to there.
    pub fn check_expands(&self, config: &Config, begin: f64, end: f64) -> Result<()> {
        self.departures.check_covers(begin, end)?;
        const SAMPLES: u32 = 4096;
        for a in (1..=SAMPLES).map(|sample| end * f64::from(sample) / f64::from(SAMPLES)) {
            ensure!(
                (f64::MIN_POSITIVE..f64::MAX).contains(&self.friedmann(a).0),
                "with {} and {} the expansion stops near a = {a:.3}; change them, or end the run earlier",
                config.describe(&OMEGA_MATTER),
                config.describe(&OMEGA_LAMBDA)
            );
        }
        Ok(())
    }

    /// `E² = H² / H0² = Σ Ω_i ρ_i(a) / ρ_i(1)`, and its derivative with respect to `ln a`.
    fn friedmann(&self, a: f64) -> (f64, f64) {
        let (radiation, (vacuum, vacuum_slope)) =
            (self.departures.omega_radiation, self.departures.vacuum(a));
        // Each Ω, its density over that of today, and `d ln ρ / d ln a`.
        let components = [
            (self.omega_matter, 1.0 / (a * a * a), -3.0),
            (1.0 - self.omega_matter - self.omega_lambda - radiation, 1.0 / (a * a), -2.0),
            (self.omega_lambda, vacuum, vacuum_slope),
            (radiation, 1.0 / (a * a * a * a), -4.0),
        ];
        let sums = components.iter().fold((0.0, 0.0), |(sum, derivative), (omega, density, slope)| {
            (sum + omega * density, derivative + omega * density * slope)
        });
        self.departures.amended(a, sums)
    }

    /// The expansion rate `H = H0 E`, in 1 / time.
    pub fn hubble(&self, a: f64) -> f64 {
        self.hubble_constant * self.friedmann(a).0.sqrt()
    }

    /// [`Self::cosmic_time`] for many scale factors up to `latest`, from a table.
    pub fn cosmic_times(&self, latest: f64) -> impl Fn(f64) -> f64 + use<> {
        const ROWS: usize = 256;
        // The time is nearly linear in a^(3/2).
        let place = move |a: f64| libm::pow((a / latest).clamp(0.0, 1.0), 1.5) * ROWS as f64;
        let times = Vec::from_iter((0..=ROWS).map(|row| match row {
            0 => 0.0,
            _ => self.cosmic_time(latest * libm::pow(row as f64 / ROWS as f64, 2.0 / 3.0)),
        }));
        move |a| {
            let row = (place(a) as usize).min(ROWS - 1);
            times[row] + (place(a) - row as f64) * (times[row + 1] - times[row])
        }
    }

    /// The time since the big bang, `∫ da / (a H)`, in the unit of time.
    pub fn cosmic_time(&self, a: f64) -> f64 {
        // Simpson's rule in s = sqrt(a), in which the integrand is smooth and starts at zero.
        const INTERVALS: u32 = 2048;
        let step = a.sqrt() / f64::from(INTERVALS);
        let term = |index: u32| {
            let s = step * f64::from(index);
            let weight = if index == INTERVALS { 1.0 } else { f64::from(2 + 2 * (index % 2)) };
            weight * 2.0 / (s * self.hubble(s * s))
        };
        (1..=INTERVALS).map(term).sum::<f64>() * step / 3.0
    }

    /// The growth factors at scale factor `a` (Bouchet et al. 1995, A&A 296, 575). With `' = d / d ln a`,
    /// `D1'' + (2 + H'/H) D1' = 3/2 Ω_m(a) D1` and `D2'' + (2 + H'/H) D2' = 3/2 Ω_m(a) (D2 - D1²)`,
    /// where a varying constant of gravity multiplies `Ω_m`.
    pub fn growth(&self, a: f64) -> Growth {
        const STEPS: u32 = 4096;
        // Early enough for one component to dominate, where the solutions are powers of a. Unless that is matter,
        // the power is not one, and only a common start gives all times the same normalisation.
        let start = if self.departures == Departures::default() { 1e-8 * a.min(1.0) } else { 1e-10 };
        let step = libm::log(a / start) / f64::from(STEPS);
        let coefficients = |a: f64| {
            let (squared, slope) = self.friedmann(a);
            let pull = 1.5 * self.omega_matter / (a * a * a * squared);
            (2.0 + 0.5 * slope / squared, pull * self.departures.gravity_factor(a))
        };
        let derivative = |steps: f64, [d1, v1, d2, v2]: [f64; 4]| {
            let (drag, pull) = coefficients(start * libm::exp(steps * step));
            [v1, pull * d1 - drag * v1, v2, pull * (d2 - d1 * d1) - drag * v2]
        };
        let (rate, ratio) = match coefficients(start) {
            _ if self.departures == Departures::default() => (1.0, -3.0 / 7.0),
            (drag, pull) => {
                // Where radiation dominates, the drag is nearly zero and the pull grows as a.
                let rate = if self.departures.omega_radiation > 0.0 && pull < 0.1 {
                    pull / (1.0 + drag)
                } else {
                    0.5 * ((drag * drag + 4.0 * pull).sqrt() - drag)
                };
                (rate, if pull < 0.1 { 0.0 } else { -pull / (2.0 * rate * (2.0 * rate + drag) - pull) })
            }
        };
        let second = ratio * start * start;
        let mut state = [start, rate * start, second, 2.0 * rate * second];
        for steps in (0..STEPS).map(f64::from) {
            let ahead = |by: f64, slope: [f64; 4]| std::array::from_fn(|i| state[i] + by * step * slope[i]);
            let k1 = derivative(steps, state);
            let k2 = derivative(steps + 0.5, ahead(0.5, k1));
            let k3 = derivative(steps + 0.5, ahead(0.5, k2));
            let k4 = derivative(steps + 1.0, ahead(1.0, k3));
            state = ahead(1.0 / 6.0, std::array::from_fn(|i| k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]));
        }
        let [first, first_slope, second, second_slope] = state;
        Growth { first, second, first_rate: first_slope / first, second_rate: second_slope / second }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn universe(omega_matter: f64, omega_lambda: f64) -> Background {
        Background {
            omega_matter,
            omega_baryon: 0.0,
            omega_lambda,
            hubble_parameter: 0.7,
            hubble_constant: 0.1,
            departures: Departures::default(),
        }
    }

    #[track_caller]
    fn assert_close(value: f64, expected: f64, tolerance: f64) {
        assert!((value / expected - 1.0).abs() < tolerance, "{value} is not {expected}");
    }

    #[test]
    fn einstein_de_sitter_follows_its_power_laws() {
        let (background, a) = (universe(1.0, 0.0), 0.25);
        assert_close(background.hubble(a), 0.8, 1e-15);
        assert_close(background.cosmic_time(a), 2.0 / (3.0 * 0.8), 1e-12);
        let growth = background.growth(a);
        assert_close(growth.first, a, 1e-8);
        assert_close(growth.second, -3.0 / 7.0 * a * a, 1e-8);
        assert_close(growth.first_rate, 1.0, 1e-8);
        assert_close(growth.second_rate, 2.0, 1e-8);
    }

    #[test]
    fn the_age_of_a_flat_universe_is_the_inverse_hyperbolic_sine() {
        let exact = 2.0 / (3.0 * 0.1 * 0.7f64.sqrt()) * libm::asinh((0.7f64 / 0.3).sqrt());
        assert_close(universe(0.3, 0.7).cosmic_time(1.0), exact, 1e-11);
    }

    #[test]
    fn linear_growth_is_heaths_integral() {
        for background in [universe(0.3, 0.7), universe(0.3, 0.0), universe(0.8, 0.6)] {
            let rate = |a: f64| background.hubble(a) / 0.1;
            let heath = |a: f64| {
                let points = (0..100_000).map(|index| a * (f64::from(index) + 0.5) / 1e5);
                let integral: f64 = points.map(|x| a / 1e5 / libm::pow(x * rate(x), 3.0)).sum();
                2.5 * background.omega_matter * rate(a) * integral
            };
            let growth = background.growth(1.0);
            assert_close(growth.first, heath(1.0), 1e-6);
            assert_close(growth.first_rate, (heath(1.001) - heath(0.999)) / (0.002 * heath(1.0)), 1e-5);
        }
    }

    #[test]
    fn second_order_growth_matches_the_fits_of_bouchet() {
        let growth = universe(0.3, 0.7).growth(1.0);
        let fit = -3.0 / 7.0 * growth.first * growth.first * libm::pow(0.3, -1.0 / 143.0);
        assert_close(growth.second, fit, 1e-3);
        assert_close(growth.second_rate, 2.0 * libm::pow(0.3, 6.0 / 11.0), 1e-2);
    }
}
