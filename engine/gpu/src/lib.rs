//! Pair sums on CUDA and OpenCL devices, with the bits of the CPU.
//!
//! A pair term is written once, in Rust. [`trace`] records its operations, a [`Kernel`] sets them into one of the
//! frames in `kernels/`, and an [`Accelerator`] compiles that for its device and feeds it with groups of targets.
//! This crate knows no particles and no trees: to it, a group is a run of words.

mod accelerator;
mod driver;
mod host;
mod kernel;
pub mod ptx;
mod self_test;
#[cfg(test)]
mod tests;
pub mod trace;
mod work;

pub use self::accelerator::{Accelerator, Options, Session};
pub use self::driver::{Api, Device};
pub use self::host::{Stamp, Store};
pub use self::kernel::{Frame, Kernel};
pub use self::work::{Tally, Work};
