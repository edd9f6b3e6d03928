//! Reals, SIMD lanes, exact sums, keyed random numbers and smoothing kernels.
