//! Keeping glibc's heap small.

/// Gives back the memory that start-up used, and keeps the threads to come on one heap.
pub fn shrink() {
    #[cfg(target_env = "gnu")]
    {
        let settings = [
            (libc::M_ARENA_MAX, 1),
            // Fixed, or glibc raises it to the size of the largest block yet freed.
            (libc::M_MMAP_THRESHOLD, 512 << 10),
            (libc::M_TRIM_THRESHOLD, 1 << 20),
        ];
        for (parameter, value) in settings {
            // SAFETY: these limits only steer later requests. No block in use is affected.
            unsafe { libc::mallopt(parameter, value) };
        }

        // SAFETY: only free pages are released, under the allocator's own locks.
        unsafe { libc::malloc_trim(0) };
    }
}
