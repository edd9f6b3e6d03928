//! The options that choose a back end and its device.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use orrery_gpu::{Accelerator, Api, Kernel, Options};
use orrery_space::backend::{Backend, Inspector};
use orrery_space::comm::Comm;

/// A launch takes about as long as the CPU needs for this many targets.
const LEAST_TARGETS: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Kind {
    Cpu,
    Cuda,
    Opencl,
}

/// Where the loops that have kernels run.
#[derive(Clone, clap::Args)]
pub struct BackendOptions {
    /// Where the pair loops run
    #[arg(long, value_enum, default_value = "cpu")]
    backend: Kind,

    /// The devices that the ranks of a node take in turn, as `orrery devices` numbers them [default: all GPUs]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    device: Vec<usize>,

    /// The memory of its device that each rank may use [default: its share of 80%]
    #[arg(long, value_name = "MIB", value_parser = clap::value_parser!(u32).range(1..))]
    device_memory: Option<u32>,

    /// Loops over fewer particles of a rank stay on the CPU; 0 forces the device [default: 128]
    #[arg(long, value_name = "N")]
    device_threshold: Option<usize>,

    /// Write the CUDA source of each kernel that the run needs into this folder, whatever the back end
    #[arg(long, value_name = "DIR")]
    write_kernels: Option<PathBuf>,
}

impl BackendOptions {
    /// Opens and tests this rank's device. Collective.
    pub fn open(&self, comm: &Comm) -> Result<Backend> {
        let api = match self.backend {
            Kind::Cpu => None,
            Kind::Cuda => Some(Api::Cuda),
            Kind::Opencl => Some(Api::OpenCl),
        };
        ensure!(
            api.is_some()
                || self.device.is_empty() && self.device_memory.is_none() && self.device_threshold.is_none(),
            "--device, --device-memory and --device-threshold need --backend cuda or --backend opencl"
        );
        let on_node = comm.ranks_on_node();
        let options = Options {
            devices: self.device.clone(),
            seat: on_node.iter().filter(|&&rank| rank < comm.rank()).count(),
            companions: on_node.len() - 1,
            memory: self.device_memory.map(|mebibytes| u64::from(mebibytes) << 20),
            lanes: None,
        };
        let open =
            |api: Api| Accelerator::open(api, &options).with_context(|| format!("--backend {}", api.name()));
        let accelerator = comm.agree(api.map(open).transpose())?;
        let inspector = self.write_kernels.clone().map(|folder| writer(folder, comm.rank()));
        Ok(Backend::new(accelerator, self.device_threshold.unwrap_or(LEAST_TARGETS), inspector))
    }
}

/// Writes each kernel as `NAME-RANK-NUMBER.cu`.
fn writer(folder: PathBuf, rank: usize) -> Inspector {
    let mut count = 0;
    Box::new(move |kernel: &Kernel| {
        count += 1;
        let path = folder.join(format!("{}-{rank}-{count}.cu", kernel.name.replace(' ', "-")));
        let written = std::fs::create_dir_all(&folder)
            .and_then(|()| std::fs::write(&path, kernel.source(Api::Cuda, 1)));
        written.with_context(|| format!("--write-kernels: cannot write {}", path.display()))
    })
}
