//! The host layer on OpenCL, and devices with faults.
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use anyhow::{Result, ensure};

use crate::driver::opencl::OpenCl;
use crate::driver::{Arguments, Driver};
use crate::host::Limits;
use crate::*;

/// OpenCL with an edit of every source, a log of the calls, and a limit on the launches.
struct Watched {
    inner: OpenCl,
    edit: [&'static str; 2],
    log: Arc<Mutex<String>>,
    launches_left: AtomicUsize,
}

impl Driver for Watched {
    const API: Api = Api::OpenCl;
    type Buffer = <OpenCl as Driver>::Buffer;
    type Program = <OpenCl as Driver>::Program;
    type Queue = <OpenCl as Driver>::Queue;

    fn compile(&self, source: &str) -> Result<Self::Program> {
        assert!(source.contains(self.edit[0]));
        self.inner.compile(&source.replace(self.edit[0], self.edit[1]))
    }

    fn queue(&self) -> Result<Self::Queue> {
        self.inner.queue()
    }

    fn allocate(&self, queue: &Self::Queue, words: usize) -> Result<Self::Buffer> {
        ensure!(words <= LIMITS.largest_buffer, "out of memory");
        self.inner.allocate(queue, words)
    }

    unsafe fn write(
        &self,
        queue: &Self::Queue,
        buffer: &mut Self::Buffer,
        offset: usize,
        words: &[u32],
    ) -> Result<()> {
        // SAFETY: the contract is the same.
        unsafe { self.inner.write(queue, buffer, offset, words) }
    }

    unsafe fn launch(
        &self,
        queue: &Self::Queue,
        program: &Self::Program,
        arguments: Arguments<Self::Buffer>,
        shape: [usize; 2],
    ) -> Result<()> {
        ensure!(self.launches_left.fetch_sub(1, Ordering::Relaxed) > 0, "the device is lost");
        self.log.lock().unwrap().push('L');
        // SAFETY: the contract is the same.
        unsafe { self.inner.launch(queue, program, arguments, shape) }
    }

    fn read(&self, queue: &Self::Queue, buffer: &Self::Buffer, words: &mut [u32]) -> Result<()> {
        self.log.lock().unwrap().push('R');
        self.inner.read(queue, buffer, words)
    }

    fn wait(&self, queue: &Self::Queue) -> Result<()> {
        self.inner.wait(queue)
    }
}

const LIMITS: Limits = Limits { memory: 1 << 18, largest_buffer: 100_000, lanes: 1 };

fn open(edit: [&'static str; 2], launches: usize) -> Result<(Accelerator, Arc<Mutex<String>>)> {
    let (device, log) = (Api::OpenCl.devices()?.remove(0), Arc::<Mutex<String>>::default());
    let driver = Watched { inner: OpenCl::open(0)?, edit, log: log.clone(), launches_left: launches.into() };
    Ok((Accelerator::with_driver(driver, device, LIMITS)?, log))
}

#[test]
fn devices_that_round_otherwise_are_refused() {
    let flushing = "#define SQRT(x) ((x) < FLT_MIN ? 0.0f : sqrt(x))";
    for (edit, operation) in [
        (["FP_CONTRACT OFF", "FP_CONTRACT ON"], "in double precision"),
        (["#define FMA fma", "#define FMA(a, b, c) ((a) * (b) + (c))"], "the inverse root"),
        (["((a) / (b))", "((a) * (1.0f / (b)))"], "a / b"),
        (["#define SQRT sqrt", flushing], "the root of |a|"),
    ] {
        let message = open(edit, usize::MAX).err().expect("it was accepted").to_string();
        assert!(message.contains("fails the self-test") && message.contains(operation), "{message}");
    }
}

#[test]
fn the_next_batch_is_packed_while_the_last_is_under_way() {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let log = one_thread.install(|| open(["", ""], usize::MAX)).unwrap().1;
    // The self-test's 128 groups of 256 words make two batches of 2^14. The second is launched before the first is read.
    assert_eq!(*log.lock().unwrap(), "LLRR");
}

#[test]
fn a_device_that_is_lost_gives_an_error() {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    assert_eq!(one_thread.install(|| open(["", ""], 1)).err().unwrap().to_string(), "the device is lost");
}

#[test]
fn stores_send_only_what_changed_and_refuse_what_does_not_fit() {
    let mut accelerator = open(["", ""], usize::MAX).unwrap().0;
    let mut keep = |store, count, changed: usize| {
        let mut session = accelerator.session();
        let stamp =
            session.keep(store, [count, 4], &|item, words| words.fill((item == changed).into())).unwrap();
        assert_eq!(session.stamp(store), stamp);
        stamp.map(|_| [session.tally.bytes_sent, session.tally.bytes_kept].map(|bytes| bytes / 16))
    };
    assert_eq!(keep(Store::Points, 20_000, 0), Some([20_000, 0]));
    assert_eq!(keep(Store::Points, 20_000, 0), Some([0, 20_000]));
    assert_eq!(keep(Store::Points, 20_000, 9000), Some([8192, 11_808]));
    assert_eq!(keep(Store::Points, 5000, 9000), Some([0, 5000]));
    assert_eq!(keep(Store::Points, 21_000, 9000), Some([4616, 16_384]));
    assert_eq!(keep(Store::Records, 20_000, 0), None);
    assert_eq!(keep(Store::Records, 10_000, 0), Some([10_000, 0]));
}

#[test]
fn the_self_test_compiles_to_exact_ptx() {
    let ptx = ptx::compile(&self_test::kernel().source(Api::Cuda, 1)).unwrap();
    assert!(
        ["div.rn.f32", "sqrt.rn.f32", "fma.rn.f32", "mul.rn.f64"].iter().all(|name| ptx.contains(name)),
        "{ptx}"
    );
}
