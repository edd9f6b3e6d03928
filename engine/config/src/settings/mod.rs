//! The parameters that every run has, and their checked values.

pub mod output;
mod precision;
pub mod region;
pub mod run;
mod schedule;
pub mod time;

use anyhow::Result;
use orrery_math::precision::Precision;

pub use self::output::{FileFormat, OutputSettings};
pub use self::region::BoxSettings;
pub use self::run::RunSettings;
pub use self::schedule::{FIRST_TIME, OutputTime};
pub use self::time::TimeSettings;
use crate::{Background, Config, Declaration, Units, background, units};

pub(crate) static DECLARATIONS: &[&[&Declaration]] = &[
    run::DECLARATIONS,
    precision::DECLARATIONS,
    output::DECLARATIONS,
    schedule::DECLARATIONS,
    region::DECLARATIONS,
    time::DECLARATIONS,
    background::DECLARATIONS,
    background::departures::DECLARATIONS,
    background::departures::RELATED,
    units::DECLARATIONS,
];

/// The core values of a run, checked against each other.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// The seed, checkpoints, stopping and timers.
    pub run: RunSettings,
    /// The precision mode.
    pub precision: Precision,
    /// What is written, where and when.
    pub output: OutputSettings,
    /// The box.
    pub region: BoxSettings,
    /// The span of the run and the limits of its steps.
    pub time: TimeSettings,
    /// The units.
    pub units: Units,
    /// The expansion, if the run is cosmological.
    pub background: Option<Background>,
}

impl Settings {
    /// The `h` by which the units of length, mass and time are divided: one without expansion.
    pub fn hubble_parameter(&self) -> f64 {
        self.background.as_ref().map_or(1.0, |background| background.hubble_parameter)
    }

    /// Checks the values and reads the list of output times. Call [`Config::adopt_header`] first, with the
    /// header of the file that [`run::INITIAL_CONDITIONS`] names.
    pub fn new(config: &Config) -> Result<Self> {
        let units = Units::new(config)?;
        let background = Background::new(config, &units)?;
        let time = TimeSettings::new(config, background.is_some())?;
        if let Some(background) = &background {
            background.check_expands(config, time.begin, time.end)?;
        }
        let output = OutputSettings::new(config, &time)?;
        Ok(Self {
            run: RunSettings::new(config),
            precision: config.get(&precision::PRECISION),
            output,
            region: BoxSettings::new(config)?,
            time,
            units,
            background,
        })
    }
}
