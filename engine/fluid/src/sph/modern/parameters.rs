//! The parameters of the schemes that go beyond GADGET-2's.

use anyhow::{Result, ensure};
use orrery_config::{Codes, Config, Declaration, Dialect, Level, Meaning, Parameter, Range, Restart};
use orrery_module::compatibility::{Bond, Feature, switched};

use crate::sph::parameters::{ALPHA, BETA};

/// How the strength of the viscosity varies, by the names of OpenGadget3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Viscosity {
    /// Not at all.
    Constant,
    /// It grows with compression and decays (Morris & Monaghan 1997; Dolag et al. 2005).
    Av0,
    /// It follows the shock indicator of Cullen & Dehnen (2010) at once.
    Av1,
    /// It rises to that indicator at once, and decays exponentially (Beck et al. 2016).
    Av2,
    /// As `Av2` with a slower first decay, a separate quadratic term, and the viscosity as a pressure.
    Av3,
}

/// How the strength of the artificial conduction is set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conduction {
    /// By its parameter.
    Constant,
    /// By the gradient of the thermal energy, up to its parameter.
    TimeDependent,
}

static PRESSURE_ENTROPY: Parameter<bool> = Parameter::choice(
    "sph.formulation",
    "Whether the density or the pressure is smoothed. The second has no surface tension at contacts.",
    &[("density_entropy", false), ("pressure_entropy", true)],
)
.default("density_entropy")
.flag(Codes::G4, "PRESSURE_ENTROPY_SPH", Meaning::Sets("pressure_entropy"))
.flag(Codes::OG3, "USE_PRESSURE_ENTROPY_SPH", Meaning::Sets("pressure_entropy"));

static SECOND_ORDER: Parameter<bool> = Parameter::choice(
    "sph.gradients",
    "The velocity gradients of the viscosity's switches: plain SPH sums, or exact for a linear flow. \
     Without it, first order for `av0`, and for a constant viscosity outside OpenGadget3's dialect.",
    &[("first_order", false), ("second_order", true)],
)
.default("first_order")
.default_in(Codes::OG3, "second_order")
.flag(Codes::G4, "IMPROVED_VELOCITY_GRADIENTS", Meaning::Sets("second_order"))
.flag(Codes::OG3, "FIRST_ORDER_GRADIENTS", Meaning::Sets("first_order"));

pub(crate) static VISCOSITY: Parameter<Viscosity> = Parameter::choice(
    "sph.viscosity.model",
    "How the strength of the viscosity varies. Each `av` model brings its own defaults for the other values.",
    &[
        ("constant", Viscosity::Constant),
        ("av0", Viscosity::Av0),
        ("av1", Viscosity::Av1),
        ("av2", Viscosity::Av2),
        ("av3", Viscosity::Av3),
    ],
)
.default("constant")
.flag(
    Codes::OG3,
    "TIME_DEP_ART_VISC",
    Meaning::Coded(&[("0", "av0"), ("1", "av1"), ("2", "av2"), ("3", "av3")]),
);

static BALSARA: Parameter<bool> = Parameter::switch(
    "sph.viscosity.balsara",
    "Weaken the viscosity in shear flows. Without it, on for every model but `av1`.",
)
.default("true")
.flag(Codes::G4_OG3, "NO_SHEAR_VISCOSITY_LIMITER", Meaning::Sets("false"));

static SOURCE: Parameter<Option<f64>> = Parameter::optional_real(
    "sph.viscosity.source",
    "How strongly a shock raises the viscosity. Without it, 5, 3, 3 and 1.5 for `av0` to `av3`.",
)
.range(Range::POSITIVE)
.name(Codes::OG3, "ViscositySourceScaling")
.restart(Restart::Expert);

static LEAST_ALPHA: Parameter<Option<f64>> = Parameter::optional_real(
    "sph.viscosity.min_alpha",
    "The strength of the viscosity away from shocks. Without it, 0.1, 0.05, 0.05 and 0.2 for `av0` to `av3`.",
)
.range(Range::NOT_NEGATIVE)
.name(Codes::G4_OG3, "ViscosityAlphaMin")
.restart(Restart::Expert);

static DECAY_LENGTH: Parameter<Option<f64>> = Parameter::optional_real(
    "sph.viscosity.decay_length",
    "How far behind a shock the viscosity decays. Without it, 2 for `av0` and `av3`, and 3 for `av2`.",
)
.unit("support radii")
.range(Range::POSITIVE)
.name(Codes::OG3, "ViscosityDecayLength")
.restart(Restart::Expert);

static QUADRATIC: Parameter<f64> =
    Parameter::real("sph.viscosity.quadratic", "In `av3`, the greatest strength of the quadratic term. Otherwise it stands in for `sph.viscosity.beta` if it is given, and for a constant viscosity in OpenGadget3's files.")
        .default("2")
        .range(Range::at_least(LEAST_QUADRATIC))
        .name(Codes::OG3, "ArtBulkViscBeta")
        .restart(Restart::Expert);

/// The strength of the quadratic term of [`Viscosity::Av3`] away from shocks.
pub const LEAST_QUADRATIC: f64 = 0.3;

static CONDUCTION: Parameter<bool> = Parameter::switch(
    "sph.conduction.enabled",
    "Let heat flow across jumps in pressure, which lets phases mix.",
)
.default("false")
.on_flag(Codes::OG3, "ARTIFICIAL_CONDUCTIVITY");

static CONDUCTION_MODEL: Parameter<Conduction> = Parameter::choice(
    "sph.conduction.model",
    "Whether the artificial conduction has one strength, or follows the gradient of the thermal energy.",
    &[("constant", Conduction::Constant), ("time_dependent", Conduction::TimeDependent)],
)
.default("time_dependent")
.default_in(Codes::OG3, "constant")
.flag(
    Codes::OG3,
    "TIME_DEP_ART_COND",
    Meaning::Coded(&[("", "time_dependent"), ("1", "time_dependent"), ("2", "time_dependent")]),
);

static CONDUCTIVITY: Parameter<f64> =
    Parameter::real("sph.conduction.alpha", "The strength of the artificial conduction, or its upper limit.")
        .default("1")
        .range(Range::NOT_NEGATIVE.up_to(3.0))
        .name(Codes::OG3, "ArtCondConstant")
        .restart(Restart::Expert);

static LEAST_CONDUCTIVITY: Parameter<f64> =
    Parameter::real("sph.conduction.min_alpha", "The lower limit of a time-dependent artificial conduction.")
        .default("0")
        .range(Range::NOT_NEGATIVE.up_to(3.0))
        .name(Codes::OG3, "ArtCondMin")
        .restart(Restart::Expert);

static GRAVITY_LIMITER: Parameter<bool> = Parameter::switch(
    "sph.conduction.gravity_limiter",
    "Stop the artificial conduction where gravity balances the pressure.",
)
.default("true")
.level(Level::General)
.restart(Restart::Expert);

static MULTIPHASE: Parameter<bool> = Parameter::switch(
    "sph.multiphase.enabled",
    "Let particles of very different entropies ignore each other, except in shocks.",
)
.default("false")
.on_flag(Codes::OG3, "CS_DECOUPLING");

static CONTRAST: Parameter<f64> = Parameter::real(
    "sph.multiphase.contrast",
    "The ratio of entropies above which particles ignore each other.",
)
.default("50")
.range(Range::above(1.0))
.name(Codes::OG3, "DecouplingParam")
.restart(Restart::Expert);

/// The declarations of these schemes, for the registry.
pub static DECLARATIONS: &[&Declaration] = &[
    &PRESSURE_ENTROPY.declaration,
    &SECOND_ORDER.declaration,
    &VISCOSITY.declaration,
    &BALSARA.declaration,
    &SOURCE.declaration,
    &LEAST_ALPHA.declaration,
    &DECAY_LENGTH.declaration,
    &QUADRATIC.declaration,
    &CONDUCTION.declaration,
    &CONDUCTION_MODEL.declaration,
    &CONDUCTIVITY.declaration,
    &LEAST_CONDUCTIVITY.declaration,
    &GRAVITY_LIMITER.declaration,
    &MULTIPHASE.declaration,
    &CONTRAST.declaration,
];

pub const PRESSURE_ENTROPY_FEATURE: Feature = Feature {
    name: "pressure-entropy SPH",
    request: |config| switched(config, &PRESSURE_ENTROPY),
    keys: "",
    relations: &[(Bond::Excludes, "MFM", "it is a form of SPH"), (Bond::Joins, "SPH", "it is a form of SPH")],
};

pub const MULTIPHASE_FEATURE: Feature = Feature {
    name: "multiphase decoupling",
    request: |config| switched(config, &MULTIPHASE),
    keys: "sph.multiphase.",
    relations: &[
        (Bond::Excludes, "MFM", "the faces of MFM must fill all of space"),
        (Bond::Joins, "SPH", "hot gas ignores much colder neighbours"),
        (Bond::Joins, "pressure-entropy SPH", "each phase smooths its own pressure"),
    ],
};

/// The strength of a constant viscosity. OpenGadget3's default of 3 is for second-order gradients only.
pub fn constant_alpha(config: &Config) -> f64 {
    let alpha = config.get(&ALPHA);
    if config.is_given(&ALPHA) || config.get(&SECOND_ORDER) { alpha } else { alpha.min(1.0) }
}

/// β in the signal velocity. OpenGadget3 has one name for it and for the quadratic term of `av3`.
pub fn signal_beta(config: &Config) -> f64 {
    let model = config.get(&VISCOSITY);
    let is_usual = model == Viscosity::Constant && config.dialect() == Dialect::OpenGadget3;
    let stands_in =
        model != Viscosity::Av3 && !config.is_given(&BETA) && (is_usual || config.is_given(&QUADRATIC));
    config.get(if stands_in { &QUADRATIC } else { &BETA })
}

/// The checked parameters of these schemes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// Whether the pressure is smoothed, and not the density.
    pub pressure_entropy: bool,
    /// Whether velocity gradients are exact for a linear flow.
    pub second_order: bool,
    /// The viscosity.
    pub viscosity: Viscosity,
    /// Whether the Balsara switch applies.
    pub balsara: bool,
    /// The greatest strength of the viscosity.
    pub alpha: f64,
    /// Its least strength.
    pub least_alpha: f64,
    /// The factor on its source.
    pub source: f64,
    /// Its decay length, in support radii.
    pub decay_length: f64,
    /// The greatest strength of the quadratic term of [`Viscosity::Av3`].
    pub quadratic: f64,
    /// The least and the greatest strength of the artificial conduction; both zero without it.
    pub conductivity: (f64, f64),
    /// Whether gravity limits it.
    pub gravity_limiter: bool,
    /// The ratio of entropies above which particles decouple, if they do.
    pub contrast: Option<f64>,
}

impl Settings {
    /// The settings, unless they are those of the plain scheme.
    pub fn new(config: &Config) -> Result<Option<Self>> {
        let viscosity = config.get(&VISCOSITY);
        let chosen = |parameter: &Parameter<bool>, of_model: bool| {
            if config.is_given(parameter) || viscosity == Viscosity::Constant {
                config.get(parameter)
            } else {
                of_model
            }
        };
        // Table 2 of the OpenGadget3 paper: the greatest and least strength, the source and the decay length.
        let [alpha, least_alpha, source, decay_length] = match viscosity {
            Viscosity::Constant => [constant_alpha(config), 0.0, 0.0, 1.0],
            Viscosity::Av0 => [1.0, 0.1, 5.0, 2.0],
            Viscosity::Av1 | Viscosity::Av2 => [3.0, 0.05, 3.0, 3.0],
            Viscosity::Av3 => [2.0, 0.2, 1.5, 2.0],
        };
        let conductivity =
            match (config.get(&CONDUCTION), config.get(&CONDUCTION_MODEL), config.get(&CONDUCTIVITY)) {
                (false, ..) => (0.0, 0.0),
                (true, Conduction::Constant, alpha) => (alpha, alpha),
                (true, Conduction::TimeDependent, alpha) => (config.get(&LEAST_CONDUCTIVITY), alpha),
            };
        let settings = Self {
            pressure_entropy: config.get(&PRESSURE_ENTROPY),
            second_order: chosen(&SECOND_ORDER, viscosity != Viscosity::Av0),
            viscosity,
            balsara: chosen(&BALSARA, viscosity != Viscosity::Av1),
            alpha: if config.is_given(&ALPHA) { config.get(&ALPHA) } else { alpha },
            least_alpha: config
                .get(&LEAST_ALPHA)
                .filter(|_| viscosity != Viscosity::Constant)
                .unwrap_or(least_alpha),
            source: config.get(&SOURCE).unwrap_or(source),
            decay_length: config.get(&DECAY_LENGTH).unwrap_or(decay_length),
            quadratic: config.get(&QUADRATIC),
            conductivity,
            gravity_limiter: config.get(&GRAVITY_LIMITER),
            contrast: config.get(&MULTIPHASE).then(|| config.get(&CONTRAST)),
        };
        ensure!(
            settings.least_alpha <= settings.alpha,
            "the viscosity's least strength {} exceeds its greatest, {}; lower {} or raise {}",
            settings.least_alpha,
            settings.alpha,
            config.name(&LEAST_ALPHA),
            config.name(&ALPHA)
        );
        ensure!(
            conductivity.0 <= conductivity.1,
            "{} exceeds {}",
            config.describe(&LEAST_CONDUCTIVITY),
            config.describe(&CONDUCTIVITY)
        );
        ensure!(
            config.get(&CONDUCTION) || !config.is_given(&CONDUCTION_MODEL),
            "{} has no effect without the artificial conduction; remove it, or set {}",
            config.describe(&CONDUCTION_MODEL),
            config.name(&CONDUCTION)
        );
        let is_plain = viscosity == Viscosity::Constant
            && settings.balsara
            && conductivity.1 == 0.0
            && settings.contrast.is_none()
            && !config.get(&crate::mhd::parameters::ENABLED);
        Ok((!is_plain || settings.pressure_entropy || settings.second_order).then_some(settings))
    }
}

#[cfg(test)]
mod tests {
    use orrery_config::Registry;

    use super::*;

    fn with(flags: &[&str]) -> Config {
        Config::with_overrides(&Registry::new(crate::sph::PROVIDER.declarations), flags).unwrap()
    }

    #[test]
    fn opengadget3_has_a_weaker_viscosity_with_first_order_gradients() {
        let alphas = ["ARTIFICIAL_CONDUCTIVITY", "FIRST_ORDER_GRADIENTS"]
            .map(|flag| constant_alpha(&with(&["Dialect=opengadget3", flag])));
        assert_eq!(alphas, [3.0, 1.0]);
    }

    #[test]
    fn opengadget3s_beta_reaches_the_signal_velocity() {
        let beta = |flags: &str| signal_beta(&with(&Vec::from_iter(flags.split(' '))));
        assert_eq!(
            ["Dialect=gadget2", "Dialect=opengadget3", "ArtBulkViscBeta=1.5"].map(beta),
            [3.0, 2.0, 1.5]
        );
        assert_eq!(beta("ArtBulkViscBeta=1.5 TIME_DEP_ART_VISC=3"), 3.0);
    }

    #[test]
    fn a_model_of_a_conduction_that_is_off_is_refused() {
        assert!(
            Settings::new(&with(&["TIME_DEP_ART_COND"])).unwrap_err().to_string().contains("has no effect")
        );
    }
}
