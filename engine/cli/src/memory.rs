//! How the C library's allocator treats large arrays.

use std::sync::Once;

/// Runs of up to this many particles have memory to spare.
const SMALL_RUN: u64 = 1 << 20;

/// Makes arrays of several megabytes go back to the system when they are freed, and keeps smaller
/// ones for reuse. Left alone, glibc raises that size to 32 MiB, and the holes that the arrays of a
/// rebuild leave then add a fifth to the memory of a rank.
pub fn tune_allocator() {
    set_thresholds(4 << 20, 8 << 20);
}

/// Lets a small run keep all that it frees. Its steps are so short that faulting the same pages in again
/// and again would take a tenth of its time. Call it between steps.
pub fn suit_run(particles: u64) {
    static ONCE: Once = Once::new();
    if particles <= SMALL_RUN {
        ONCE.call_once(|| set_thresholds(32 << 20, 256 << 20));
    }
}

/// Sets the size from which an array is mapped on its own, and how much free memory the heap may keep.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn set_thresholds(mapped: i32, kept: i32) {
    // SAFETY: `mallopt` takes two integers. Other threads are idle, and either value suits any allocation.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, mapped);
        libc::mallopt(libc::M_TRIM_THRESHOLD, kept);
    }
}

/// Other allocators are left as they are.
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn set_thresholds(_mapped: i32, _kept: i32) {}
