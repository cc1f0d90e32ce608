//! Tunes glibc's allocator so that it keeps freed memory.
//!
//! A frame allocates and frees megabytes, a software driver tens of them, and a bake a few for each tile. By default
//! glibc hands them back to the kernel every time, and the page faults then take a tenth of the time.

/// Applies to the whole process. Each of glibc's arenas then holds on to at most 64 MB that it has once used.
pub fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: `mallopt` takes two integers, and locks the allocator while it changes a setting.
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
        libc::mallopt(libc::M_TOP_PAD, 32 << 20);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 6 << 20);
    }
}
