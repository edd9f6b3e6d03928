//! The parameters of the gas that every solver shares.

use anyhow::{Result, ensure};
use orrery_config::settings::BoxSettings;
use orrery_config::units::{IONISED_MOLECULAR_WEIGHT, NEUTRAL_MOLECULAR_WEIGHT};
use orrery_config::{Codes, Config, Declaration, Level, Meaning, Parameter, Range, Restart, Units};
use orrery_math::kernel::KernelKind;

/// The method of hydrodynamics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Solver {
    /// Smoothed particle hydrodynamics.
    Sph,
    /// Meshless finite mass.
    Mfm,
}

/// What the smoothing length keeps constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weighting {
    /// The kernel's volume times the number density, `V(h) Σ_j W(r_ij, h)`.
    Number,
    /// The kernel's volume times the density, over the particle's own mass: `V(h) ρ_i / m_i`.
    Mass,
}

/// The temperature above which initial gas is taken as fully ionised, in K.
const IONISATION_TEMPERATURE: f64 = 1e4;

/// The method of hydrodynamics.
pub static SOLVER: Parameter<Solver> = Parameter::choice(
    "gas.solver",
    "Smoothed particle hydrodynamics, with the parameters under `sph`, or meshless finite mass, with those under `mfm`.",
    &[("sph", Solver::Sph), ("mfm", Solver::Mfm)],
)
.default("sph")
.flag(Codes::OG3, "USE_MESHLESS_FINITE_MASS", Meaning::Sets("mfm"));

/// The adiabatic index.
pub static GAMMA: Parameter<f64> = Parameter::real("gas.gamma", "The adiabatic index.")
    .default("5/3")
    .range(Range::above(1.0).up_to(10.0))
    .flag(Codes::G4_OG3, "GAMMA", Meaning::Value);

static INITIAL_TEMPERATURE: Parameter<f64> = Parameter::real(
    "gas.initial_temperature",
    "The temperature of gas that has no thermal energy in the initial conditions. \
     The gas is primordial: neutral up to 1e4 K, ionised above.",
)
.unit("K")
.default("0")
.range(Range::NOT_NEGATIVE)
.name(Codes::ALL, "InitGasTemp");

static MIN_TEMPERATURE: Parameter<f64> =
    Parameter::real("gas.min_temperature", "The floor of the temperature, for neutral primordial gas.")
        .unit("K")
        .default("0")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::G2_OG3, "MinGasTemp")
        .restart(Restart::Free);

static MIN_ENERGY: Parameter<f64> = Parameter::real(
    "gas.min_specific_energy",
    "The floor of the thermal energy per mass. The higher floor holds.",
)
.unit("velocity^2")
.default("0")
.range(Range::NOT_NEGATIVE)
.name(Codes::G4, "MinEgySpec")
.restart(Restart::Free);

static COURANT: Parameter<f64> = Parameter::real(
    "gas.courant_factor",
    "C in the step limit 2 C h / v_sig, where h is the kernel's support radius.",
)
.default("0.15")
.range(Range::POSITIVE.up_to(1.0))
.name(Codes::ALL, "CourantFac")
.restart(Restart::Free);

static WAKE_UP: Parameter<f64> = Parameter::real(
    "gas.wake_up_factor",
    "A particle's step is cut short when a neighbour's signal velocity exceeds its own by this factor.",
)
.default("3")
.range(Range::above(1.0))
.flag(Codes::OG3, "WAKEUP", Meaning::Value)
.level(Level::Advanced)
.restart(Restart::Free);

static KERNEL: Parameter<KernelKind> = Parameter::choice(
    "gas.kernel",
    "The smoothing kernel.",
    &[
        ("cubic", KernelKind::Cubic),
        ("quintic", KernelKind::Quintic),
        ("wendland_c2", KernelKind::WendlandC2),
        ("wendland_c4", KernelKind::WendlandC4),
        ("wendland_c6", KernelKind::WendlandC6),
        ("wendland_c8", KernelKind::WendlandC8),
    ],
)
.default("cubic")
.flag(Codes::G4, "CUBIC_SPLINE_KERNEL", Meaning::Sets("cubic"))
.flag(Codes::OG3, "STANDARD_KERNEL", Meaning::Sets("cubic"))
.flag(Codes::OG3, "QUINTIC_KERNEL", Meaning::Sets("quintic"))
.flag(Codes::G4_OG3, "WENDLAND_C2_KERNEL", Meaning::Sets("wendland_c2"))
.flag(Codes::G4_OG3, "WENDLAND_C4_KERNEL", Meaning::Sets("wendland_c4"))
.flag(Codes::G4_OG3, "WENDLAND_C6_KERNEL", Meaning::Sets("wendland_c6"))
.flag(Codes::OG3, "WENDLAND_C8_KERNEL", Meaning::Sets("wendland_c8"));

static BIAS_CORRECTION: Parameter<bool> = Parameter::switch(
    "gas.kernel_bias_correction",
    "In three dimensions, take the known excess off the densities of the Wendland C2, C4 and C6 kernels.",
)
.default("true")
.default_in(Codes::G4, "false")
.on_flag(Codes::G4, "WENDLAND_BIAS_CORRECTION");

/// The weighted number of neighbours within the kernel.
pub static NEIGHBOURS: Parameter<Option<f64>> = Parameter::optional_real(
    "gas.neighbours",
    "The weighted number of neighbours within the kernel. Without it, a number that suits the kernel and the \
     dimension: in three, 32, 195, 64, 216, 295 and 384 for the six kernels.",
)
.range(Range::POSITIVE.up_to(1e4))
.name(Codes::ALL, "DesNumNgb")
.restart(Restart::Expert);

static DEVIATION: Parameter<Option<f64>> = Parameter::optional_real(
    "gas.neighbour_deviation",
    "By how much the number of neighbours may differ from its target. It replaces the relative deviation.",
)
.range(Range::POSITIVE)
.name(Codes::G2_G4, "MaxNumNgbDeviation")
.restart(Restart::Free);

static RELATIVE_DEVIATION: Parameter<f64> = Parameter::real(
    "gas.relative_neighbour_deviation",
    "By what share the number of neighbours may differ from its target.",
)
.default("0.01")
.range(Range::POSITIVE.up_to(0.5))
.name(Codes::OG3, "MaxNumNgbDeviationRel")
.restart(Restart::Free);

static WEIGHTING: Parameter<Weighting> = Parameter::choice(
    "gas.neighbour_weighting",
    "Whether SPH counts neighbours by number, as MFM always does, or by their mass over the particle's own.",
    &[("number", Weighting::Number), ("mass", Weighting::Mass)],
)
.default("mass")
.default_in(Codes::G2_G4, "number")
.level(Level::Advanced);

static PLAIN_COUNT: Parameter<bool> = Parameter::switch(
    "gas.limit_plain_neighbours",
    "Keep the plain number of particles within the support radius from 0.5 to 10 times `gas.neighbours`.",
)
.default("false")
.on_flag(Codes::OG3, "KD_RESTRICT_NEIGHBOURS")
.restart(Restart::Expert);

static MAX_SPEED: Parameter<Option<f64>> = Parameter::optional_real(
    "gas.max_speed",
    "A ceiling on the peculiar speed of the gas, applied at each kick.",
)
.unit("km/s")
.range(Range::POSITIVE)
.flag(Codes::OG3, "KD_RESTRICT_MAXVEL", Meaning::Value)
.restart(Restart::Expert);

static MIN_SUPPORT: Parameter<f64> = Parameter::real(
    "gas.min_support_fraction",
    "The floor of the kernel's support radius, over the Plummer-equivalent softening of the gas.",
)
.default("0")
.default_in(Codes::OG3, "0.001")
.range(Range::NOT_NEGATIVE)
.name(Codes::G2_OG3, "MinGasHsmlFractional")
.restart(Restart::Free);

/// The declarations of this module, for the registry.
pub static DECLARATIONS: &[&Declaration] = &[
    &SOLVER.declaration,
    &GAMMA.declaration,
    &INITIAL_TEMPERATURE.declaration,
    &MIN_TEMPERATURE.declaration,
    &MIN_ENERGY.declaration,
    &COURANT.declaration,
    &WAKE_UP.declaration,
    &KERNEL.declaration,
    &BIAS_CORRECTION.declaration,
    &NEIGHBOURS.declaration,
    &DEVIATION.declaration,
    &RELATIVE_DEVIATION.declaration,
    &WEIGHTING.declaration,
    &PLAIN_COUNT.declaration,
    &MAX_SPEED.declaration,
    &MIN_SUPPORT.declaration,
];

/// The checked parameters of the gas.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// The adiabatic index γ.
    pub gamma: f64,
    /// The smoothing kernel.
    pub kernel: KernelKind,
    /// Whether densities are corrected for the kernel's bias.
    pub bias_correction: bool,
    /// The weighted number of neighbours to aim for.
    pub neighbours: f64,
    /// By how much the number may differ from `neighbours`; above zero, and less than it.
    pub neighbour_deviation: f64,
    /// How neighbours are counted.
    pub weighting: Weighting,
    /// Whether their plain number is limited too.
    pub limits_plain_count: bool,
    /// The ceiling on the physical peculiar speed.
    pub max_speed: Option<f64>,
    /// C in the step limit `2 C h / v_sig`.
    pub courant_factor: f64,
    /// The rise of the signal velocity that wakes a particle.
    pub wake_up_factor: f64,
    /// The physical thermal energy per mass of gas that starts with none, in velocity².
    pub initial_specific_energy: f64,
    /// The floor of the physical thermal energy per mass, in velocity².
    pub min_specific_energy: f64,
    /// The floor of the support radius, over the Plummer-equivalent softening of the gas.
    pub min_support_fraction: f64,
}

impl Settings {
    /// Reads and checks the parameters.
    pub fn new(config: &Config, space: &BoxSettings, units: &Units) -> Result<Self> {
        let (gamma, kernel) = (config.get(&GAMMA), config.get(&KERNEL));
        let usual = usual_neighbours(kernel)[space.dimensions - 1];
        // With fewer in a plane, the matrices of MFM are so noisy at a contact that it frays.
        let least = if config.get(&SOLVER) == Solver::Mfm && space.dimensions == 2 { 20.0 } else { 0.0 };
        let neighbours = config.get(&NEIGHBOURS).unwrap_or(usual.max(least));
        let deviation = config.get(&DEVIATION).unwrap_or(neighbours * config.get(&RELATIVE_DEVIATION));
        ensure!(
            deviation < neighbours,
            "{} must be less than the number of neighbours, {neighbours}",
            config.describe(&DEVIATION)
        );
        let temperature = config.get(&INITIAL_TEMPERATURE);
        let is_ionised = temperature > IONISATION_TEMPERATURE;
        let weight = if is_ionised { IONISED_MOLECULAR_WEIGHT } else { NEUTRAL_MOLECULAR_WEIGHT };
        let floor = units.specific_energy(config.get(&MIN_TEMPERATURE), NEUTRAL_MOLECULAR_WEIGHT, gamma);
        Ok(Self {
            gamma,
            kernel,
            bias_correction: config.get(&BIAS_CORRECTION),
            neighbours,
            neighbour_deviation: deviation,
            weighting: config.get(&WEIGHTING),
            limits_plain_count: config.get(&PLAIN_COUNT),
            max_speed: config.get(&MAX_SPEED).map(|speed| 1e5 * speed / units.velocity_in_cm_per_s),
            courant_factor: config.get(&COURANT),
            wake_up_factor: config.get(&WAKE_UP),
            initial_specific_energy: units.specific_energy(temperature, weight, gamma),
            min_specific_energy: floor.max(config.get(&MIN_ENERGY)),
            min_support_fraction: config.get(&MIN_SUPPORT),
        })
    }

    /// The thermal energy per mass with which gas starts, if the initial conditions have `given`.
    pub fn first_energy(&self, given: f64) -> f64 {
        if given > 0.0 { given } else { self.initial_specific_energy }.max(self.min_specific_energy)
    }
}

/// The numbers of neighbours that OpenGadget3 recommends in one, two and three dimensions.
fn usual_neighbours(kernel: KernelKind) -> [f64; 3] {
    match kernel {
        KernelKind::Cubic => [4.0, 12.0, 32.0],
        KernelKind::Quintic => [7.0, 41.0, 195.0],
        KernelKind::WendlandC2 => [5.0, 19.0, 64.0],
        KernelKind::WendlandC4 => [7.0, 44.0, 216.0],
        KernelKind::WendlandC6 => [8.0, 54.0, 295.0],
        KernelKind::WendlandC8 => [10.0, 64.0, 384.0],
    }
}

#[cfg(test)]
mod tests {
    use orrery_config::Registry;

    use super::*;

    fn with(overrides: &[&str]) -> Result<Settings> {
        let config = Config::with_overrides(&Registry::new(&[DECLARATIONS]), overrides)?;
        Settings::new(&config, &BoxSettings::new(&config)?, &Units::new(&config)?)
    }

    #[test]
    fn the_neighbours_follow_the_kernel_and_the_dimension() {
        let settings = with(&["WENDLAND_C6_KERNEL", "TWODIMS", "GAMMA=(7.0/5)"]).unwrap();
        assert_eq!((settings.kernel, settings.gamma), (KernelKind::WendlandC6, 1.4));
        assert_eq!((settings.neighbours, settings.neighbour_deviation), (54.0, 0.54));
        assert!(
            with(&["DesNumNgb=4", "MaxNumNgbDeviation=5"])
                .unwrap_err()
                .to_string()
                .contains("MaxNumNgbDeviation")
        );
    }

    #[test]
    fn gadget4_corrects_the_bias_only_on_request() {
        assert!(!with(&["Dialect=gadget4"]).unwrap().bias_correction);
        assert!(with(&["Dialect=gadget4", "WENDLAND_BIAS_CORRECTION"]).unwrap().bias_correction);
    }

    #[test]
    fn gas_is_ionised_above_ten_thousand_kelvin() {
        // 3/2 k T / (μ m_p) in (km/s)², with μ = 1.2195 and 0.5882.
        for (temperature, energy) in [("InitGasTemp=1e4", 101.53), ("InitGasTemp=2e4", 420.97)] {
            assert!((with(&[temperature]).unwrap().initial_specific_energy - energy).abs() < 0.01);
        }
    }
}
