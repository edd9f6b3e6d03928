//! The input, the seed, checkpoints, stopping, timers and diagnostics.

use std::path::PathBuf;

use crate::{Codes, Config, Declaration, Dialect, Meaning, Parameter, Range, Restart};

pub(crate) static DIALECT: Parameter<Dialect> = Parameter::choice(
    "dialect",
    "The code whose defaults apply. Without it, the names and flags in the files decide.",
    &[
        ("orrery", Dialect::Native),
        ("gadget2", Dialect::Gadget2),
        ("gadget4", Dialect::Gadget4),
        ("opengadget3", Dialect::OpenGadget3),
    ],
)
.default("orrery")
.default_in(Codes::G2, "gadget2")
.default_in(Codes::G4, "gadget4")
.default_in(Codes::OG3, "opengadget3")
.name(Codes::ALL, "Dialect")
.leaves_results()
.restart(Restart::Fixed);

pub(crate) static EXPERT_LEVEL: Parameter<i64> = Parameter::integer(
    "expert_level",
    "Which parameters may differ from their defaults: 1 for general, 2 for advanced users, 3 for developers.",
)
.default("0")
.range(Range::NOT_NEGATIVE)
.flag(Codes::OG3, "EXPERT_LEVEL", Meaning::Value)
.leaves_results();

/// The file, or the base name of the files, that a run starts from.
pub static INITIAL_CONDITIONS: Parameter<Option<PathBuf>> = Parameter::input_path(
    "run.initial_conditions",
    "The file to start from, in any GADGET format. `.hdf5` and the number of a part may be left out.",
)
.name(Codes::ALL, "InitCondFile");

static SEED: Parameter<i64> =
    Parameter::integer("run.seed", "The seed of the random numbers drawn during the run.")
        .default("42")
        .range(Range::NOT_NEGATIVE);

static CHECKPOINT_INTERVAL: Parameter<f64> =
    Parameter::real("run.checkpoint_interval", "The wall-clock time between checkpoints.")
        .unit("s")
        .default("3600")
        .range(Range::NOT_NEGATIVE)
        .name(Codes::ALL, "CpuTimeBetRestartFile")
        .leaves_results();

static TIME_LIMIT: Parameter<Option<f64>> = Parameter::optional_real(
    "run.wall_time_limit",
    "The wall-clock time that one invocation may take. At 85% of it the run writes a checkpoint and stops.",
)
.unit("s")
.range(Range::POSITIVE)
.name_meaning(Codes::ALL, "TimeLimitCPU", Meaning::ValueUnlessNegative)
.leaves_results();

static STOP_AFTER_STEPS: Parameter<Option<i64>> =
    Parameter::optional_integer("run.stop_after_steps", "Write a checkpoint and stop soon after this step.")
        .range(Range::NOT_NEGATIVE)
        .name_meaning(Codes::OG3, "StopAfterNSteps", Meaning::ValueUnlessNegative)
        .flag(Codes::G4, "STOP_AFTER_STEP", Meaning::Value)
        .leaves_results()
        .restart(Restart::ThisInvocation);

static STOP_AT: Parameter<Option<f64>> =
    Parameter::optional_real("run.stop_at", "Write a checkpoint and stop soon after this time.")
        .unit("time")
        .name(Codes::OG3, "StopAtA")
        .leaves_results()
        .restart(Restart::ThisInvocation);

static DIGEST_INTERVAL: Parameter<Option<i64>> = Parameter::optional_integer(
    "run.digest_interval",
    "The number of steps between digests of the state. Without it, a digest is taken whenever the particles have \
     had four more updates on average, which costs about 1% of the run.",
)
.range(Range::POSITIVE)
.leaves_results();

static TIMER_DEPTH: Parameter<i64> =
    Parameter::integer("run.timer_depth", "How many levels of nested timers cpu.txt shows.")
        .default("2")
        .range(Range::NOT_NEGATIVE.up_to(100.0))
        .name(Codes::OG3, "TimerReportLevel")
        .leaves_results();

static TIMERS_PER_RANK: Parameter<bool> =
    Parameter::switch("run.timers_per_rank", "Let every rank write its own timers.")
        .default("false")
        .leaves_results();

static VERBOSITY: Parameter<i64> = Parameter::integer(
    "run.verbosity",
    "From 1 on, print a line for each step; from 2 on, also the time bins in use before each rebuild of the trees.",
)
.default("0")
.range(Range::NOT_NEGATIVE)
.flag(Codes::OG3, "VERBOSE_LEVEL", Meaning::Value)
.leaves_results();

static CONSISTENCY_CHECKS: Parameter<bool> = Parameter::switch(
    "run.consistency_checks",
    "After each step, check the whole state: finite values, signs, time bins, counts and unique IDs. It is slow.",
)
.default("false")
.on_flag(Codes::G4_OG3, "DEBUG")
.leaves_results();

pub(crate) static DECLARATIONS: &[&Declaration] = &[
    &DIALECT.declaration,
    &EXPERT_LEVEL.declaration,
    &INITIAL_CONDITIONS.declaration,
    &SEED.declaration,
    &CHECKPOINT_INTERVAL.declaration,
    &TIME_LIMIT.declaration,
    &STOP_AFTER_STEPS.declaration,
    &STOP_AT.declaration,
    &DIGEST_INTERVAL.declaration,
    &TIMER_DEPTH.declaration,
    &TIMERS_PER_RANK.declaration,
    &VERBOSITY.declaration,
    &CONSISTENCY_CHECKS.declaration,
];

/// How a run is carried out.
#[derive(Clone, Debug, PartialEq)]
pub struct RunSettings {
    /// The seed of the random numbers drawn during the run.
    pub seed: u64,
    /// The wall-clock time between checkpoints, in s.
    pub checkpoint_interval: f64,
    /// The wall-clock time that this invocation may take, in s.
    pub wall_time_limit: Option<f64>,
    /// The step after which this invocation stops.
    pub stop_after_steps: Option<u64>,
    /// The time after which this invocation stops.
    pub stop_at: Option<f64>,
    /// The number of steps between digests, if it is fixed; at least one.
    pub digest_interval: Option<u64>,
    /// How many levels of nested timers are reported.
    pub timer_depth: usize,
    /// Whether every rank writes its own timers.
    pub timers_per_rank: bool,
    /// How much is printed about each step.
    pub verbosity: u64,
    /// Whether the whole state is checked after each step.
    pub consistency_checks: bool,
}

impl RunSettings {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            seed: config.get(&SEED) as u64,
            checkpoint_interval: config.get(&CHECKPOINT_INTERVAL),
            wall_time_limit: config.get(&TIME_LIMIT),
            stop_after_steps: config.get(&STOP_AFTER_STEPS).map(|steps| steps as u64),
            stop_at: config.get(&STOP_AT),
            digest_interval: config.get(&DIGEST_INTERVAL).map(|steps| steps as u64),
            timer_depth: config.get(&TIMER_DEPTH) as usize,
            timers_per_rank: config.get(&TIMERS_PER_RANK),
            verbosity: config.get(&VERBOSITY) as u64,
            consistency_checks: config.get(&CONSISTENCY_CHECKS),
        }
    }
}
