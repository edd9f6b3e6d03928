//! What a run writes, and where.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::schedule::{self, OutputTime};
use super::time::TimeSettings;
use crate::background::departures::{NEUTRINO, NEUTRINOS, WRITE_NEUTRINOS};
use crate::{Codes, Config, Declaration, Dialect, Meaning, Parameter, Range};

/// The format of snapshot files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileFormat {
    /// GADGET's binary format 1, whose blocks are known by their order.
    Binary1,
    /// GADGET's binary format 2, whose blocks have labels.
    Binary2,
    /// HDF5, GADGET's format 3.
    Hdf5,
}

/// The output folder.
pub static DIRECTORY: Parameter<PathBuf> = Parameter::output_path(
    "output.directory",
    "The folder for everything that the run writes; it is created if missing.",
)
.default("output")
.name(Codes::ALL, "OutputDir");

/// The start of the names of snapshots.
pub static SNAPSHOT_BASE: Parameter<String> =
    Parameter::text("output.snapshot_base", "The start of the names of snapshots.")
        .default("snapshot")
        .name(Codes::ALL, "SnapshotFileBase")
        .leaves_results();

/// The format of snapshots.
pub static FORMAT: Parameter<FileFormat> = Parameter::choice(
    "output.format",
    "The format of snapshots.",
    &[("binary1", FileFormat::Binary1), ("binary2", FileFormat::Binary2), ("hdf5", FileFormat::Hdf5)],
)
.default("hdf5")
.default_in(Codes::OG3, "binary2")
.name_meaning(Codes::ALL, "SnapFormat", Meaning::Coded(&[("1", "binary1"), ("2", "binary2"), ("3", "hdf5")]))
.leaves_results();

/// The number of files that a snapshot is split into.
pub static FILES: Parameter<i64> =
    Parameter::integer("output.files_per_snapshot", "The number of files that a snapshot is split into.")
        .default("1")
        .range(Range::at_least(1.0).up_to(65536.0))
        .name(Codes::ALL, "NumFilesPerSnapshot")
        .leaves_results();

static COMPRESSION: Parameter<i64> = Parameter::integer(
    "output.compression",
    "The level at which HDF5 snapshots are compressed, without loss; 0 for not at all.",
)
.default("0")
.range(Range::NOT_NEGATIVE.up_to(9.0))
.flag(Codes::G4, "ALLOW_HDF5_COMPRESSION", Meaning::Sets("4"))
.leaves_results();

static CONCURRENT_FILES: Parameter<i64> = Parameter::integer(
    "output.concurrent_files",
    "The most files that are written at once; 0 sets no limit.",
)
.default("0")
.range(Range::NOT_NEGATIVE)
.name(Codes::G2_OG3, "NumFilesWrittenInParallel")
.name(Codes::G4, "MaxFilesWithConcurrentIO")
.leaves_results();

static STATISTICS_INTERVAL: Parameter<Option<f64>> = Parameter::optional_real(
    "output.statistics_interval",
    "The time between the lines of energy.txt; 0 writes one at every step. Without it, a twentieth of the run.",
)
.unit("time")
.default_in(Codes::OG3, "0.02")
.range(Range::NOT_NEGATIVE)
.name(Codes::ALL, "TimeBetStatistics")
.leaves_results();

const fn option(key: &'static str, help: &'static str) -> Parameter<bool> {
    Parameter::switch(key, help).default("false").leaves_results()
}

/// Whether snapshots hold 64-bit floating-point numbers.
pub static DOUBLE_PRECISION: Parameter<bool> =
    option("output.double_precision", "Write 64-bit floating-point numbers to snapshots.")
        .on_flag(Codes::G4_OG3, "OUTPUT_IN_DOUBLEPRECISION");

/// Whether snapshots hold 64-bit IDs even where 32 bits would do.
pub static LONG_IDS: Parameter<bool> =
    option("output.long_ids", "Write 64-bit IDs even where 32 bits would do.")
        .on_flag(Codes::G2_OG3, "LONGIDS")
        .on_flag(Codes::G4, "IDS_64BIT")
        .on_flag(Codes::G4, "IDS_48BIT")
        .flag(Codes::G4, "IDS_32BIT", Meaning::Sets("false"));

static ACCELERATION: Parameter<bool> = option("output.acceleration", "Add `Acceleration` to snapshots.")
    .on_flag(Codes::G2_OG3, "OUTPUTACCELERATION")
    .on_flag(Codes::G4, "OUTPUT_ACCELERATION");

static POTENTIAL: Parameter<bool> =
    option("output.potential", "Add the gravitational `Potential` to snapshots.")
        .on_flag(Codes::G2_OG3, "OUTPUTPOTENTIAL")
        .on_flag(Codes::G4, "OUTPUT_POTENTIAL");

static TIME_STEP: Parameter<bool> = option("output.time_step", "Add `TimeStep` to snapshots.")
    .on_flag(Codes::G2_OG3, "OUTPUTTIMESTEP")
    .on_flag(Codes::G4, "OUTPUT_TIMESTEP");

static ENTROPY_RATE: Parameter<bool> =
    option("output.entropy_rate", "Add `RateOfChangeOfEntropy` to snapshots.")
        .on_flag(Codes::G2_OG3, "OUTPUTCHANGEOFENTROPY")
        .on_flag(Codes::G4, "OUTPUT_CHANGEOFENTROPY");

static POTENTIAL_ENERGY: Parameter<bool> = option(
    "output.potential_energy",
    "Compute the potential energy for energy.txt, at the cost of one more force sum a line.",
)
.default("true")
.on_flag(Codes::G2_OG3, "COMPUTE_POTENTIAL_ENERGY")
.on_flag(Codes::G4_OG3, "EVALPOTENTIAL");

static FIRST_NUMBER: Parameter<i64> =
    Parameter::integer("output.first_number", "The number of the first snapshot.")
        .default("0")
        .range(Range::NOT_NEGATIVE.up_to(1e6))
        .leaves_results();

pub(crate) static DECLARATIONS: &[&Declaration] = &[
    &DIRECTORY.declaration,
    &SNAPSHOT_BASE.declaration,
    &FORMAT.declaration,
    &FILES.declaration,
    &CONCURRENT_FILES.declaration,
    &COMPRESSION.declaration,
    &DOUBLE_PRECISION.declaration,
    &LONG_IDS.declaration,
    &ACCELERATION.declaration,
    &POTENTIAL.declaration,
    &TIME_STEP.declaration,
    &ENTROPY_RATE.declaration,
    &STATISTICS_INTERVAL.declaration,
    &POTENTIAL_ENERGY.declaration,
    &FIRST_NUMBER.declaration,
];

/// What a run writes, where and when.
#[derive(Clone, Debug, PartialEq)]
pub struct OutputSettings {
    /// The particle type that snapshots leave out.
    pub omitted_kind: Option<u8>,
    /// The output folder, as an absolute path.
    pub directory: PathBuf,
    /// The start of the names of snapshots; it names no folder.
    pub snapshot_base: String,
    /// The format of snapshots.
    pub format: FileFormat,
    /// The number of files that a snapshot is split into; at least one.
    pub files_per_snapshot: usize,
    /// The most files that are written at once, from one to `files_per_snapshot`.
    pub concurrent_files: usize,
    /// The level of compression, from 0 to 9.
    pub compression: u8,
    /// The snapshots, at strictly rising times within the run. The last is at its end.
    pub snapshots: Vec<OutputTime>,
    /// The file that the times were read from, if any.
    pub list_file: Option<PathBuf>,
    /// The time between the lines of energy.txt; zero for every step.
    pub statistics_interval: f64,
    /// Whether snapshots hold 64-bit floating-point numbers.
    pub double_precision: bool,
    /// Whether snapshots hold 64-bit IDs even where 32 bits would do.
    pub long_ids: bool,
    /// Whether snapshots hold `Acceleration`.
    pub acceleration: bool,
    /// Whether snapshots hold `Potential`.
    pub potential: bool,
    /// Whether snapshots hold `TimeStep`.
    pub time_step: bool,
    /// Whether snapshots hold `RateOfChangeOfEntropy`.
    pub entropy_rate: bool,
    /// Whether energy.txt has the potential energy.
    pub potential_energy: bool,
}

impl OutputSettings {
    pub(super) fn new(config: &Config, time: &TimeSettings) -> Result<Self> {
        let snapshot_base = config.get(&SNAPSHOT_BASE);
        ensure!(
            !snapshot_base.contains(['/', '\\', '\0']),
            "{} must be a plain name; the folder is set by {}",
            config.describe(&SNAPSHOT_BASE),
            config.name(&DIRECTORY)
        );
        let list_file = schedule::list_file(config)?;
        Ok(Self {
            omitted_kind: (config.get(&NEUTRINOS) && !config.get(&WRITE_NEUTRINOS)).then_some(NEUTRINO),
            directory: config.get(&DIRECTORY),
            snapshot_base,
            format: config.get(&FORMAT),
            files_per_snapshot: config.get(&FILES) as usize,
            concurrent_files: concurrent_files(config),
            compression: compression(config)?,
            snapshots: schedule::snapshots(config, time, config.get(&FIRST_NUMBER) as usize)?,
            list_file,
            statistics_interval: config.get(&STATISTICS_INTERVAL).unwrap_or((time.end - time.begin) / 20.0),
            double_precision: config.get(&DOUBLE_PRECISION),
            long_ids: config.get(&LONG_IDS),
            acceleration: config.get(&ACCELERATION),
            potential: config.get(&POTENTIAL),
            time_step: config.get(&TIME_STEP),
            entropy_rate: config.get(&ENTROPY_RATE),
            potential_energy: config.get(&POTENTIAL_ENERGY),
        })
    }
}

/// The most files that are written at once, from one to the number of files in a snapshot.
pub fn concurrent_files(config: &Config) -> usize {
    match (config.get(&CONCURRENT_FILES), config.get(&FILES)) {
        (0, files) => files as usize,
        (limit, files) => limit.min(files) as usize,
    }
}

/// The level at which snapshots are compressed.
pub fn compression(config: &Config) -> Result<u8> {
    let (level, is_possible) = (config.get(&COMPRESSION) as u8, config.get(&FORMAT) == FileFormat::Hdf5);
    // The flag of GADGET-4 only allows it.
    ensure!(
        level == 0 || is_possible || config.dialect() == Dialect::Gadget4,
        "{} needs HDF5, and not {}",
        config.describe(&COMPRESSION),
        config.describe(&FORMAT)
    );
    Ok(if is_possible { level } else { 0 })
}
