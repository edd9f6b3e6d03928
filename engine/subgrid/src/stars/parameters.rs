//! The parameters of star formation and winds.

use orrery_config::{Codes, Declaration, Parameter, Range, Restart};
use orrery_module::compatibility::{Bond, Feature, switched};

pub static ENABLED: Parameter<bool> =
    Parameter::switch("stars.enabled", "Form stars, by the multiphase model of Springel and Hernquist.")
        .default("false")
        .name(Codes::OG3, "StarformationOn")
        .on_flag(Codes::OG3, "SFR")
        .on_flag(Codes::G4, "STARFORMATION");

pub static THRESHOLD: Parameter<f64> = Parameter::real(
    "stars.threshold",
    "The density above which gas forms stars; 0 derives it from the model.",
)
.unit("hydrogen nuclei / cm^3")
.default("0")
.range(Range::NOT_NEGATIVE)
.name(Codes::G4_OG3, "CritPhysDensity")
.restart(Restart::Expert);

pub static OVERDENSITY: Parameter<f64> = Parameter::real(
    "stars.min_overdensity",
    "In a cosmological run, the least density of such gas over the mean of the baryons.",
)
.default("57.7")
.range(Range::NOT_NEGATIVE)
.name(Codes::G4_OG3, "CritOverDensity")
.restart(Restart::Expert);

pub static TIME_SCALE: Parameter<f64> =
    Parameter::real("stars.time_scale", "The time in which clouds turn into stars at the threshold.")
        .unit("time")
        .default("1.5")
        .range(Range::POSITIVE)
        .name(Codes::G4_OG3, "MaxSfrTimescale")
        .restart(Restart::Expert);

pub static SUPERNOVA_TEMPERATURE: Parameter<f64> = Parameter::real(
    "stars.supernova_temperature",
    "The energy of supernovae per mass of the stars that explode, as a temperature. Stellar evolution has its own.",
)
.unit("K")
.default("1e8")
.range(Range::POSITIVE)
.name(Codes::G4_OG3, "TempSupernova")
.restart(Restart::Expert);

pub static CLOUD_TEMPERATURE: Parameter<f64> =
    Parameter::real("stars.cloud_temperature", "The temperature of the cold clouds.")
        .unit("K")
        .default("1000")
        .range(Range::POSITIVE)
        .name(Codes::G4_OG3, "TempClouds")
        .restart(Restart::Expert);

pub static MASSIVE_SHARE: Parameter<f64> = Parameter::real(
    "stars.supernova_fraction",
    "β, the share of the mass of new stars that explodes at once. Stellar evolution has its own.",
)
.default("0.1")
.range(Range::POSITIVE.up_to(0.9))
.name(Codes::G4_OG3, "FactorSN")
.restart(Restart::Expert);

pub static EVAPORATION: Parameter<f64> = Parameter::real(
    "stars.evaporation",
    "A₀, the mass of clouds that supernovae evaporate at the threshold, over their own. With stellar evolution and without it, the supernova temperature over 10^5 K.",
)
.default("1000")
.range(Range::POSITIVE)
.name(Codes::G4_OG3, "FactorEVP")
.restart(Restart::Expert);

/// The number of stars that a gas particle can become.
pub static GENERATIONS: Parameter<i64> =
    Parameter::integer("stars.generations", "The number of stars that a gas particle can become.")
        .default("2")
        .default_in(Codes::G4, "1")
        .range(Range::at_least(1.0).up_to(64.0))
        .name(Codes::OG3, "Generations")
        .flag(Codes::OG3, "GENERATIONS", orrery_config::Meaning::Value);

pub static WINDS: Parameter<bool> =
    Parameter::switch("winds.enabled", "Let star-forming gas launch kinetic winds.")
        .default("false")
        .on_flag(Codes::OG3, "WINDS");

pub static LOADING: Parameter<f64> =
    Parameter::real("winds.mass_loading", "η, the mass of the wind over that of the long-lived stars.")
        .default("2")
        .range(Range::POSITIVE)
        .name(Codes::OG3, "WindEfficiency")
        .restart(Restart::Expert);

pub static ENERGY_SHARE: Parameter<f64> = Parameter::real(
    "winds.energy_fraction",
    "χ, the share of the supernovae's energy that the wind carries.",
)
.default("0.5")
.range(Range::POSITIVE)
.name(Codes::OG3, "WindEnergyFraction")
.restart(Restart::Expert);

pub static SPEED: Parameter<Option<f64>> =
    Parameter::optional_real("winds.speed", "The speed of the wind, in place of the one that χ gives.")
        .unit("km/s")
        .range(Range::POSITIVE)
        .flag(Codes::OG3, "LT_WIND_VELOCITY", orrery_config::Meaning::Value)
        .restart(Restart::Expert);

pub static RECOUPLING_DENSITY: Parameter<f64> = Parameter::real(
    "winds.recoupling_density",
    "The density at which a wind particle feels the gas again, over the threshold.",
)
.default("0.5")
.range(Range::NOT_NEGATIVE)
.name(Codes::OG3, "WindFreeTravelDensFac")
.restart(Restart::Expert);

pub static FREE_TIME: Parameter<f64> = Parameter::real(
    "winds.max_free_time",
    "The longest that it flies freely, times H at its launch; H0 without expansion.",
)
.default("0.025")
.range(Range::NOT_NEGATIVE)
.name(Codes::OG3, "WindFreeTravelMaxTimeFactor")
.restart(Restart::Expert);

pub static ISOTROPIC: Parameter<bool> = Parameter::switch(
    "winds.isotropic",
    "Launch it in any direction, and not at right angles to its velocity and to gravity.",
)
.default("false")
.on_flag(Codes::OG3, "ISOTROPICWINDS")
.restart(Restart::Expert);

pub static WINDS_STAY_WARM: Parameter<bool> =
    Parameter::switch("winds.adiabatic", "Do not cool it while it flies freely.")
        .default("false")
        .on_flag(Codes::OG3, "ALL_EXCLUDE_WINDS_FROM_COOLING")
        .restart(Restart::Expert);

pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &THRESHOLD.declaration,
    &OVERDENSITY.declaration,
    &TIME_SCALE.declaration,
    &SUPERNOVA_TEMPERATURE.declaration,
    &CLOUD_TEMPERATURE.declaration,
    &MASSIVE_SHARE.declaration,
    &EVAPORATION.declaration,
    &GENERATIONS.declaration,
    &WINDS.declaration,
    &LOADING.declaration,
    &ENERGY_SHARE.declaration,
    &SPEED.declaration,
    &RECOUPLING_DENSITY.declaration,
    &FREE_TIME.declaration,
    &ISOTROPIC.declaration,
    &WINDS_STAY_WARM.declaration,
];

pub const STAR_FORMATION: Feature = Feature {
    name: "star formation",
    request: |config| switched(config, &ENABLED),
    keys: "stars.",
    relations: &[(Bond::Needs, "radiative cooling", "its clouds grow by cooling")],
};

/// Without stars there is nothing to launch a wind, so the switch of the stars turns off both.
pub const GALACTIC_WINDS: Feature = Feature {
    name: "galactic winds",
    request: |config| switched(config, &WINDS).filter(|_| config.get(&ENABLED) || !config.is_given(&ENABLED)),
    keys: "winds.",
    relations: &[(Bond::Needs, "star formation", "supernovae drive them")],
};
