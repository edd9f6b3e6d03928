//! OpenCL 1.2 and later, through the system's loader of drivers.

use std::ptr;
use std::sync::{Mutex, PoisonError};

use anyhow::{Context as _, Result, anyhow, ensure};
use opencl3::command_queue::CommandQueue;
use opencl3::context::Context;
use opencl3::device::{
    self, CL_DEVICE_TYPE_ALL, CL_DEVICE_TYPE_CPU, CL_FP_CORRECTLY_ROUNDED_DIVIDE_SQRT, CL_FP_DENORM,
};
use opencl3::kernel::Kernel;
use opencl3::memory::{Buffer, CL_MEM_READ_WRITE, ClMem};
use opencl3::program::Program;
use opencl3::types::{CL_BLOCKING, CL_NON_BLOCKING};

use super::{Api, Arguments, Device, Driver, ENTRY};

const ABSENT: &str = "there is no OpenCL device; install the vendor's driver, or PoCL to use the CPU as one";

/// The devices of all platforms, GPUs first.
pub fn devices() -> Result<Vec<(device::Device, Device)>> {
    // Some drivers are not ready for two threads that both make the first call.
    static LISTING: Mutex<()> = Mutex::new(());
    let _alone = LISTING.lock().unwrap_or_else(PoisonError::into_inner);
    let platforms = opencl3::platform::get_platforms().ok().context(ABSENT)?;
    let handles =
        platforms.iter().flat_map(|platform| platform.get_devices(CL_DEVICE_TYPE_ALL).unwrap_or_default());
    let mut all = handles
        .map(device::Device::new)
        .map(|handle| Ok((handle, describe(&handle)?)))
        .collect::<Result<Vec<_>>>()?;
    ensure!(!all.is_empty(), ABSENT);
    all.sort_by_key(|(_, device)| device.is_cpu);
    Ok(all)
}

fn describe(handle: &device::Device) -> Result<Device> {
    let (single, is_cpu) = (handle.single_fp_config()?, handle.dev_type()? & CL_DEVICE_TYPE_CPU != 0);
    let needs = [
        (handle.double_fp_config().is_ok_and(|double| double != 0), "double precision"),
        (single & CL_FP_DENORM != 0, "denormal numbers"),
        (single & CL_FP_CORRECTLY_ROUNDED_DIVIDE_SQRT != 0, "correctly rounded division and square roots"),
    ];
    Ok(Device {
        name: handle.name()?.trim().into(),
        is_cpu,
        memory: handle.global_mem_size()?,
        largest_buffer: handle.max_mem_alloc_size()?,
        lanes: if is_cpu { 16 } else { 1 },
        flaw: needs.into_iter().find_map(|(is_met, need)| (!is_met).then_some(need)),
    })
}

pub struct OpenCl(Context);

impl OpenCl {
    pub fn open(number: usize) -> Result<Self> {
        Ok(Self(Context::from_device(&devices()?.get(number).context(ABSENT)?.0)?))
    }
}

impl Driver for OpenCl {
    const API: Api = Api::OpenCl;
    type Buffer = Buffer<u32>;
    /// The arguments belong to the kernel object, so only one thread may set them and launch.
    type Program = Mutex<Kernel>;
    type Queue = CommandQueue;

    fn compile(&self, source: &str) -> Result<Self::Program> {
        let options = "-cl-std=CL1.2 -cl-fp32-correctly-rounded-divide-sqrt -w";
        let program =
            Program::create_and_build_from_source(&self.0, source, options).map_err(|log| anyhow!(log))?;
        // The kernel keeps its program alive.
        Ok(Mutex::new(Kernel::create(&program, ENTRY)?))
    }

    fn queue(&self) -> Result<CommandQueue> {
        Ok(CommandQueue::create_default(&self.0, 0)?)
    }

    fn allocate(&self, _queue: &CommandQueue, words: usize) -> Result<Buffer<u32>> {
        // SAFETY: without a flag that names one, the host pointer must be null.
        Ok(unsafe { Buffer::create(&self.0, CL_MEM_READ_WRITE, words, ptr::null_mut()) }?)
    }

    unsafe fn write(
        &self,
        queue: &CommandQueue,
        buffer: &mut Buffer<u32>,
        offset: usize,
        words: &[u32],
    ) -> Result<()> {
        // SAFETY: the caller keeps `words` until the copy has ended, and the driver checks the range.
        unsafe { queue.enqueue_write_buffer(buffer, CL_NON_BLOCKING, 4 * offset, words, &[]) }?;
        Ok(())
    }

    unsafe fn launch(
        &self,
        queue: &CommandQueue,
        program: &Self::Program,
        Arguments { inputs, results }: Arguments<Self::Buffer>,
        [blocks, threads]: [usize; 2],
    ) -> Result<()> {
        let kernel = program.lock().unwrap_or_else(PoisonError::into_inner);
        for (number, buffer) in (0..).zip(inputs.into_iter().chain([&*results])) {
            // SAFETY: each of the five arguments of every frame is a buffer.
            unsafe { kernel.set_arg(number, &buffer.get()) }?;
        }
        // SAFETY: both sizes have one dimension and are read during the call. The caller answers for the buffers.
        unsafe {
            queue.enqueue_nd_range_kernel(kernel.get(), 1, ptr::null(), &(blocks * threads), &threads, &[])
        }?;
        // Otherwise a driver may wait with the commands until the results are asked for.
        Ok(queue.flush()?)
    }

    fn read(&self, queue: &CommandQueue, buffer: &Buffer<u32>, words: &mut [u32]) -> Result<()> {
        // SAFETY: the copy has ended when the call returns, and the driver checks the range.
        unsafe { queue.enqueue_read_buffer(buffer, CL_BLOCKING, 0, words, &[]) }?;
        Ok(())
    }

    fn wait(&self, queue: &CommandQueue) -> Result<()> {
        Ok(queue.finish()?)
    }
}
