//! The parameters of radiative cooling.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use orrery_config::{Codes, Config, Declaration, Parameter, Range, Restart};
use orrery_module::compatibility::{Bond, Feature, switched};

use super::Ultraviolet;

pub static ENABLED: Parameter<bool> =
    Parameter::switch("cooling.enabled", "Let the gas radiate, and be heated by the ultraviolet background.")
        .default("false")
        .name(Codes::OG3, "CoolingOn")
        .on_flag(Codes::G4_OG3, "COOLING");

#[derive(Clone, Copy, PartialEq)]
enum Choice {
    Table,
    Fit,
    Dark,
}

static BACKGROUND: Parameter<Choice> = Parameter::choice(
    "cooling.ultraviolet",
    "The ultraviolet background: that of `cooling.table` if there is one and else the built-in fit, the fit, or none.",
    &[("auto", Choice::Table), ("fit", Choice::Fit), ("off", Choice::Dark)],
)
.default("auto")
.restart(Restart::Expert);

static TABLE: Parameter<Option<PathBuf>> = Parameter::input_path(
    "cooling.table",
    "A TREECOOL file, with the ultraviolet background at each redshift.",
)
.default_in(Codes::OG3, "TREECOOL")
.name(Codes::G4, "TreecoolFile");

static REDSHIFT: Parameter<Option<f64>> = Parameter::optional_real(
    "cooling.redshift",
    "In a run without expansion, the redshift of the ultraviolet and microwave backgrounds. Without it there are none.",
)
.range(Range::NOT_NEGATIVE.up_to(1e4))
.restart(Restart::Expert);

static OUTPUT_RATE: Parameter<bool> =
    Parameter::switch("cooling.output_rate", "Add `CoolingRate`, cooling less heating, to snapshots.")
        .default("false")
        .on_flag(Codes::G4, "OUTPUT_COOLHEAT")
        .on_flag(Codes::OG3, "OUTPUTCOOLRATE")
        .leaves_results();

pub static DECLARATIONS: &[&Declaration] = &[
    &ENABLED.declaration,
    &BACKGROUND.declaration,
    &TABLE.declaration,
    &REDSHIFT.declaration,
    &OUTPUT_RATE.declaration,
];

pub const FEATURE: Feature = Feature {
    name: "radiative cooling",
    request: |config| switched(config, &ENABLED),
    keys: "cooling.",
    relations: &[
        (Bond::Joins, "SPH", "it sets the entropies at the end of each step"),
        (Bond::Joins, "pressure-entropy SPH", "the entropies are iterated to meet the new energies"),
        (Bond::Joins, "MFM", "it sets the thermal energies at the end of each step"),
        (Bond::Joins, "expansion", "the backgrounds follow the redshift"),
    ],
};

/// The checked parameters.
pub struct Settings {
    pub ultraviolet: Ultraviolet,
    /// The file that it is from, with the key that names it.
    pub table: Option<(&'static str, PathBuf)>,
    /// In a run without expansion.
    pub redshift: Option<f64>,
    pub outputs_rate: bool,
}

impl Settings {
    pub fn new(config: &Config, is_comoving: bool) -> Result<Self> {
        let redshift = config.get(&REDSHIFT);
        ensure!(
            !is_comoving || redshift.is_none(),
            "{} is for runs without expansion; remove it",
            config.describe(&REDSHIFT)
        );
        let choice = if is_comoving || redshift.is_some() { config.get(&BACKGROUND) } else { Choice::Dark };
        let path = config.get(&TABLE).filter(|_| choice == Choice::Table);
        let remedy = "the ultraviolet background needs its table; name one in cooling.table, or set cooling.ultraviolet=fit";
        let ultraviolet = match &path {
            Some(path) => Ultraviolet::read(path).context(remedy)?,
            None if choice == Choice::Dark => Ultraviolet::Absent,
            None => Ultraviolet::Fit,
        };
        let table = path.map(|path| (TABLE.declaration.key, path));
        Ok(Self { ultraviolet, table, redshift, outputs_rate: config.get(&OUTPUT_RATE) })
    }
}
