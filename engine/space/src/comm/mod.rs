//! The communicator: collective operations between the ranks of one run.
//!
//! Every method of [`Comm`] that moves data is collective: all ranks call it, in the same order.
//! Only integers are reduced, so no result depends on the number of ranks.

mod in_process;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Result, anyhow};
use bytemuck::Pod;
use orrery_math::exact_sum::ExactSum;

pub use in_process::run_in_process;

/// An associative, commutative operation on 64-bit words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    /// Addition modulo 2^64.
    Sum,
    /// The least word.
    Min,
    /// The greatest word.
    Max,
}

/// Storage for one message from each rank, so that bytes arrive in their final place.
pub trait Inbox {
    /// Makes room for `lengths[r]` bytes from rank `r`.
    fn allocate(&mut self, lengths: &[usize]) -> Vec<&mut [u8]>;

    /// Stores a copy of `messages[r]` as the message from rank `r`.
    fn fill(&mut self, messages: &[&[u8]]) {
        let lengths: Vec<usize> = messages.iter().map(|message| message.len()).collect();
        for (buffer, message) in self.allocate(&lengths).into_iter().zip(messages) {
            buffer.copy_from_slice(message);
        }
    }
}

impl<T: Pod> Inbox for Vec<Vec<T>> {
    fn allocate(&mut self, lengths: &[usize]) -> Vec<&mut [u8]> {
        *self = lengths.iter().map(|length| bytemuck::zeroed_vec(length / size_of::<T>())).collect();
        self.iter_mut().map(|items| bytemuck::cast_slice_mut(items)).collect()
    }
}

/// Moves bytes between ranks. Implemented by MPI and by threads of one process.
pub trait Transport: Send + Sync {
    /// This rank's number, from zero.
    fn rank(&self) -> usize;
    /// The number of ranks.
    fn size(&self) -> usize;
    /// The lowest rank that shares this rank's machine.
    fn node(&self) -> usize;
    /// Sends `outgoing[r]` to rank `r`, and receives what each rank sent here.
    fn exchange(&self, outgoing: &[&[u8]], inbox: &mut dyn Inbox);
    /// Receives every rank's `bytes`.
    fn all_gather(&self, bytes: &[u8], inbox: &mut dyn Inbox);
    /// Replaces each word by its reduction over all ranks.
    fn all_reduce(&self, words: &mut [u64], reduction: Reduction);
}

/// What one rank has sent to others. Gathers and reductions count as MPI libraries carry them out, by
/// recursive doubling: one message in each of log2(ranks) rounds, which in a gather doubles each time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    /// Bytes of payload.
    pub bytes: u64,
    /// Messages that were not empty.
    pub messages: u64,
    /// Collective operations.
    pub collectives: u64,
}

#[derive(Default)]
struct Counters {
    bytes: AtomicU64,
    messages: AtomicU64,
    collectives: AtomicU64,
}

/// A handle on the ranks of one run. Clones share the connection.
#[derive(Clone, Default)]
pub struct Comm {
    transport: Option<Arc<dyn Transport>>,
    sent: Arc<Counters>,
}

impl Comm {
    /// The communicator of a run with one rank.
    pub fn single() -> Self {
        Self::default()
    }

    /// A communicator over `transport`.
    pub fn new(transport: Arc<dyn Transport>) -> Self {
        Self { transport: Some(transport), sent: Arc::default() }
    }

    /// This rank's number, from zero.
    pub fn rank(&self) -> usize {
        self.transport.as_ref().map_or(0, |transport| transport.rank())
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.transport.as_ref().map_or(1, |transport| transport.size())
    }

    /// Whether this is rank zero, which speaks for the run.
    pub fn is_root(&self) -> bool {
        self.rank() == 0
    }

    /// Sends `outgoing[r]` to rank `r`, and returns what each rank sent here.
    /// A rank's own share is moved, not copied.
    pub fn exchange<T: Pod>(&self, mut outgoing: Vec<Vec<T>>) -> Vec<Vec<T>> {
        let Some(transport) = &self.transport else { return outgoing };
        let own = std::mem::take(&mut outgoing[self.rank()]);
        let bytes: Vec<&[u8]> = outgoing.iter().map(|items| bytemuck::cast_slice(items)).collect();
        self.count(bytes.iter().map(|message| message.len()));
        let mut incoming: Vec<Vec<T>> = Vec::new();
        transport.exchange(&bytes, &mut incoming);
        incoming[self.rank()] = own;
        incoming
    }

    /// Returns every rank's `items`, by rank.
    pub fn all_gather<T: Pod>(&self, items: &[T]) -> Vec<Vec<T>> {
        let Some(transport) = &self.transport else { return vec![items.to_vec()] };
        let others = self.size() - 1;
        let reached = (0..).map(|round| 1 << round).take_while(|&reached| reached <= others);
        self.count(reached.map(|reached: usize| size_of_val(items) * reached.min(others + 1 - reached)));
        let mut incoming: Vec<Vec<T>> = Vec::new();
        transport.all_gather(bytemuck::cast_slice(items), &mut incoming);
        incoming
    }

    /// Returns the root's `items` on every rank.
    pub fn broadcast<T: Pod>(&self, items: &[T]) -> Vec<T> {
        self.all_gather(if self.is_root() { items } else { &[] }).swap_remove(0)
    }

    /// Returns every rank's `items` on the root, by rank, and empty lists elsewhere.
    pub fn gather<T: Pod>(&self, items: Vec<T>) -> Vec<Vec<T>> {
        let mut outgoing = vec![Vec::new(); self.size()];
        outgoing[0] = items;
        self.exchange(outgoing)
    }

    /// Replaces each word by its reduction over all ranks.
    pub fn all_reduce(&self, words: &mut [u64], reduction: Reduction) {
        if let Some(transport) = &self.transport {
            let rounds = self.size().next_power_of_two().ilog2() as usize;
            self.count(std::iter::repeat_n(size_of_val(words), rounds));
            transport.all_reduce(words, reduction);
        }
    }

    /// Replaces each sum by the exact sum over all ranks.
    pub fn sum_exact(&self, sums: &mut [ExactSum]) {
        if self.size() == 1 {
            return;
        }
        let mut words: Vec<_> = sums.iter().map(ExactSum::to_words).collect();
        self.all_reduce(words.as_flattened_mut(), Reduction::Sum);
        for (sum, words) in sums.iter_mut().zip(&words) {
            *sum = ExactSum::from_words(words);
        }
    }

    /// The sum of `count` over the lower ranks, and its sum over all.
    pub fn offset_and_total(&self, count: u64) -> (u64, u64) {
        let counts = self.all_gather(&[count]).concat();
        (counts[..self.rank()].iter().sum(), counts.iter().sum())
    }

    /// This rank's part of `0..total`, when that is split evenly in the order of the ranks.
    pub fn share(&self, total: u64) -> Range<u64> {
        even_share(total, self.rank(), self.size())
    }

    /// The ranks that share this rank's machine, itself included. Collective.
    pub fn ranks_on_node(&self) -> Vec<usize> {
        let node = self.transport.as_ref().map_or(0, |transport| transport.node()) as u64;
        let nodes = self.all_gather(&[node]).concat();
        (0..self.size()).filter(|&rank| nodes[rank] == node).collect()
    }

    /// The reduction of one word over all ranks.
    pub fn reduce(&self, word: u64, reduction: Reduction) -> u64 {
        let mut words = [word];
        self.all_reduce(&mut words, reduction);
        words[0]
    }

    /// Whether `condition` holds on any rank.
    pub fn any(&self, condition: bool) -> bool {
        self.reduce(condition.into(), Reduction::Max) != 0
    }

    /// Makes a failure on any rank a failure on all, with the message of the lowest such rank.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        if self.size() == 1 || !self.any(result.is_err()) {
            return result;
        }
        let message = result.err().map(|error| format!("{error:#}")).unwrap_or_default();
        let first = self.all_gather(message.as_bytes()).into_iter().find(|bytes| !bytes.is_empty());
        Err(anyhow!("{}", String::from_utf8_lossy(&first.unwrap_or_default())))
    }

    /// Runs `task` on the root alone, and makes its failure a failure on all ranks.
    pub fn on_root(&self, task: impl FnOnce() -> Result<()>) -> Result<()> {
        self.agree(if self.is_root() { task() } else { Ok(()) })
    }

    /// What this rank has sent so far.
    pub fn traffic(&self) -> Traffic {
        Traffic {
            bytes: self.sent.bytes.load(Ordering::Relaxed),
            messages: self.sent.messages.load(Ordering::Relaxed),
            collectives: self.sent.collectives.load(Ordering::Relaxed),
        }
    }

    fn count(&self, message_lengths: impl Iterator<Item = usize>) {
        let (bytes, messages) = message_lengths.fold((0, 0), |(bytes, messages), length| {
            (bytes + length as u64, messages + u64::from(length > 0))
        });
        self.sent.bytes.fetch_add(bytes, Ordering::Relaxed);
        self.sent.messages.fetch_add(messages, Ordering::Relaxed);
        self.sent.collectives.fetch_add(1, Ordering::Relaxed);
    }
}

/// Part number `part` of `0..total`, split into `parts` runs whose lengths differ by at most one.
pub fn even_share(total: u64, part: usize, parts: usize) -> Range<u64> {
    let start = |part: usize| (u128::from(total) * part as u128 / parts as u128) as u64;
    start(part)..start(part + 1)
}
