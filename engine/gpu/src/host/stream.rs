//! One thread's traffic with the device. While one batch is copied and computed, the thread packs the next, which
//! for gravity means walking the tree.

use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result};

use super::{Pack, Unpack};
use crate::driver::{Arguments, Driver};
use crate::work::Tally;

/// The groups that a thread claims at a time.
pub const CLAIM: usize = 16;

/// Groups and their results begin on multiples of this many words, for coalesced access.
const ALIGNMENT: usize = 32;

/// What the threads of one loop share.
pub struct Job<'a, D: Driver> {
    pub driver: &'a D,
    pub program: &'a D::Program,
    /// The constants and two stores.
    pub resident: [&'a D::Buffer; 3],
    /// The groups and the threads of a block.
    pub block: [usize; 2],
    /// A batch is sent once it and its results have this many words.
    pub batch_words: usize,
    pub groups: usize,
    pub claimed: AtomicUsize,
    pub pack: Pack<'a>,
    pub unpack: Unpack<'a>,
}

/// A group in a batch.
struct Member {
    number: usize,
    data: usize,
    results: std::ops::Range<usize>,
}

/// One batch, with a queue and buffers of its own.
struct Slot<D: Driver> {
    queue: D::Queue,
    members: Vec<Member>,
    words: Vec<u32>,
    results: Vec<u32>,
    /// For the words and the results, each with its capacity.
    buffers: [(D::Buffer, usize); 2],
}

impl<D: Driver> Slot<D> {
    fn new(driver: &D) -> Result<Self> {
        let queue = driver.queue()?;
        let buffers = [(driver.allocate(&queue, 2)?, 2), (driver.allocate(&queue, 2)?, 2)];
        Ok(Self { queue, members: Vec::new(), words: Vec::new(), results: Vec::new(), buffers })
    }

    /// Packs groups until the batch is full or there are no more, and returns the words of their results.
    fn fill(&mut self, job: &Job<D>, groups: &mut impl Iterator<Item = usize>) -> usize {
        let mut end = 0;
        self.words.clear();
        self.words.resize(ALIGNMENT, 0);
        for number in groups {
            let data = self.words.len();
            let length = (job.pack)(number, &mut self.words);
            self.words.resize(self.words.len().next_multiple_of(ALIGNMENT), 0);
            self.members.push(Member { number, data, results: end..end + length });
            end += length.next_multiple_of(ALIGNMENT);
            if self.words.len() + end >= job.batch_words {
                break;
            }
        }
        end
    }

    /// Adds the directory, and starts the copy and the kernel.
    fn launch(&mut self, job: &Job<D>, result_words: usize, tally: &mut Tally) -> Result<()> {
        let (Some(last), [per_block, threads]) = (self.members.last(), job.block) else { return Ok(()) };
        // The last block is filled with copies of the last group, whose results go to waste.
        let (blocks, stride) = (self.members.len().div_ceil(per_block), result_words - last.results.start);
        let spares = (0..blocks * per_block - self.members.len())
            .map(|spare| [last.data, result_words + spare * stride]);
        let needed = result_words + spares.len() * stride;
        let directory = self.words.len();
        u32::try_from(needed.max(directory)).context("a group has too many neighbours for the device")?;
        let places = self.members.iter().map(|member| [member.data, member.results.start]).chain(spares);
        self.words.extend(places.flatten().map(|place| place as u32));
        self.words[0] = directory as u32;
        self.results.resize(result_words, 0);

        for ((buffer, capacity), words) in self.buffers.iter_mut().zip([self.words.len(), needed]) {
            if words > *capacity {
                (*buffer, *capacity) =
                    (job.driver.allocate(&self.queue, words + words / 2)?, words + words / 2);
            }
        }
        let ([(batch, _), (results, _)], [constants, first, second]) = (&mut self.buffers, job.resident);
        // SAFETY: the slot is not touched again before `collect`, and `work_on` waits for it before the job's buffers
        // are free. The words are those of the frame's own packer.
        unsafe {
            job.driver.write(&self.queue, batch, 0, &self.words)?;
            let arguments = Arguments { inputs: [constants, first, second, batch], results };
            job.driver.launch(&self.queue, job.program, arguments, [blocks, threads])?;
        }
        let [bytes_sent, bytes_received] = [self.words.len(), result_words].map(|words| 4 * words as u64);
        *tally += Tally { launches: 1, bytes_sent, bytes_received, ..Tally::default() };
        Ok(())
    }

    /// Waits for the batch, if there is one, and hands out its results.
    fn collect(&mut self, job: &Job<D>) -> Result<()> {
        if !self.members.is_empty() {
            job.driver.read(&self.queue, &self.buffers[1].0, &mut self.results)?;
        }
        for Member { number, results, .. } in self.members.drain(..) {
            (job.unpack)(number, &self.results[results]);
        }
        Ok(())
    }
}

pub struct Stream<D: Driver>([Slot<D>; 2]);

/// Waits for both batches, however the work has ended.
struct Busy<'a, D: Driver>(&'a D, &'a mut [Slot<D>; 2]);

impl<D: Driver> Drop for Busy<'_, D> {
    fn drop(&mut self) {
        for slot in self.1.iter_mut().filter(|slot| !slot.members.is_empty()) {
            // Only a failure leaves a batch under way, and that one is reported.
            let _ = self.0.wait(&slot.queue);
            slot.members.clear();
        }
    }
}

impl<D: Driver> Stream<D> {
    pub fn new(driver: &D) -> Result<Self> {
        Ok(Self([Slot::new(driver)?, Slot::new(driver)?]))
    }

    /// Takes groups of `job` until none is left.
    pub fn work_on(&mut self, job: &Job<D>) -> Result<Tally> {
        let claim =
            || Some(job.claimed.fetch_add(CLAIM, Ordering::Relaxed)).filter(|&first| first < job.groups);
        let mut groups = std::iter::from_fn(claim).flat_map(|first| first..job.groups.min(first + CLAIM));
        let (busy, mut tally) = (Busy(job.driver, &mut self.0), Tally::default());
        let [mut next, mut previous] = busy.1.each_mut();
        loop {
            let result_words = next.fill(job, &mut groups);
            next.launch(job, result_words, &mut tally)?;
            previous.collect(job)?;
            if next.members.is_empty() {
                return Ok(tally);
            }
            std::mem::swap(&mut next, &mut previous);
        }
    }
}
