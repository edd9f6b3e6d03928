//! How the C library's allocator treats large arrays.

/// Makes arrays of several megabytes go back to the system when they are freed, and keeps smaller
/// ones for reuse. Left alone, glibc raises that size to 32 MiB, and the holes that the arrays of a
/// rebuild leave then add a fifth to the memory of a rank.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
pub fn tune_allocator() {
    // SAFETY: `mallopt` takes two integers, and no other thread is running yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 << 20);
    }
}

/// Other allocators are left as they are.
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn tune_allocator() {}
