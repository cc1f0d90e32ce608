//! A software driver allocates and frees megabytes for each screen of each frame. By default glibc hands them back to
//! the kernel every time, and the page faults then take a tenth of a wall's frame.

/// For the whole process. It holds on to at most 32 MB more in each of glibc's arenas.
pub fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    for (setting, bytes) in [(libc::M_TRIM_THRESHOLD, 32 << 20), (libc::M_MMAP_THRESHOLD, 4 << 20)] {
        // SAFETY: it takes two integers, and locks the allocator while it changes the setting.
        unsafe { libc::mallopt(setting, bytes) };
    }
}
