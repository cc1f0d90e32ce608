//! A frame allocates and frees megabytes, a software driver tens of them, and a bake a few for each tile. By default
//! glibc hands them back to the kernel every time, and the page faults then take a tenth of the time.

/// For the whole process. Each of glibc's arenas holds on to at most 64 MB that it has once used.
pub fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    for (setting, bytes) in
        [(libc::M_TRIM_THRESHOLD, 64 << 20), (libc::M_TOP_PAD, 32 << 20), (libc::M_MMAP_THRESHOLD, 6 << 20)]
    {
        // SAFETY: it takes two integers, and locks the allocator while it changes the setting.
        unsafe { libc::mallopt(setting, bytes) };
    }
}
