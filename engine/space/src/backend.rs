//! Where the loops that have kernels run. The bits are the same either way, so each rank decides for itself.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Error, Result};
use orrery_gpu::{Accelerator, Kernel, Session, Tally, Work};

use crate::timers::Timers;

/// Is shown each kernel that a run needs, once.
pub type Inspector = Box<dyn FnMut(&Kernel) -> Result<()> + Send>;

/// The CPU, or the CPU with a device. Clones share the device.
#[derive(Clone, Default)]
pub struct Backend {
    shared: Option<Arc<Mutex<Shared>>>,
    timers: Timers,
}

struct Shared {
    accelerator: Option<Accelerator>,
    least_targets: usize,
    inspector: Option<(Inspector, Vec<Kernel>)>,
    work: Work,
    failure: Option<Error>,
}

impl Backend {
    /// Gives the loops over at least `least_targets` targets to `accelerator`.
    pub fn new(accelerator: Option<Accelerator>, least_targets: usize, inspector: Option<Inspector>) -> Self {
        let (is_plain, inspector) =
            (accelerator.is_none() && inspector.is_none(), inspector.map(|show| (show, Vec::new())));
        let shared = Shared { accelerator, least_targets, inspector, work: Work::default(), failure: None };
        Self { shared: (!is_plain).then(|| Arc::new(Mutex::new(shared))), timers: Timers::new() }
    }

    /// The same device, whose time is booked in `timers` as the region `device`.
    pub fn timed_by(&self, timers: &Timers) -> Self {
        Self { shared: self.shared.clone(), timers: timers.clone() }
    }

    fn lock(&self) -> Option<MutexGuard<'_, Shared>> {
        Some(self.shared.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The name that `--backend` takes.
    pub fn name(&self) -> &'static str {
        self.lock().and_then(|shared| Some(shared.accelerator.as_ref()?.api.name())).unwrap_or("cpu")
    }

    /// The model of the device, if there is one.
    pub fn device_name(&self) -> Option<String> {
        Some(self.lock()?.accelerator.as_ref()?.device.name.clone())
    }

    /// The work so far, if there is a device.
    pub fn work(&self) -> Option<Work> {
        self.lock().filter(|shared| shared.accelerator.is_some()).map(|shared| shared.work.clone())
    }

    /// Runs a loop over so many `targets` on the device. Without a result, the caller runs it on the CPU.
    ///
    /// That goes for a device that fails as well, so that the ranks stay in step until they all [`Self::check`].
    pub fn attempt<T>(
        &self,
        targets: usize,
        record: impl FnOnce() -> Kernel,
        work: impl FnOnce(&mut Session, &Kernel) -> Result<T>,
    ) -> Option<T> {
        let shared = &mut *self.lock().filter(|shared| shared.failure.is_none() && targets > 0)?;
        let accelerator = shared.accelerator.as_mut().filter(|_| targets >= shared.least_targets);
        if accelerator.is_none() && shared.inspector.is_none() {
            return None;
        }
        let kernel = record();
        if let Some((show, seen)) = &mut shared.inspector
            && !seen.iter().any(|known| known.is_like(&kernel))
        {
            shared.failure = show(&kernel).err();
            seen.push(kernel.clone());
        }
        let mut session = accelerator?.session();
        let outcome = self.timers.time("device", || work(&mut session, &kernel));
        shared.work.add(kernel.name, session.tally);
        let failed = |error: Error| error.context(format!("the device failed in the loop {}", kernel.name));
        outcome.map_err(|error| shared.failure = Some(failed(error))).ok()
    }

    /// Books the `pairs` of a loop that the device has not taken.
    pub fn count_on_cpu(&self, name: &str, pairs: impl FnOnce() -> u64) {
        if let Some(mut shared) = self.lock() {
            shared.work.add(name, Tally { cpu_pairs: pairs(), ..Tally::default() });
        }
    }

    /// Whether [`Self::check`] can fail. It is the same on all ranks.
    pub fn can_fail(&self) -> bool {
        self.shared.is_some()
    }

    /// The failure of this rank's device, if there has been one.
    pub fn check(&self) -> Result<()> {
        self.lock().and_then(|mut shared| shared.failure.take()).map_or(Ok(()), Err)
    }
}
