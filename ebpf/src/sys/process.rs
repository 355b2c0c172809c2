//! This process's own limits, ids and clock.

/// Raises the limit as far as is allowed. Before Linux 5.11, maps count against it.
///
/// If that is not far enough, making a map will say so.
pub fn lift_locked_memory_limit() {
    if set_locked_memory_limit(libc::RLIM_INFINITY) {
        return;
    }

    // Without CAP_SYS_RESOURCE, the hard limit is the most.
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the kernel writes one `rlimit`, and `limit` is one.
    if unsafe { libc::getrlimit(libc::RLIMIT_MEMLOCK, &raw mut limit) } == 0 {
        set_locked_memory_limit(limit.rlim_max);
    }
}

pub fn thread_id() -> u32 {
    // SAFETY: it takes nothing and cannot fail.
    unsafe { libc::gettid() as u32 }
}

pub fn page_size() -> usize {
    // SAFETY: it takes no pointer.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// This process's boot clock, in nanoseconds.
pub fn boot_time() -> u64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the kernel writes one `timespec`, and `time` is one.
    unsafe { libc::clock_gettime(libc::CLOCK_BOOTTIME, &raw mut time) };

    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// Sets both the soft and the hard limit. Returns whether that was allowed.
fn set_locked_memory_limit(bytes: libc::rlim_t) -> bool {
    let limit = libc::rlimit {
        rlim_cur: bytes,
        rlim_max: bytes,
    };
    // SAFETY: the kernel reads one `rlimit`, and `limit` is one.
    unsafe { libc::setrlimit(libc::RLIMIT_MEMLOCK, &raw const limit) == 0 }
}
