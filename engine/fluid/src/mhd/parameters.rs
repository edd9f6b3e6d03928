//! The parameters of magnetohydrodynamics.

use anyhow::{Result, ensure};
use orrery_config::{Codes, Config, Declaration, Dialect, Level, Meaning, Parameter, Range, Restart};

use super::seeding::{self, Supernovae};

/// How the divergence of the field is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// By the damped waves of Dedner et al. (2002), as in Stasyszyn et al. (2013).
    Dedner,
    /// By those of Tricco & Price (2012) and Tricco et al. (2016), which conserve energy.
    Tricco,
}

/// What sets the strength of the artificial dissipation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trigger {
    /// Nothing: it is constant.
    Constant,
    /// The divergence of the field.
    Divergence,
    /// The greater of its divergence and its curl.
    DivergenceAndCurl,
}

/// Whether the gas has a magnetic field.
pub static ENABLED: Parameter<bool> =
    Parameter::switch("mhd.enabled", "Follow the magnetic field of the gas.")
        .default("false")
        .on_flag(Codes::OG3, "MAGNETIC");

static UNIT_PERMEABILITY: Parameter<bool> = Parameter::switch(
    "mhd.unit_permeability",
    "Give fields in code units, in which their pressure is B^2 / 2, and not in gauss.",
)
.default("false")
.on_flag(Codes::OG3, "MU0_UNITY");

/// Whether the run starts with the seed field.
pub static UNIFORM: Parameter<bool> = Parameter::switch(
    "mhd.seed.enabled",
    "Start with the uniform seed field, and not with that of the initial conditions. Without it, on if a \
     component is given, but for OpenGadget3's dialect.",
)
.default("false")
.on_flag(Codes::OG3, "BINISET");

const fn seed(key: &'static str, name: &'static str) -> Parameter<f64> {
    Parameter::real(key, "A component of the physical seed field at the start.")
        .unit("gauss")
        .default("0")
        .name(Codes::OG3, name)
}

static SEED: [Parameter<f64>; 3] =
    [seed("mhd.seed.x", "BiniX"), seed("mhd.seed.y", "BiniY"), seed("mhd.seed.z", "BiniZ")];

static POWELL_LIMIT: Parameter<Option<f64>> = Parameter::optional_real(
    "mhd.powell_limit",
    "The greatest ratio of the Powell correction to the magnetic force. Any limit shifts the jumps in strong fields \
     a little, and one below 1 lets the gas clump.",
)
.default_in(Codes::OG3, "1")
.range(Range::NOT_NEGATIVE)
.flag(Codes::OG3, "DIVBFORCECORRECTION_FACTOR", Meaning::Value)
.level(Level::Advanced)
.restart(Restart::Expert);

static VISCOSITY_SOURCE: Parameter<Option<f64>> = Parameter::optional_real(
    "mhd.viscosity_source",
    "The factor by which h |div B| / |B| raises the artificial viscosity of `av1` to `av3`. Without it, 1 for \
     `av2` and `av3` with Tricco's cleaning in OpenGadget3's dialect, and otherwise 0.",
)
.range(Range::NOT_NEGATIVE)
.flag(Codes::OG3, "DIVB_TO_ALPHA", Meaning::Value)
.restart(Restart::Expert);

pub(super) static DISSIPATION: Parameter<bool> = Parameter::switch(
    "mhd.dissipation.enabled",
    "Smooth jumps of the field, and turn their energy into heat.",
)
.default("true")
.default_in(Codes::OG3, "false")
.on_flag(Codes::OG3, "ARTIFICIAL_MAGNETIC_DISSIPATION");

static TRIGGER: Parameter<Trigger> = Parameter::choice(
    "mhd.dissipation.model",
    "Whether the artificial dissipation is constant, or rises with the divergence and the curl of the field, or \
     with its divergence only.",
    &[
        ("constant", Trigger::Constant),
        ("time_dependent", Trigger::DivergenceAndCurl),
        ("divergence", Trigger::Divergence),
    ],
)
.default("time_dependent")
.default_in(Codes::OG3, "constant")
.flag(
    Codes::OG3,
    "TIME_DEP_MAGN_DISP",
    Meaning::Coded(&[("", "time_dependent"), ("0", "divergence"), ("1", "time_dependent")]),
);

static ALPHA: Parameter<f64> = Parameter::real(
    "mhd.dissipation.alpha",
    "The strength of the artificial dissipation, or its upper limit.",
)
.default("0.5")
.default_in(Codes::OG3, "0.1")
.range(Range::NOT_NEGATIVE)
.name(Codes::OG3, "ArtificialMagneticDissipationConstant")
.restart(Restart::Expert);

static LEAST_ALPHA: Parameter<f64> =
    Parameter::real("mhd.dissipation.min_alpha", "The lower limit of a time-dependent dissipation.")
        .default("0")
        .default_in(Codes::OG3, "0.02")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::OG3, "ArtificialMagneticDissipationMin")
        .restart(Restart::Expert);

static SOURCE: Parameter<f64> =
    Parameter::real("mhd.dissipation.source", "How strongly a jump of the field raises the dissipation.")
        .default("1")
        .default_in(Codes::OG3, "15")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::OG3, "ArtificialMagneticDissipationSource")
        .restart(Restart::Expert);

static DECAY: Parameter<f64> = Parameter::real(
    "mhd.dissipation.decay",
    "The e-foldings of the dissipation while a signal crosses the support radius.",
)
.default("0.2")
.default_in(Codes::OG3, "0.3")
.range(Range::POSITIVE)
.name(Codes::OG3, "ArtificialMagneticDissipationDecaytime")
.restart(Restart::Expert);

static FIRST_SHARE: Parameter<f64> =
    Parameter::real("mhd.dissipation.start", "Where between its limits a time-dependent dissipation starts.")
        .default("0.5")
        .range(Range::NOT_NEGATIVE.up_to(1.0))
        .flag(Codes::OG3, "HIGH_MAGN_DISP_START", Meaning::Value)
        .level(Level::Advanced);

pub(super) static SCHEME: Parameter<Option<Scheme>> = Parameter::choice(
    "mhd.cleaning.scheme",
    "How the divergence of the field is carried off and damped.",
    &[("none", None), ("dedner", Some(Scheme::Dedner)), ("tricco", Some(Scheme::Tricco))],
)
.default("tricco")
.default_in(Codes::OG3, "none")
.flag(Codes::OG3, "DIVBCLEANING_DEDNER", Meaning::Sets("dedner"))
.flag(Codes::OG3, "DIVBCLEANING_TRICCO", Meaning::Sets("tricco"));

static DAMPING: Parameter<Option<f64>> = Parameter::optional_real(
    "mhd.cleaning.damping",
    "The e-foldings of the cleaning scalar while its waves cross the support radius. Without it, 3 for Dedner's \
     scheme, and 2 for Tricco's or 0.6 in two dimensions; in OpenGadget3's dialect 2, 1 and 0.3.",
)
.range(Range::NOT_NEGATIVE)
.name(Codes::OG3, "DivBcleaningParabolicSigma")
.restart(Restart::Expert);

static TRICCO_SPEED: Parameter<f64> = Parameter::real(
    "mhd.cleaning.tricco.speed",
    "The speed of the cleaning waves over the fast magnetosonic speed. The step shrinks in proportion.",
)
.default("1")
.default_in(Codes::OG3, "2")
.range(Range::POSITIVE)
.name(Codes::OG3, "DivBOverCleanFac")
.restart(Restart::Expert);

static DEDNER_SPEED: Parameter<f64> = Parameter::real(
    "mhd.cleaning.dedner.speed",
    "The speed of the cleaning waves over half the greatest signal speed of a pair.",
)
.default("1")
.range(Range::POSITIVE)
.name(Codes::OG3, "DivBcleaningHyperbolicSigma")
.restart(Restart::Expert);

static DEDNER_LIMIT: Parameter<f64> = Parameter::real(
    "mhd.cleaning.dedner.limit",
    "The greatest ratio of the cleaning to all other changes of the field; 0 for no limit.",
)
.default("0")
.default_in(Codes::OG3, "0.5")
.range(Range::NOT_NEGATIVE)
.name(Codes::OG3, "DivBcleaningQ")
.restart(Restart::Expert);

pub(super) static RESISTIVE: Parameter<bool> = Parameter::switch(
    "mhd.resistivity.enabled",
    "Let the field diffuse. Without it, on if the coefficient is given, but for OpenGadget3's dialect.",
)
.default("false")
.on_flag(Codes::OG3, "MAGNETIC_DIFFUSION");

static RESISTIVITY: Parameter<Option<f64>> = Parameter::optional_real(
    "mhd.resistivity.coefficient",
    "The physical magnetic diffusivity. In the default units, 1 is 3.1e26 cm^2/s over h.",
)
.unit("length velocity")
.range(Range::NOT_NEGATIVE)
.name(Codes::OG3, "MagneticEta")
.restart(Restart::Expert);

static RESISTIVE_HEATING: Parameter<bool> =
    Parameter::switch("mhd.resistivity.heating", "Turn the energy that the resistivity takes into heat.")
        .default("true")
        .default_in(Codes::OG3, "false")
        .on_flag(Codes::OG3, "MAGNETIC_DIFFUSION_HEAT");

static WRITE_RATE: Parameter<bool> =
    Parameter::switch("mhd.output.rate", "Add the rate of change of the field to snapshots.")
        .default("false")
        .on_flag(Codes::OG3, "DBOUTPUT")
        .leaves_results();

static WRITE_CURL: Parameter<bool> =
    Parameter::switch("mhd.output.curl", "Add the curl of the field to snapshots.")
        .default("false")
        .on_flag(Codes::OG3, "OUTPUT_ROTB")
        .leaves_results();

static WRITE_GRADIENT: Parameter<bool> = Parameter::switch(
    "mhd.output.cleaning_gradient",
    "Add the gradient of the cleaning scalar to snapshots.",
)
.default("false")
.on_flag(Codes::OG3, "OUTPUTDEDNER")
.leaves_results();

/// The declarations of this module, for the registry.
pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &UNIT_PERMEABILITY.declaration,
    &POWELL_LIMIT.declaration,
    &VISCOSITY_SOURCE.declaration,
    &UNIFORM.declaration,
    &SEED[0].declaration,
    &SEED[1].declaration,
    &SEED[2].declaration,
    &DISSIPATION.declaration,
    &TRIGGER.declaration,
    &ALPHA.declaration,
    &LEAST_ALPHA.declaration,
    &SOURCE.declaration,
    &DECAY.declaration,
    &FIRST_SHARE.declaration,
    &SCHEME.declaration,
    &DAMPING.declaration,
    &TRICCO_SPEED.declaration,
    &DEDNER_SPEED.declaration,
    &DEDNER_LIMIT.declaration,
    &RESISTIVE.declaration,
    &RESISTIVITY.declaration,
    &RESISTIVE_HEATING.declaration,
    &WRITE_RATE.declaration,
    &WRITE_CURL.declaration,
    &WRITE_GRADIENT.declaration,
];

/// The artificial dissipation. Without it, both strengths are zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Dissipation {
    pub trigger: Trigger,
    /// The greatest strength.
    pub alpha: f64,
    pub least_alpha: f64,
    pub first_alpha: f64,
    pub source: f64,
    pub decay: f64,
}

/// The cleaning of the divergence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cleaning {
    pub scheme: Scheme,
    /// The factor on the speed of the waves.
    pub speed: f64,
    /// The rate of damping, in units of that speed over the support radius.
    pub damping: f64,
    /// The greatest ratio to the other changes of the field.
    pub limit: Option<f64>,
}

/// The checked parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Settings {
    pub is_in_gauss: bool,
    /// `sqrt(μ0)`: the physical field, in the unit of the files, whose pressure is half a code unit.
    pub field_unit: f64,
    /// The field at the start, unless it is that of the initial conditions.
    pub seed: Option<[f64; 3]>,
    pub powell_limit: Option<f64>,
    pub viscosity_source: Option<f64>,
    pub dissipation: Dissipation,
    pub cleaning: Option<Cleaning>,
    pub resistivity: f64,
    pub resistive_heating: bool,
    pub supernovae: Option<Supernovae>,
    pub writes_rate: bool,
    pub writes_curl: bool,
    pub writes_gradient: bool,
}

/// `sqrt(μ0)`, the unit in which the code holds fields: in gauss, or one if the files use code units too.
///
/// `μ0 = 4π M V² h² / L³` with the units of mass, velocity and length, where `h` is one without expansion.
pub fn field_unit(config: &Config, core: &orrery_config::Settings) -> f64 {
    if config.get(&UNIT_PERMEABILITY) {
        return 1.0;
    }
    let (units, hubble) = (&core.units, core.hubble_parameter());
    let density = units.mass_in_g / (units.length_in_cm * units.length_in_cm * units.length_in_cm);
    (4.0 * std::f64::consts::PI * density).sqrt() * units.velocity_in_cm_per_s * hubble
}

/// Whether the run starts with the seed field.
pub(super) fn is_seeded(config: &Config) -> bool {
    config.is_on(&UNIFORM, SEED.iter().any(|part| config.is_given(part)))
}

/// Whether the field diffuses.
pub(super) fn is_resistive(config: &Config) -> bool {
    config.is_on(&RESISTIVE, config.is_given(&RESISTIVITY))
}

impl Dissipation {
    fn new(config: &Config) -> Result<Self> {
        let (trigger, alpha) = match config.get(&DISSIPATION) {
            true => (config.get(&TRIGGER), config.get(&ALPHA)),
            false => (Trigger::Constant, 0.0),
        };
        let least_alpha = if trigger == Trigger::Constant { alpha } else { config.get(&LEAST_ALPHA) };
        ensure!(
            least_alpha <= alpha,
            "{} exceeds {}; lower it",
            config.describe(&LEAST_ALPHA),
            config.describe(&ALPHA)
        );
        let first_alpha = least_alpha + config.get(&FIRST_SHARE) * (alpha - least_alpha);
        let (source, decay) = (config.get(&SOURCE), config.get(&DECAY));
        Ok(Self { trigger, alpha, least_alpha, first_alpha, source, decay })
    }
}

impl Cleaning {
    fn new(config: &Config, dimensions: usize) -> Option<Self> {
        let scheme = config.get(&SCHEME)?;
        let (speed, limit, [native, theirs]) = match scheme {
            Scheme::Dedner => (config.get(&DEDNER_SPEED), config.get(&DEDNER_LIMIT), [3.0, 2.0]),
            Scheme::Tricco => {
                (config.get(&TRICCO_SPEED), 0.0, if dimensions == 2 { [0.6, 0.3] } else { [2.0, 1.0] })
            }
        };
        let usual = if config.dialect() == Dialect::OpenGadget3 { theirs } else { native };
        let damping = config.get(&DAMPING).unwrap_or(usual);
        Some(Self { scheme, speed, damping, limit: (limit > 0.0).then_some(limit) })
    }
}

impl Settings {
    /// The settings, if there is a field.
    pub fn new(config: &Config, core: &orrery_config::Settings) -> Result<Option<Self>> {
        if !config.get(&ENABLED) {
            return Ok(None);
        }
        let field_unit = field_unit(config, core);
        ensure!(
            field_unit.is_normal(),
            "with these units and HubbleParam a gauss has no size; set HubbleParam, or {}",
            config.name(&UNIT_PERMEABILITY)
        );
        Ok(Some(Self {
            is_in_gauss: !config.get(&UNIT_PERMEABILITY),
            field_unit,
            seed: is_seeded(config).then(|| SEED.each_ref().map(|part| config.get(part))),
            powell_limit: config.get(&POWELL_LIMIT),
            viscosity_source: config.get(&VISCOSITY_SOURCE),
            dissipation: Dissipation::new(config)?,
            cleaning: Cleaning::new(config, core.region.dimensions),
            resistivity: match is_resistive(config) {
                true => config.require(&RESISTIVITY, "for the physical resistivity")?,
                false => 0.0,
            },
            resistive_heating: config.get(&RESISTIVE_HEATING),
            supernovae: seeding::Supernovae::new(config, core)?,
            writes_rate: config.get(&WRITE_RATE),
            writes_curl: config.get(&WRITE_CURL),
            writes_gradient: config.get(&WRITE_GRADIENT),
        }))
    }
}
