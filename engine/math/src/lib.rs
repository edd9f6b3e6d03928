//! Reals, SIMD lanes, exact sums, keyed random numbers and smoothing kernels.

pub mod eddington;
pub mod elementary;
pub mod exact_sum;
pub mod kernel;
pub mod packed;
pub mod polynomial;
pub mod precision;
pub mod random;
pub mod real;
pub mod rows;
pub mod simd;
pub mod stored;
pub mod vector;
pub mod words;

/// Raised by every change that alters the bits of a result, and recorded in every output.
pub const NUMERICS_VERSION: u32 = 2;
