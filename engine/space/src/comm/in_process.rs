//! Ranks as threads of one process, so that ordinary tests can run many of them.

use std::panic::resume_unwind;
use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::thread;

use super::{Comm, Inbox, Reduction, Transport};

const STACK_BYTES: usize = 16 << 20;

/// Runs `body` on `ranks` ranks, and returns their results by rank. They share rayon's global pool.
///
/// # Panics
/// With the panic of the rank that failed, or if the ranks do not call the same collectives.
pub fn run_in_process<R: Send>(ranks: usize, body: impl Fn(Comm) -> R + Sync) -> Vec<R> {
    if ranks == 1 {
        return vec![body(Comm::single())];
    }
    let meeting = Arc::new(Meeting { size: ranks, state: Mutex::default(), changed: Condvar::new() });
    let outcomes: Vec<_> = thread::scope(|scope| {
        let start = |rank| {
            let (meeting, body) = (&meeting, &body);
            let run = move || {
                let _departure = Departure(meeting);
                body(Comm::new(Arc::new(ThreadRank { rank, meeting: Arc::clone(meeting) })))
            };
            let builder = thread::Builder::new().name(format!("rank {rank}")).stack_size(STACK_BYTES);
            builder.spawn_scoped(scope, run).unwrap_or_else(|error| {
                drop(Departure(meeting));
                panic!("cannot start rank {rank}: {error}")
            })
        };
        let threads: Vec<_> = (0..ranks).map(start).collect();
        threads.into_iter().map(|thread| thread.join()).collect()
    });
    let mut results = Vec::new();
    for outcome in outcomes {
        match outcome {
            Ok(result) => results.push(result),
            Err(panic) if panic.is::<Abandoned>() => {}
            Err(panic) => resume_unwind(panic),
        }
    }
    assert!(results.len() == ranks, "a rank finished while others waited for it in a collective");
    results
}

/// Unwinds a rank that waits for one that has left, without a panic message of its own.
struct Abandoned;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operation {
    Exchange,
    Gather,
    Reduce(Reduction, usize),
}

/// One rank's contribution to a collective.
struct Post {
    rank: usize,
    operation: Operation,
    messages: Vec<Vec<u8>>,
}

/// All contributions to a collective, by rank.
#[derive(Default)]
struct Round {
    posts: Vec<Post>,
    reduced: OnceLock<Vec<u64>>,
}

#[derive(Default)]
struct State {
    arrived: Vec<Post>,
    rounds: u64,
    last_round: Arc<Round>,
    rank_has_left: bool,
}

struct Meeting {
    size: usize,
    state: Mutex<State>,
    changed: Condvar,
}

/// Wakes the other ranks when one returns or panics.
struct Departure<'a>(&'a Meeting);

impl Drop for Departure<'_> {
    fn drop(&mut self) {
        self.0.state.lock().expect(NOT_POISONED).rank_has_left = true;
        self.0.changed.notify_all();
    }
}

const NOT_POISONED: &str = "nothing panics while holding the lock";

struct ThreadRank {
    rank: usize,
    meeting: Arc<Meeting>,
}

impl ThreadRank {
    /// Waits for all ranks. A round stays readable until the next ends, which takes every rank.
    fn meet(&self, operation: Operation, messages: Vec<Vec<u8>>) -> Arc<Round> {
        let Meeting { size, state, changed } = &*self.meeting;
        let mut state = state.lock().expect(NOT_POISONED);
        let before = state.rounds;
        state.arrived.push(Post { rank: self.rank, operation, messages });
        if state.arrived.len() == *size {
            let mut posts = std::mem::take(&mut state.arrived);
            posts.sort_by_key(|post| post.rank);
            state.last_round = Arc::new(Round { posts, reduced: OnceLock::new() });
            state.rounds += 1;
            changed.notify_all();
        }
        let waiting = |state: &mut State| state.rounds == before && !state.rank_has_left;
        let state = changed.wait_while(state, waiting).expect(NOT_POISONED);
        let round = (state.rounds != before).then(|| Arc::clone(&state.last_round));
        drop(state);
        let Some(round) = round else { resume_unwind(Box::new(Abandoned)) };
        if let Some(other) = round.posts.iter().find(|post| post.operation != operation) {
            panic!(
                "rank {} called {operation:?} while rank {} called {:?}",
                self.rank, other.rank, other.operation
            );
        }
        round
    }
}

impl Transport for ThreadRank {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.meeting.size
    }

    fn node(&self) -> usize {
        0
    }

    fn exchange(&self, outgoing: &[&[u8]], inbox: &mut dyn Inbox) {
        let round = self.meet(Operation::Exchange, outgoing.iter().map(|bytes| bytes.to_vec()).collect());
        inbox.fill(&round.posts.iter().map(|post| &post.messages[self.rank][..]).collect::<Vec<_>>());
    }

    fn all_gather(&self, bytes: &[u8], inbox: &mut dyn Inbox) {
        let round = self.meet(Operation::Gather, vec![bytes.to_vec()]);
        inbox.fill(&round.posts.iter().map(|post| &post.messages[0][..]).collect::<Vec<_>>());
    }

    fn all_reduce(&self, words: &mut [u64], reduction: Reduction) {
        let bytes = bytemuck::cast_slice(words).to_vec();
        let round = self.meet(Operation::Reduce(reduction, words.len()), vec![bytes]);
        let combine = match reduction {
            Reduction::Sum => u64::wrapping_add,
            Reduction::Min => u64::min,
            Reduction::Max => u64::max,
        };
        let reduced = round.reduced.get_or_init(|| {
            let mut reduced = words.to_vec();
            for post in round.posts.iter().filter(|post| post.rank != self.rank) {
                for (word, bytes) in reduced.iter_mut().zip(post.messages[0].as_chunks().0) {
                    *word = combine(*word, u64::from_ne_bytes(*bytes));
                }
            }
            reduced
        });
        words.copy_from_slice(reduced);
    }
}
