//! The parameters of radiative cooling.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use orrery_config::{Codes, Config, Declaration, Parameter, Range, Restart};
use orrery_module::compatibility::{Bond, Feature, switched};

use super::{MetalTables, Ultraviolet};
use crate::enrichment::Elements;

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

static METALS: Parameter<bool> = Parameter::switch(
    "cooling.metals.enabled",
    "Cool element by element, by tables that have an ultraviolet background of their own.",
)
.default("false")
.on_flag(Codes::OG3, "LT_METAL_COOLING_WAL");

static METAL_TABLES: Parameter<Option<PathBuf>> = Parameter::input_path(
    "cooling.metals.tables",
    "Their folder, with `z_collis.hdf5` and any number of `z_REDSHIFT.hdf5`.",
)
.name(Codes::OG3, "WalCoolTables_Path");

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
    &METALS.declaration,
    &METAL_TABLES.declaration,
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

pub const METAL_COOLING: Feature = Feature {
    name: "cooling by metals",
    request: |config| switched(config, &METALS),
    keys: "cooling.metals.",
    relations: &[(Bond::Needs, "stellar evolution", "that follows the elements")],
};

/// The checked parameters.
pub struct Settings {
    pub ultraviolet: Ultraviolet,
    /// The file that it is from, with the key that names it.
    pub table: Option<(&'static str, PathBuf)>,
    /// In a run without expansion.
    pub redshift: Option<f64>,
    pub outputs_rate: bool,
    pub metals: Option<MetalTables>,
}

impl Settings {
    pub fn new(config: &Config, is_comoving: bool, elements: Option<&Elements>) -> Result<Self> {
        let redshift = config.get(&REDSHIFT);
        ensure!(
            !is_comoving || redshift.is_none(),
            "{} is for runs without expansion; remove it",
            config.describe(&REDSHIFT)
        );
        let choice = if is_comoving || redshift.is_some() { config.get(&BACKGROUND) } else { Choice::Dark };
        let read = |elements| {
            let tables = MetalTables::new(&config.require(&METAL_TABLES, "for cooling by metals")?, elements);
            tables.with_context(|| {
                format!(
                    "cooling by metals needs its tables; name their folder in {}",
                    config.name(&METAL_TABLES)
                )
            })
        };
        let metals = elements.filter(|_| config.get(&METALS)).map(read).transpose()?;
        // Beside the tables, the background only sets the neutral hydrogen of snapshots.
        let choice = match metals.as_ref().filter(|_| !config.get(&crate::chemistry::parameters::ENABLED)) {
            Some(tables) if tables.last_redshift().is_some() && choice != Choice::Dark => Choice::Fit,
            Some(_) => Choice::Dark,
            None => choice,
        };
        let path = config.get(&TABLE).filter(|_| choice == Choice::Table);
        let remedy = "the ultraviolet background needs its table; name one in cooling.table, or set cooling.ultraviolet=fit";
        let ultraviolet = match &path {
            Some(path) => Ultraviolet::read(path).context(remedy)?,
            None if choice == Choice::Dark => Ultraviolet::Absent,
            None => Ultraviolet::Fit,
        };
        let table = path.map(|path| (TABLE.declaration.key, path));
        Ok(Self { ultraviolet, table, redshift, outputs_rate: config.get(&OUTPUT_RATE), metals })
    }

    /// The files that were read, each with its key.
    pub fn files(&self) -> Vec<(&'static str, PathBuf)> {
        let of_metals = self
            .metals
            .iter()
            .flat_map(|tables| &tables.files)
            .map(|path| (METAL_TABLES.declaration.key, path.clone()));
        self.table.iter().cloned().chain(of_metals).collect()
    }

    pub fn description(&self) -> String {
        match (self.metals.as_ref().map(MetalTables::last_redshift), &self.table, &self.ultraviolet) {
            (Some(Some(last)), ..) => format!("by element, with tables up to z = {last}"),
            (Some(None), ..) => {
                "by element, with the collisional table alone, which has no ultraviolet background".into()
            }
            (None, Some((_, path)), _) => {
                format!("primordial, with the ultraviolet background of {}", path.display())
            }
            (None, None, Ultraviolet::Fit) => "primordial, with the built-in ultraviolet background".into(),
            (None, None, _) => "primordial, with no ultraviolet background".into(),
        }
    }
}
