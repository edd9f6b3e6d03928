//! The threads of a rank.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use orrery_space::comm::Comm;

/// Tree walks recurse, on every thread of the pool.
const STACK_BYTES: usize = 16 << 20;

/// A thread looks for work without pause for this long, which spans the serial parts of a step.
const PATIENCE: Duration = Duration::from_millis(3);

/// After that, as while files are written, it looks this often.
const NAP: Duration = Duration::from_micros(200);

/// Runs `work` in a pool of `threads` threads on every rank. Collective.
///
/// A step has dozens of short parallel loops. Rayon's threads would fall asleep between them, and
/// waking them costs a tenth of a small run, so they are kept looking for work instead.
pub fn run_on<T: Send>(threads: usize, comm: &Comm, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
    let pool =
        comm.agree(pool.with_context(|| format!("cannot start {threads} threads; lower --threads")))?;
    if threads > std::thread::available_parallelism().map_or(1, usize::from) {
        return pool.install(work);
    }
    let (work, done) = (Mutex::new(Some(work)), AtomicBool::new(false));
    let outcomes = pool.broadcast(|_| {
        let Some(work) = work.lock().unwrap_or_else(PoisonError::into_inner).take() else {
            help_until(&done);
            return None;
        };
        let _signal = SetOnDrop(&done);
        Some(work())
    });
    outcomes.into_iter().flatten().next().context("no thread took the work")?
}

/// Releases the helpers even if the work panics.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Release);
    }
}

fn help_until(done: &AtomicBool) {
    let mut last_busy = Instant::now();
    while !done.load(Ordering::Acquire) {
        match rayon::yield_now() {
            Some(rayon::Yield::Executed) => last_busy = Instant::now(),
            _ if last_busy.elapsed() < PATIENCE => std::thread::yield_now(),
            _ => std::thread::sleep(NAP),
        }
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn the_work_runs_once_with_all_threads_and_its_panic_comes_out() {
        for threads in [1, 2, 70] {
            let work = || {
                Ok((rayon::current_num_threads(), (0..5000).into_par_iter().filter(|n| n % 2 == 0).count()))
            };
            assert_eq!(run_on(threads, &Comm::single(), work).unwrap(), (threads, 2500));
        }
        assert!(
            std::panic::catch_unwind(|| run_on::<()>(2, &Comm::single(), || panic!("on purpose"))).is_err()
        );
    }
}
