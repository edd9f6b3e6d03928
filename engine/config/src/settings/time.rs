//! The span of a run and the limits of its steps.

use anyhow::{Result, ensure};

use crate::{Codes, Config, Declaration, Meaning, Parameter, Range, Restart};

/// The time of the initial conditions.
pub static BEGIN: Parameter<Option<f64>> = Parameter::optional_real(
    "time.begin",
    "The time of the initial conditions. Without it, the time in their header.",
)
.unit("time")
.name(Codes::G2_G4, "TimeBegin")
.name_meaning(Codes::OG3, "TimeBegin", Meaning::ValueUnlessNegative);

/// The time at which the run ends.
pub static END: Parameter<Option<f64>> =
    Parameter::optional_real("time.end", "The time at which the run ends. A run needs it.")
        .unit("time")
        .name(Codes::ALL, "TimeMax")
        .restart(Restart::Free);

static MAX_STEP: Parameter<f64> = Parameter::real(
    "time.max_step",
    "The longest step; in a cosmological run, in the logarithm of the scale factor.",
)
.unit("time")
.default("0.05")
.range(Range::POSITIVE)
.name(Codes::ALL, "MaxSizeTimestep")
.restart(Restart::Free);

/// The shortest step.
pub static MIN_STEP: Parameter<f64> = Parameter::real(
    "time.min_step",
    "The shortest step, measured like the longest. A particle that needs less stops the run.",
)
.unit("time")
.default("0")
.range(Range::NOT_NEGATIVE)
.name(Codes::ALL, "MinSizeTimestep")
.restart(Restart::Free);

static CLAMP: Parameter<bool> = Parameter::switch(
    "time.clamp_to_min_step",
    "Give a particle that needs less than the shortest step that step, and go on.",
)
.default("false")
.on_flag(Codes::G2_OG3, "NOSTOP_WHEN_BELOW_MINTIMESTEP")
.on_flag(Codes::G4, "NO_STOP_BELOW_MINTIMESTEP")
.restart(Restart::Free);

pub(crate) static DECLARATIONS: &[&Declaration] =
    &[&BEGIN.declaration, &END.declaration, &MAX_STEP.declaration, &MIN_STEP.declaration, &CLAMP.declaration];

/// The span of a run and the limits of its steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeSettings {
    /// Whether times are scale factors, and steps are measured in their logarithm.
    pub comoving: bool,
    /// The time of the initial conditions.
    pub begin: f64,
    /// The time at which the run ends; later than `begin`.
    pub end: f64,
    /// The longest step.
    pub max_step: f64,
    /// The shortest step.
    pub min_step: f64,
    /// Whether a particle that needs less than `min_step` takes that step, instead of stopping the run.
    pub clamp_to_min_step: bool,
}

impl TimeSettings {
    pub(super) fn new(config: &Config, comoving: bool) -> Result<Self> {
        let begin = config.require(&BEGIN, "where no file of initial conditions gives it")?;
        let end = config.require(&END, "to end the run")?;
        let (max_step, min_step) = (config.get(&MAX_STEP), config.get(&MIN_STEP));
        let [from, to] = [&BEGIN, &END].map(|parameter| config.describe(parameter));
        ensure!(
            !comoving || begin > 0.0,
            "{from} is a scale factor in a cosmological run, and must be above 0"
        );
        ensure!(end > begin && (end - begin).is_finite(), "{to} must be later than {from}");
        ensure!(
            min_step <= max_step,
            "{} exceeds {}",
            config.describe(&MIN_STEP),
            config.describe(&MAX_STEP)
        );
        Ok(Self { comoving, begin, end, max_step, min_step, clamp_to_min_step: config.get(&CLAMP) })
    }
}
