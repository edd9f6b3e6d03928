//! The communicator: collective operations between the ranks of one run.
//!
//! Every method of [`Comm`] that moves data is collective: all ranks call it, in the same order.
//! Only integers are reduced, so no result depends on the number of ranks.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use bytemuck::Pod;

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

/// Moves bytes between ranks. Implemented by MPI and by threads of one process.
pub trait Transport: Send + Sync {
    /// This rank's number, from zero.
    fn rank(&self) -> usize;
    /// The number of ranks.
    fn size(&self) -> usize;
    /// Sends `outgoing[r]` to rank `r`, and returns what each rank sent here.
    fn exchange(&self, outgoing: &[&[u8]]) -> Vec<Vec<u8>>;
    /// Returns every rank's `bytes`, by rank.
    fn all_gather(&self, bytes: &[u8]) -> Vec<Vec<u8>>;
    /// Replaces each word by its reduction over all ranks.
    fn all_reduce(&self, words: &mut [u64], reduction: Reduction);
}

/// A handle on the ranks of one run. Clones share the connection.
#[derive(Clone, Default)]
pub struct Comm {
    transport: Option<Arc<dyn Transport>>,
}

impl Comm {
    /// The communicator of a run with one rank.
    pub fn single() -> Self {
        Self::default()
    }

    /// A communicator over `transport`.
    pub fn new(transport: Arc<dyn Transport>) -> Self {
        Self { transport: Some(transport) }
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
        let received = transport.exchange(&bytes);
        drop(outgoing);
        let mut incoming = typed(received);
        incoming[self.rank()] = own;
        incoming
    }

    /// Returns every rank's `items`, by rank.
    pub fn all_gather<T: Pod>(&self, items: &[T]) -> Vec<Vec<T>> {
        match &self.transport {
            Some(transport) => typed(transport.all_gather(bytemuck::cast_slice(items))),
            None => vec![items.to_vec()],
        }
    }

    /// Replaces each word by its reduction over all ranks.
    pub fn all_reduce(&self, words: &mut [u64], reduction: Reduction) {
        if let Some(transport) = &self.transport {
            transport.all_reduce(words, reduction);
        }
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
}

fn typed<T: Pod>(messages: Vec<Vec<u8>>) -> Vec<Vec<T>> {
    messages.into_iter().map(|bytes| bytemuck::pod_collect_to_vec(&bytes)).collect()
}
