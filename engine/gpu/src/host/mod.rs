//! Everything between the callers and a driver: compiled programs, stores that stay on the device, and batches.
#![allow(unsafe_code)]

mod resident;
mod stream;

use std::sync::atomic::AtomicUsize;

use anyhow::{Context, Result};
use rayon::prelude::*;

pub use self::resident::Items;
use self::resident::Resident;
use self::stream::{Job, Stream};
use crate::driver::Driver;
use crate::kernel::Kernel;
use crate::work::Tally;

/// The words of a batch and its results on a GPU, which needs many groups to be busy.
const GPU_BATCH: usize = 1 << 22;

/// The same on a CPU, where they should stay in its cache.
const CPU_BATCH: usize = 1 << 18;

/// Words that stay on the device from one launch to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Store {
    /// The positions of particles, which the loops of one step share.
    Points,
    /// What one loop knows of them.
    Records,
    /// A sparse matrix.
    Links,
    /// The vector that it multiplies.
    Values,
}

/// Tells apart the contents that the stores of a device have had.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp(u64);

/// Appends the words of a group, and returns the number of words of its results.
pub type Pack<'a> = &'a (dyn Fn(usize, &mut Vec<u32>) -> usize + Sync);

/// Takes the results of a group.
pub type Unpack<'a> = &'a (dyn Fn(usize, &[u32]) + Sync);

/// A [`Host`] of any driver. See [`crate::Session`].
pub trait AnyHost: Send {
    fn keep(&mut self, store: Store, items: Items, tally: &mut Tally) -> Result<Option<Stamp>>;
    fn stamp(&self, store: Store) -> Option<Stamp>;
    fn run(
        &mut self,
        kernel: &Kernel,
        stores: [Store; 2],
        groups: (usize, Pack, Unpack),
        tally: &mut Tally,
    ) -> Result<()>;
}

/// What a host may use of its device, in words.
#[derive(Clone, Copy)]
pub struct Limits {
    /// Half is for the stores, and half for the batches.
    pub memory: usize,
    pub largest_buffer: usize,
    pub lanes: usize,
}

pub struct Host<D: Driver> {
    limits: Limits,
    programs: Vec<(Kernel, D::Program)>,
    /// One for each thread.
    streams: Vec<Stream<D>>,
    constants: Resident<D>,
    stores: [(Resident<D>, Option<Stamp>); 4],
    last_stamp: Stamp,
    queue: D::Queue,
    driver: D,
}

impl<D: Driver> Host<D> {
    pub fn new(driver: D, limits: Limits) -> Result<Self> {
        let queue = driver.queue()?;
        let empty = || Resident::new(&driver, &queue);
        let stores = [empty()?, empty()?, empty()?, empty()?].map(|resident| (resident, None));
        let (programs, streams, constants) = (Vec::new(), Vec::new(), empty()?);
        Ok(Self { limits, programs, streams, constants, stores, last_stamp: Stamp(0), queue, driver })
    }

    /// The place of the program for `kernel`, which is compiled when it is first met.
    fn program(&mut self, kernel: &Kernel) -> Result<usize> {
        if let Some(place) = self.programs.iter().position(|(known, _)| known.is_like(kernel)) {
            return Ok(place);
        }
        let program = self.driver.compile(&kernel.source(D::API, self.limits.lanes));
        self.programs.push((
            kernel.clone(),
            program.with_context(|| format!("cannot compile the kernel {}", kernel.name))?,
        ));
        Ok(self.programs.len() - 1)
    }
}

impl<D: Driver> AnyHost for Host<D> {
    fn keep(&mut self, store: Store, items: Items, tally: &mut Tally) -> Result<Option<Stamp>> {
        let others = self.stores.iter().enumerate().filter(|(place, _)| *place != store as usize);
        let taken: usize = others.map(|(_, (resident, _))| resident.capacity()).sum();
        let room = (self.limits.memory / 2).saturating_sub(taken).min(self.limits.largest_buffer);
        let (resident, stamp) = &mut self.stores[store as usize];
        *stamp = None;
        if items.words() > room {
            *resident = Resident::new(&self.driver, &self.queue)?;
        } else {
            resident.update((&self.driver, &self.queue), items, room, tally)?;
            self.last_stamp.0 += 1;
            *stamp = Some(self.last_stamp);
        }
        Ok(*stamp)
    }

    fn stamp(&self, store: Store) -> Option<Stamp> {
        self.stores[store as usize].1
    }

    fn run(
        &mut self,
        kernel: &Kernel,
        stores: [Store; 2],
        (groups, pack, unpack): (usize, Pack, Unpack),
        tally: &mut Tally,
    ) -> Result<()> {
        let (program, lanes) = (self.program(kernel)?, self.limits.lanes);
        let write = |place: usize, word: &mut [u32]| word[0] = kernel.constants[place];
        let constants = Items { count: kernel.constants.len(), stride: 1, write: &write };
        self.constants.update((&self.driver, &self.queue), constants, usize::MAX, tally)?;

        let threads = rayon::current_num_threads().min(groups.div_ceil(stream::CLAIM));
        while self.streams.len() < threads {
            self.streams.push(Stream::new(&self.driver)?);
        }
        // A stream has two batches under way, each with two buffers that have room to spare.
        let share = self.limits.memory / 2 / (8 * rayon::current_num_threads());
        let groups_per_block = kernel.frame.groups_per_block(lanes);
        let [first, second] = stores.map(|store| self.stores[store as usize].0.buffer());
        let job = Job {
            driver: &self.driver,
            program: &self.programs[program].1,
            resident: [self.constants.buffer(), first, second],
            block: [groups_per_block, groups_per_block * kernel.frame.width() / lanes],
            batch_words: share.min(self.limits.largest_buffer / 2).min(if lanes == 1 {
                GPU_BATCH
            } else {
                CPU_BATCH
            }),
            groups,
            claimed: AtomicUsize::new(0),
            pack,
            unpack,
        };
        let streams = self.streams[..threads].par_iter_mut().with_max_len(1);
        for outcome in streams.map(|stream| stream.work_on(&job)).collect::<Vec<_>>() {
            *tally += outcome?;
        }
        Ok(())
    }
}
