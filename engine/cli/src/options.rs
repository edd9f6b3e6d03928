//! Options that several commands share.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use orrery_config::settings::output;
use orrery_config::{Config, Request};
use orrery_io::snapshot::WriteOptions;
use orrery_math::simd::Simd;
use orrery_sim::run::{Host, Outcome};
use orrery_space::backend::Backend;
use orrery_space::comm::Comm;

use crate::backend::BackendOptions;
use crate::progress::{self, Display};
use crate::version;

/// Where the parameters come from.
#[derive(Clone, clap::Args)]
pub struct ParameterOptions {
    /// The parameter file: Orrery's TOML, or that of GADGET-2, GADGET-4 or OpenGadget3
    pub params: PathBuf,

    /// A Config.sh, or the Makefile of GADGET-2
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,

    /// Set a parameter or flag, by its GADGET name or its TOML key; wins over the files
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,

    /// The output folder, in place of the one in the parameters
    #[arg(long, value_name = "DIR")]
    pub output: Option<PathBuf>,
}

impl ParameterOptions {
    /// Reads the files and applies the overrides. Collective.
    pub fn load(&self, comm: &Comm) -> Result<Config> {
        let Self { params, config, set, output } = self.clone();
        let request = Request { parameter_file: Some(params), flags_file: config, overrides: set, output };
        comm.agree(Config::load(&orrery_sim::registry(), &request))
    }
}

/// How the parameters want snapshots written.
pub fn write_options(config: &Config) -> Result<WriteOptions> {
    Ok(WriteOptions {
        format: config.get(&output::FORMAT).into(),
        double_precision: config.get(&output::DOUBLE_PRECISION),
        long_ids: config.get(&output::LONG_IDS),
        files: config.get(&output::FILES) as usize,
        concurrent_files: output::concurrent_files(config),
        compression: output::compression(config)?,
        periodic_box: None,
    })
}

/// What a run is carried out with. None of it changes a result.
#[derive(Clone, clap::Args)]
pub struct MachineOptions {
    /// The vector instructions: auto, portable, avx2, avx512 or neon
    #[arg(long, value_name = "SET", default_value = "auto")]
    simd: String,

    #[command(flatten)]
    backend: BackendOptions,
}

impl MachineOptions {
    /// The instruction set and the back end, which every rank must have. Collective.
    pub fn open(&self, comm: &Comm) -> Result<(Simd, Backend)> {
        let simd =
            comm.agree(self.simd.parse().map_err(|message: String| anyhow::anyhow!("--simd: {message}")))?;
        Ok((simd, self.backend.open(comm)?))
    }

    /// Does `work` in view of the user. Collective.
    pub fn host<T>(&self, comm: &Comm, work: impl FnOnce(Host) -> Result<T>) -> Result<T> {
        let ((simd, backend), mut display) = (self.open(comm)?, comm.agree(Display::new(comm))?);
        if comm.is_root() {
            let (ranks, threads) = (comm.size(), rayon::current_num_threads());
            println!(
                "Orrery {}: {ranks} rank(s) of {threads} thread(s), {}",
                *version::DESCRIPTION,
                simd.name()
            );
        }
        work(Host { comm, simd, backend, program: version::program(), monitor: &mut display })
    }

    /// Carries out a run in view of the user, and says how it ended. Collective.
    pub fn carry_out(&self, comm: &Comm, run: impl FnOnce(Host) -> Result<Outcome>) -> Result<Outcome> {
        let started = Instant::now();
        self.host(comm, run).inspect(|outcome| progress::conclude(outcome, started, comm))
    }
}

/// Where to look for the inputs of a stored run.
#[derive(Clone, clap::Args)]
pub struct InputOptions {
    /// A folder or a file to look at for inputs that have moved; they are known by their hashes
    #[arg(long, value_name = "PATH")]
    pub inputs: Vec<PathBuf>,
}
