//! The transport over MPI.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::environment::{Threading, Universe};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};
use orrery_space::comm::{Comm, Inbox, Reduction, Transport};

/// MPI counts are 32-bit, so longer messages go in pieces. Tests use short pieces to cover that.
const PIECE_BYTES: usize = if cfg!(test) { 1 << 12 } else { 1 << 30 };
/// A gather of at most this many bytes a rank takes one round instead of two.
const INLINE_BYTES: usize = 120;
const LENGTH_BYTES: usize = size_of::<usize>();
/// How long a failed rank waits for the others to fail too.
const GRACE: Duration = Duration::from_secs(5);

/// MPI, from its initialisation to its end.
pub(super) struct Session {
    /// Used only by [`Self::finish`], which therefore cannot match a collective of a running rank.
    exit: SimpleCommunicator,
    universe: Universe,
}

impl Session {
    pub(super) fn start() -> Result<(Self, Comm)> {
        let (universe, threading) =
            mpi::initialize_with_threading(Threading::Serialized).context("MPI was initialised twice")?;
        ensure!(
            threading >= Threading::Serialized,
            "this MPI library offers thread level {threading:?}; build against one with MPI_THREAD_SERIALIZED"
        );
        let print_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            print_panic(panic);
            SimpleCommunicator::world().abort(1)
        }));
        let world = universe.world();
        let mut node = 0;
        world.split_shared(world.rank()).all_reduce_into(&world.rank(), &mut node, SystemOperation::min());
        let transport = MpiRank {
            rank: world.rank() as usize,
            size: world.size() as usize,
            node: node as usize,
            turn: Mutex::new(()),
        };
        Ok((Self { exit: world.duplicate(), universe }, Comm::new(Arc::new(transport))))
    }

    pub(super) fn finish(self, outcome: Result<()>, report: impl Fn(&anyhow::Error)) -> bool {
        let rank = self.exit.rank();
        let own = if outcome.is_err() { rank } else { i32::MAX };
        let mut lowest_failed = own;
        // Higher ranks wait longer, so that one of several failed ranks speaks and aborts first.
        let deadline = Instant::now() + GRACE + GRACE * rank as u32 / self.exit.size() as u32;
        mpi::request::scope(|scope| {
            let mut request =
                self.exit.immediate_all_reduce_into(scope, &own, &mut lowest_failed, SystemOperation::min());
            while let Err(pending) = request.test() {
                request = pending;
                if let Err(error) = &outcome
                    && Instant::now() > deadline
                {
                    report(error);
                    self.universe.world().abort(1);
                }
                std::thread::sleep(Duration::from_millis(1));
            }
        });
        if let Err(error) = &outcome
            && lowest_failed == rank
        {
            report(error);
        }
        // The launcher kills the job when a rank exits with a failure, so the report must be out first.
        self.exit.barrier();
        lowest_failed == i32::MAX
    }
}

struct MpiRank {
    rank: usize,
    size: usize,
    node: usize,
    turn: Mutex<()>,
}

impl MpiRank {
    /// The world, and a guard that keeps other threads out of MPI, as its thread level requires.
    fn world(&self) -> (SimpleCommunicator, MutexGuard<'_, ()>) {
        (SimpleCommunicator::world(), self.turn.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Sends and receives the messages that are not empty. Pieces between two ranks arrive in order.
fn transfer(world: &SimpleCommunicator, outgoing: &[&[u8]], incoming: Vec<&mut [u8]>) {
    mpi::request::scope(|scope| {
        let mut requests = Vec::new();
        for (rank, buffer) in incoming.into_iter().enumerate() {
            for piece in buffer.chunks_mut(PIECE_BYTES) {
                requests.push(world.process_at_rank(rank as i32).immediate_receive_into(scope, piece));
            }
        }
        // Each rank starts with its successor, so that they do not all send to rank zero at once.
        let first = world.rank() as usize + 1;
        for rank in (first..outgoing.len()).chain(0..first) {
            for piece in outgoing[rank].chunks(PIECE_BYTES) {
                requests.push(world.process_at_rank(rank as i32).immediate_send(scope, piece));
            }
        }
        requests.into_iter().for_each(|request| request.wait_without_status());
    });
}

impl Transport for MpiRank {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn node(&self) -> usize {
        self.node
    }

    fn exchange(&self, outgoing: &[&[u8]], inbox: &mut dyn Inbox) {
        let (world, _turn) = self.world();
        let sent: Vec<usize> = outgoing.iter().map(|message| message.len()).collect();
        let mut lengths = vec![0usize; self.size];
        world.all_to_all_into(&sent[..], &mut lengths[..]);
        transfer(&world, outgoing, inbox.allocate(&lengths));
    }

    fn all_gather(&self, bytes: &[u8], inbox: &mut dyn Inbox) {
        let (world, _turn) = self.world();
        let mut slot = [0; LENGTH_BYTES + INLINE_BYTES];
        slot[..LENGTH_BYTES].copy_from_slice(&bytes.len().to_ne_bytes());
        if bytes.len() <= INLINE_BYTES {
            slot[LENGTH_BYTES..][..bytes.len()].copy_from_slice(bytes);
        }
        let mut slots = vec![slot; self.size];
        world.all_gather_into(&slot[..], slots.as_flattened_mut());
        let lengths: Vec<usize> =
            slots.iter().map(|slot| bytemuck::pod_read_unaligned(&slot[..LENGTH_BYTES])).collect();
        let total: usize = lengths.iter().sum();

        if lengths.iter().all(|&length| length <= INLINE_BYTES) {
            let inline = slots.iter().zip(&lengths).map(|(slot, &length)| &slot[LENGTH_BYTES..][..length]);
            inbox.fill(&inline.collect::<Vec<_>>());
        } else if total <= PIECE_BYTES {
            let counts: Vec<i32> = lengths.iter().map(|&length| length as i32).collect();
            let starts: Vec<i32> =
                counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count))).collect();
            let mut all = vec![0u8; total];
            world.all_gather_varcount_into(bytes, &mut PartitionMut::new(&mut all[..], counts, &starts[..]));
            let parts = starts.iter().zip(&lengths).map(|(&start, &length)| &all[start as usize..][..length]);
            inbox.fill(&parts.collect::<Vec<_>>());
        } else {
            transfer(&world, &vec![bytes; self.size], inbox.allocate(&lengths));
        }
    }

    fn all_reduce(&self, words: &mut [u64], reduction: Reduction) {
        let (world, _turn) = self.world();
        let operation = match reduction {
            Reduction::Sum => SystemOperation::sum(),
            Reduction::Min => SystemOperation::min(),
            Reduction::Max => SystemOperation::max(),
        };
        // Some MPI libraries compare unsigned words as signed, so they travel as signed ones of the same order.
        let bias = if reduction == Reduction::Sum { 0 } else { 1 << 63 };
        for piece in words.chunks_mut(PIECE_BYTES / size_of::<u64>()) {
            let own: Vec<i64> = piece.iter().map(|word| (word ^ bias) as i64).collect();
            world.all_reduce_into(&own[..], bytemuck::cast_slice_mut::<u64, i64>(piece), operation);
            piece.iter_mut().for_each(|word| *word ^= bias);
        }
    }
}
