//! The parameters of dust grains.

use orrery_config::{Codes, Declaration, Parameter, Range, Restart};
use orrery_module::compatibility::{Bond, Feature, switched};

const fn process(key: &'static str, help: &'static str) -> Parameter<bool> {
    Parameter::switch(key, help).default("true").restart(Restart::Expert)
}

const fn efficiency(key: &'static str, usual: &'static str, help: &'static str) -> Parameter<f64> {
    Parameter::real(key, help).default(usual).range(Range::NOT_NEGATIVE.up_to(1.0)).restart(Restart::Expert)
}

pub static ENABLED: Parameter<bool> =
    Parameter::switch("grains.enabled", "Follow large and small grains of carbon and silicate in the gas.")
        .default("false")
        .on_flag(Codes::OG3, "GL_CR_DUST");

pub static FROM_MASSIVE: Parameter<f64> = efficiency(
    "grains.condensation.type_ii",
    "0.1",
    "The share of what could condense in type II ejecta that does. The default is unconfirmed.",
);
pub static FROM_DWARFS: Parameter<f64> =
    efficiency("grains.condensation.type_ia", "0.1", "The same for type Ia. The default is unconfirmed.");
pub static FROM_GIANTS: Parameter<f64> =
    efficiency("grains.condensation.agb", "1", "The same for the winds of giants.");

pub static SILICATE: Parameter<Option<Vec<f64>>> = Parameter::optional_reals(
    "grains.silicate",
    "The atoms of O, Mg, Si and Fe in a unit of silicate. Without it, olivine's [4, 1, 1, 1].",
);

pub static SHATTERING: Parameter<bool> =
    process("grains.shattering", "Break large grains into small ones in diffuse gas.");
pub static ACCRETION: Parameter<bool> =
    process("grains.accretion", "Grow small grains from the metals of dense clouds.");
pub static COAGULATION: Parameter<bool> =
    process("grains.coagulation", "Join small grains into large ones there.");
pub static SPUTTERING: Parameter<bool> = process("grains.sputtering", "Erode grains in hot gas.");
pub static COOLING: Parameter<bool> =
    process("grains.cooling", "Let grains radiate the energy of the electrons that hit them.");
pub static DESTRUCTION: Parameter<f64> = efficiency(
    "grains.destruction",
    "0.1",
    "The share of the grains that a supernova destroys in the gas it sweeps up.",
);

pub static SPUTTERING_TIME: Parameter<f64> =
    Parameter::real("grains.sputtering_time", "That of grains of 0.1 µm among 0.01 hot particles per cm³.")
        .unit("years")
        .default("2.7e7")
        .range(Range::POSITIVE)
        .restart(Restart::Expert);

pub static CLOUD_DENSITY: Parameter<f64> = Parameter::real(
    "grains.clouds.density",
    "n₀ of the log-normal densities within clouds. The default is unconfirmed.",
)
.unit("1 / cm^3")
.default("2")
.range(Range::POSITIVE)
.restart(Restart::Expert);

pub static CLOUD_WIDTH: Parameter<f64> = Parameter::real("grains.clouds.dispersion", "Their σ.")
    .default("2.5")
    .range(Range::POSITIVE)
    .restart(Restart::Expert);

pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &FROM_MASSIVE.declaration,
    &FROM_DWARFS.declaration,
    &FROM_GIANTS.declaration,
    &SILICATE.declaration,
    &SHATTERING.declaration,
    &ACCRETION.declaration,
    &COAGULATION.declaration,
    &SPUTTERING.declaration,
    &COOLING.declaration,
    &DESTRUCTION.declaration,
    &SPUTTERING_TIME.declaration,
    &CLOUD_DENSITY.declaration,
    &CLOUD_WIDTH.declaration,
];

pub const FEATURE: Feature = Feature {
    name: "dust grains",
    request: |config| switched(config, &ENABLED),
    keys: "grains.",
    relations: &[(Bond::Needs, "stellar evolution", "they condense from its elements")],
};
