//! The few calls in which CUDA and OpenCL differ.
#![allow(unsafe_code)]

pub mod cuda;
pub mod opencl;

use anyhow::Result;

/// The name of every kernel's entry point.
const ENTRY: &str = "sums";

/// A way to program devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Api {
    /// NVIDIA's.
    Cuda,
    /// That of AMD, Intel and PoCL.
    OpenCl,
}

impl Api {
    /// The name that `--backend` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cuda => "cuda",
            Self::OpenCl => "opencl",
        }
    }

    /// The devices of this machine, GPUs first, or why there are none.
    pub fn devices(self) -> Result<Vec<Device>> {
        match self {
            Self::Cuda => cuda::devices(),
            Self::OpenCl => Ok(opencl::devices()?.into_iter().map(|(_, device)| device).collect()),
        }
    }
}

/// What a device says of itself.
#[derive(Clone, Debug)]
pub struct Device {
    /// Its model.
    pub name: String,
    /// Whether it is the machine's own processor.
    pub is_cpu: bool,
    /// Its memory, in bytes.
    pub memory: u64,
    /// The size of the largest buffer, in bytes.
    pub largest_buffer: u64,
    /// The targets that one thread should have.
    pub lanes: usize,
    /// What it lacks for the bits of the CPU.
    pub flaw: Option<&'static str>,
}

/// The buffers of a launch, in the order of the kernel's arguments.
pub struct Arguments<'a, Buffer> {
    /// The constants, two stores and the batch.
    pub inputs: [&'a Buffer; 4],
    pub results: &'a mut Buffer,
}

/// One device. The commands of a queue run in order, and those of different queues at the same time.
pub trait Driver: Send + Sync + 'static {
    const API: Api;
    /// Words of 32 bits.
    type Buffer: Send + Sync;
    type Program: Send + Sync;
    type Queue: Send;

    fn compile(&self, source: &str) -> Result<Self::Program>;

    fn queue(&self) -> Result<Self::Queue>;

    fn allocate(&self, queue: &Self::Queue, words: usize) -> Result<Self::Buffer>;

    /// Starts to copy `words` to the word `offset` of `buffer`, which has room for them.
    ///
    /// # Safety
    /// `words` and `buffer` must stay as they are until the queue has been waited for or read from.
    unsafe fn write(
        &self,
        queue: &Self::Queue,
        buffer: &mut Self::Buffer,
        offset: usize,
        words: &[u32],
    ) -> Result<()>;

    /// Starts `blocks` blocks of `threads` threads.
    ///
    /// # Safety
    /// The buffers must stay as they are until the queue has been waited for or read from. Kernels check no bounds:
    /// the words in the inputs must be what the frame describes.
    unsafe fn launch(
        &self,
        queue: &Self::Queue,
        program: &Self::Program,
        arguments: Arguments<Self::Buffer>,
        blocks_and_threads: [usize; 2],
    ) -> Result<()>;

    /// Waits for the queue, and fills `words` from the start of `buffer`.
    fn read(&self, queue: &Self::Queue, buffer: &Self::Buffer, words: &mut [u32]) -> Result<()>;

    fn wait(&self, queue: &Self::Queue) -> Result<()>;
}
