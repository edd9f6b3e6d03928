//! A device that has passed its self-test, and the loops that run on it.

use std::sync::OnceLock;

use anyhow::{Context, Result, bail, ensure};

use crate::driver::cuda::Cuda;
use crate::driver::opencl::OpenCl;
use crate::driver::{Api, Device, Driver};
use crate::host::{AnyHost, Host, Items, Limits, Stamp, Store};
use crate::kernel::Kernel;
use crate::self_test;
use crate::work::Tally;

/// The share of a device's memory that is used, unless the user says otherwise.
const USABLE_MEMORY: f64 = 0.8;

/// Which device a rank takes, and how much of it.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The numbers of the devices that the ranks of a node take in turn. If it is empty, they are all usable GPUs, or
    /// without any, all devices.
    pub devices: Vec<usize>,
    /// The place of this rank among those of its node.
    pub seat: usize,
    /// The number of the other ranks there.
    pub companions: usize,
    /// The bytes that this rank may use.
    pub memory: Option<u64>,
    /// The targets in each thread, in place of the number that suits the device. One is the shape for GPUs.
    pub lanes: Option<usize>,
}

impl Options {
    /// The number of this rank's device among `all`, and how many ranks share it.
    fn choose(&self, all: &[Device]) -> Result<(usize, usize)> {
        let best = all.iter().map(|device| (device.is_cpu, device.flaw.is_some())).min();
        let fitting =
            (0..all.len()).filter(|&number| Some((all[number].is_cpu, all[number].flaw.is_some())) == best);
        let numbers = if self.devices.is_empty() { fitting.collect() } else { self.devices.clone() };
        if let Some(absent) = numbers.iter().find(|&&number| number >= all.len()) {
            bail!("there is no device {absent}, but only {}; `orrery devices` lists them", all.len());
        }
        let of_seat = |seat: usize| numbers[seat % numbers.len()];
        let own = of_seat(self.seat);
        Ok((own, (0..=self.companions).filter(|&seat| of_seat(seat) == own).count().max(1)))
    }
}

/// A device that gives the bits of the CPU.
pub struct Accelerator {
    /// How it is programmed.
    pub api: Api,
    /// What it says of itself.
    pub device: Device,
    host: Box<dyn AnyHost>,
}

impl Accelerator {
    /// Opens the device that `options` choose, and tests it.
    pub fn open(api: Api, options: &Options) -> Result<Self> {
        let mut all = api.devices()?;
        let (number, sharing) = options.choose(&all)?;
        let device = all.swap_remove(number);
        let refusal = format!("the {} device {number}, {}, cannot be used", api.name(), device.name);
        let open = || {
            if let Some(flaw) = device.flaw {
                bail!("it lacks {flaw}");
            }
            let usable = (USABLE_MEMORY * device.memory as f64) as u64 / sharing as u64;
            let memory = options.memory.unwrap_or(usable);
            ensure!(memory <= device.memory, "it has only {} MiB of memory", device.memory >> 20);
            let [memory, largest_buffer] = [memory, device.largest_buffer].map(|bytes| (bytes / 4) as usize);
            let limits = Limits { memory, largest_buffer, lanes: options.lanes.unwrap_or(device.lanes) };
            match api {
                Api::Cuda => Self::with_driver(Cuda::open(number)?, device, limits),
                Api::OpenCl => Self::with_driver(OpenCl::open(number)?, device, limits),
            }
        };
        open().context(refusal)
    }

    pub(crate) fn with_driver<D: Driver>(driver: D, device: Device, limits: Limits) -> Result<Self> {
        let mut accelerator = Self { api: D::API, device, host: Box::new(Host::new(driver, limits)?) };
        self_test::run(&mut accelerator.session())?;
        Ok(accelerator)
    }

    /// Begins the work of one loop.
    pub fn session(&mut self) -> Session<'_> {
        Session { host: &mut *self.host, tally: Tally::default() }
    }
}

/// The work of one loop on a device.
pub struct Session<'a> {
    host: &'a mut dyn AnyHost,
    /// Its traffic so far.
    pub tally: Tally,
}

impl Session<'_> {
    /// Fills `store` with `count` items of `stride` words, each of which `write(number, words)` gives. Only the pages
    /// that have changed are sent. There is no stamp if the items do not fit.
    pub fn keep(
        &mut self,
        store: Store,
        [count, stride]: [usize; 2],
        write: &(dyn Fn(usize, &mut [u32]) + Sync),
    ) -> Result<Option<Stamp>> {
        self.host.keep(store, Items { count, stride, write }, &mut self.tally)
    }

    /// The stamp of what `store` holds.
    pub fn stamp(&self, store: Store) -> Option<Stamp> {
        self.host.stamp(store)
    }

    /// Runs `kernel` over so many `groups`, on all threads, and returns `unpack(group, results)` for each.
    ///
    /// `pack(group, words)` appends the data that the kernel's frame describes, and returns the number of words of
    /// the results. The device checks no bounds, so wrong data are a fault on it.
    pub fn run<T: Send + Sync>(
        &mut self,
        (kernel, stores): (&Kernel, [Store; 2]),
        groups: usize,
        pack: impl Fn(usize, &mut Vec<u32>) -> usize + Sync,
        unpack: impl Fn(usize, &[u32]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let found: Vec<OnceLock<T>> = std::iter::repeat_with(OnceLock::new).take(groups).collect();
        let keep = |group: usize, results: &[u32]| drop(found[group].set(unpack(group, results)));
        self.host.run(kernel, stores, (groups, &pack, &keep), &mut self.tally)?;
        Ok(found.into_iter().filter_map(OnceLock::into_inner).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_take_the_usable_gpus_in_turn() {
        let device = |is_cpu, flaw| Device {
            name: String::new(),
            is_cpu,
            memory: 0,
            largest_buffer: 0,
            lanes: 1,
            flaw,
        };
        let all =
            [device(false, None), device(false, Some("doubles")), device(false, None), device(true, None)];
        let choose = |devices: &[usize], seat, all: &[Device]| {
            Options { devices: devices.into(), seat, companions: 2, ..Options::default() }.choose(all)
        };
        assert_eq!([0, 1, 2].map(|seat| choose(&[], seat, &all).unwrap()), [(0, 2), (2, 1), (0, 2)]);
        assert_eq!(choose(&[3], 1, &all).unwrap(), (3, 3));
        assert_eq!(choose(&[], 1, &all[3..]).unwrap(), (0, 3));
        assert!(choose(&[0, 4], 0, &all).unwrap_err().to_string().starts_with("there is no device 4"));
    }
}
