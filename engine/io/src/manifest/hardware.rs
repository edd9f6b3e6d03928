//! What a run ran on. None of it affects results.

use std::collections::BTreeMap;

use orrery_space::backend::Backend;
use orrery_space::comm::Comm;
use serde::{Deserialize, Serialize};

/// The machines of one invocation, and its layout on them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hardware {
    /// The name of the root's machine.
    pub host: String,
    /// Its operating system and architecture.
    pub system: String,
    /// The number of ranks on each model of processor.
    pub processors: BTreeMap<String, usize>,
    /// The number of machines.
    pub nodes: usize,
    /// The number of ranks.
    pub ranks: usize,
    /// The threads of the root.
    pub threads: usize,
    /// The vector instructions in use on the root.
    pub simd: String,
    /// The back end.
    pub backend: String,
    /// The number of ranks on each model of device.
    #[serde(default)]
    pub devices: BTreeMap<String, usize>,
}

impl Hardware {
    /// Describes this job, from within its thread pool. Collective.
    pub fn detect(simd: &str, backend: &Backend, comm: &Comm) -> Self {
        let read = |path| std::fs::read_to_string(path).unwrap_or_default();
        let (cpuinfo, host) = (read("/proc/cpuinfo"), read("/proc/sys/kernel/hostname"));
        let mut entries = cpuinfo.lines().filter_map(|line| line.split_once(':'));
        let model =
            entries.find(|(key, _)| key.trim() == "model name").map_or("unknown", |(_, model)| model.trim());
        let count = |model: &str| {
            let mut counts = BTreeMap::new();
            for model in comm.all_gather(model.as_bytes()).into_iter().filter(|model| !model.is_empty()) {
                *counts.entry(String::from_utf8_lossy(&model).into_owned()).or_default() += 1;
            }
            counts
        };
        let is_first_on_node = comm.ranks_on_node()[0] == comm.rank();
        Self {
            host: host.lines().next().unwrap_or("unknown").to_string(),
            system: format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
            processors: count(model),
            nodes: comm.offset_and_total(is_first_on_node.into()).1 as usize,
            ranks: comm.size(),
            threads: rayon::current_num_threads(),
            simd: simd.to_string(),
            backend: backend.name().into(),
            devices: count(&backend.device_name().unwrap_or_default()),
        }
    }
}
