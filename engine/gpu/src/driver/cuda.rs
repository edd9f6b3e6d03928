//! CUDA's driver API. Kernels are compiled to PTX by NVRTC, and from there by the driver.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use cudarc::driver::{
    CudaContext, CudaFunction, CudaSlice, CudaStream, LaunchConfig, PushKernelArg, result, sys,
};
use cudarc::nvrtc::Ptx;

use super::{Api, Arguments, Device, Driver, ENTRY};
use crate::ptx;

/// The devices, without making a context on any.
pub fn devices() -> Result<Vec<Device>> {
    // SAFETY: this loads NVIDIA's driver library, whose start-up code is trusted. Without the check, cudarc panics.
    let is_installed = unsafe { sys::is_culib_present() };
    ensure!(is_installed, "there is no CUDA device: NVIDIA's driver, libcuda, is not installed");
    let count = CudaContext::device_count().context("there is no CUDA device that the driver can use")?;
    ensure!(count > 0, "there is no CUDA device");
    let describe = |number: i32| {
        let handle = result::device::get(number)?;
        // SAFETY: the handle is one that the driver has just given.
        let memory = unsafe { result::device::total_mem(handle) }? as u64;
        let name = result::device::get_name(handle)?;
        Ok(Device { name, is_cpu: false, memory, largest_buffer: memory, lanes: 1, flaw: None })
    };
    (0..count).map(describe).collect()
}

/// Each call of cudarc makes the context current on its thread.
pub struct Cuda(Arc<CudaContext>);

impl Cuda {
    /// `number` is that of one of the [`devices`].
    pub fn open(number: usize) -> Result<Self> {
        Ok(Self(CudaContext::new(number)?))
    }
}

impl Driver for Cuda {
    const API: Api = Api::Cuda;
    type Buffer = CudaSlice<u32>;
    type Program = CudaFunction;
    type Queue = Arc<CudaStream>;

    fn compile(&self, source: &str) -> Result<CudaFunction> {
        let module = self.0.load_module(Ptx::from_src(ptx::compile(source)?));
        let module = module.context(
            "the driver refuses the PTX; it must be no older than NVRTC, and the GPU of 2016 or later",
        )?;
        Ok(module.load_function(ENTRY)?)
    }

    fn queue(&self) -> Result<Self::Queue> {
        Ok(self.0.new_stream()?)
    }

    fn allocate(&self, queue: &Self::Queue, words: usize) -> Result<Self::Buffer> {
        let buffer = queue.alloc_zeros(words)?;
        // The allocation is ordered in this stream, and other streams use the buffer too.
        queue.synchronize()?;
        Ok(buffer)
    }

    unsafe fn write(
        &self,
        queue: &Self::Queue,
        buffer: &mut Self::Buffer,
        offset: usize,
        words: &[u32],
    ) -> Result<()> {
        Ok(queue.memcpy_htod(words, &mut buffer.slice_mut(offset..offset + words.len()))?)
    }

    unsafe fn launch(
        &self,
        queue: &Self::Queue,
        program: &CudaFunction,
        Arguments { inputs, results }: Arguments<Self::Buffer>,
        [blocks, threads]: [usize; 2],
    ) -> Result<()> {
        let (grid_dim, block_dim) = ((blocks.try_into()?, 1, 1), (threads.try_into()?, 1, 1));
        let mut launch = queue.launch_builder(program);
        for input in inputs {
            launch.arg(input);
        }
        // SAFETY: every frame takes five pointers and writes through the last alone. The caller answers for the rest.
        unsafe { launch.arg(results).launch(LaunchConfig { grid_dim, block_dim, shared_mem_bytes: 0 }) }?;
        Ok(())
    }

    fn read(&self, queue: &Self::Queue, buffer: &Self::Buffer, words: &mut [u32]) -> Result<()> {
        queue.memcpy_dtoh(&buffer.slice(..words.len()), words)?;
        self.wait(queue)
    }

    fn wait(&self, queue: &Self::Queue) -> Result<()> {
        Ok(queue.synchronize()?)
    }
}
