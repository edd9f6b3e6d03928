//! The parameters of the artificial viscosity of SPH.

use orrery_config::{Codes, Config, Declaration, Level, Meaning, Parameter, Range, Restart};

pub(super) static ALPHA: Parameter<f64> =
    Parameter::real("sph.viscosity.alpha", "The strength of the artificial viscosity, or its upper limit. Without it, `av0` to `av3` have 1, 3, 3 and 2.")
        .default("1")
        .default_in(Codes::G2, "0.8")
        .default_in(Codes::OG3, "3")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::ALL, "ArtBulkViscConst")
        .restart(Restart::Expert);

pub(super) static BETA: Parameter<f64> =
    Parameter::real("sph.viscosity.beta", "beta in the signal velocity c_i + c_j - beta mu_ij.")
        .default("3")
        .range(Range::NOT_NEGATIVE)
        .level(Level::Advanced)
        .restart(Restart::Expert);

static BALSARA_SIGMA: Parameter<f64> = Parameter::real(
    "sph.viscosity.balsara_sigma",
    "sigma in the Balsara switch div / (div + curl + sigma c / h).",
)
.default("0.01")
.default_in(Codes::G2_G4, "1e-4")
.range(Range::POSITIVE)
.level(Level::Advanced)
.restart(Restart::Expert);

static LIMITER: Parameter<bool> = Parameter::switch(
    "sph.viscosity.limiter",
    "Cap the viscous force of a pair so that it cannot reverse their approach within one step.",
)
.default("true")
.default_in(Codes::G4, "false")
.flag(Codes::G2_OG3, "NOVISCOSITYLIMITER", Meaning::Sets("false"))
.on_flag(Codes::G4, "VISCOSITY_LIMITER_FOR_LARGE_TIMESTEPS")
.level(Level::General)
.restart(Restart::Expert);

/// The declarations of this module, for the registry.
pub static DECLARATIONS: &[&Declaration] =
    &[&ALPHA.declaration, &BETA.declaration, &BALSARA_SIGMA.declaration, &LIMITER.declaration];

/// The parameters of the viscosity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Viscosity {
    /// The strength α of the artificial viscosity.
    pub alpha: f64,
    /// β in the signal velocity `c_i + c_j - β μ_ij`.
    pub beta: f64,
    /// σ in the Balsara switch `|div v| / (|div v| + |curl v| + σ c / h)`.
    pub balsara_sigma: f64,
    /// Whether the viscous force of a pair is capped by the length of its step.
    pub limiter: bool,
}

impl Viscosity {
    /// Reads the parameters.
    pub fn new(config: &Config) -> Self {
        Self {
            alpha: super::modern::parameters::constant_alpha(config),
            beta: super::modern::parameters::signal_beta(config),
            balsara_sigma: config.get(&BALSARA_SIGMA),
            limiter: config.get(&LIMITER),
        }
    }
}
