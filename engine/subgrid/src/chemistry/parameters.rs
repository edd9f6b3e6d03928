//! The parameters of the chemical network.

use orrery_config::{Codes, Declaration, Parameter, Range, Restart};
use orrery_module::compatibility::{Bond, Feature, switched};

pub static ENABLED: Parameter<bool> = Parameter::switch(
    "chemistry.enabled",
    "Follow 13 species out of equilibrium, and cool by molecules and fine structure too.",
)
.default("false")
.on_flag(Codes::OG3, "UM_CHEMISTRY")
.on_flag(Codes::OG3, "CHEMISTRY");

pub static ACCURACY: Parameter<f64> =
    Parameter::real("chemistry.accuracy", "The estimate of the relative error that a subcycle may have.")
        .default("0.002")
        .range(Range::at_least(1e-6).up_to(0.5))
        .name(Codes::OG3, "Epsilon")
        .restart(Restart::Free);

pub static DEUTERIUM: Parameter<f64> =
    Parameter::real("chemistry.deuterium", "Deuterium nuclei per hydrogen nucleus.")
        .default("2.5e-5")
        .range(Range::NOT_NEGATIVE.up_to(0.01));

pub static IONISED: Parameter<f64> = Parameter::real(
    "chemistry.initial_ionisation",
    "The share of hydrogen that is ionised at the start, unless the initial conditions have the species.",
)
.default("2e-4")
.range(Range::at_least(1e-12).up_to(0.999_999));

pub static MOLECULES: Parameter<f64> =
    Parameter::real("chemistry.initial_molecules", "The H₂ molecules per neutral hydrogen nucleus then.")
        .default("2e-6")
        .range(Range::NOT_NEGATIVE.up_to(0.5));

pub static LYMAN_WERNER: Parameter<f64> = Parameter::real(
    "chemistry.lyman_werner",
    "An intensity that dissociates molecules, besides that of the ultraviolet background.",
)
.unit("1e-21 erg / (s cm^2 Hz sr)")
.default("0")
.range(Range::NOT_NEGATIVE)
.restart(Restart::Expert);

pub static COOLS: Parameter<bool> = Parameter::switch(
    "chemistry.cools",
    "Let radiation change the thermal energy. Without that only the species change.",
)
.default("true")
.restart(Restart::Expert);

pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &ACCURACY.declaration,
    &DEUTERIUM.declaration,
    &IONISED.declaration,
    &MOLECULES.declaration,
    &LYMAN_WERNER.declaration,
    &COOLS.declaration,
];

pub const FEATURE: Feature = Feature {
    name: "non-equilibrium chemistry",
    request: |config| switched(config, &ENABLED),
    keys: "chemistry.",
    relations: &[
        (Bond::Needs, "radiative cooling", "it has the same backgrounds"),
        (Bond::Joins, "stellar evolution", "C, O, Si and Fe cool by their fine structure"),
        (
            Bond::Joins,
            "cooling by metals",
            "the tables give the metals' part above 10^4 K, with the network's electrons",
        ),
    ],
};
