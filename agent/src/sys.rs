//! The agent's few calls that no library wraps safely.

use sentinit::sys::Startup;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

/// The arguments and environment where the kernel put them, which is where a token can be wiped.
pub fn startup() -> Startup {
    unsafe extern "C" {
        static environ: *const usize;
    }
    // SAFETY: the agent never changes its environment, so `environ` still points into the initial
    // stack, where a null, the arguments and their count come before it.
    unsafe { Startup::from_stack(environ.sub(std::env::args_os().len() + 2)) }
}

/// Takes over an inherited descriptor, which no other code may own.
pub fn inherit(fd: i32) -> Option<OwnedFd> {
    // SAFETY: the call succeeds only if the descriptor is open, and each number is taken once.
    unsafe {
        (libc::fcntl(fd, libc::F_SETFD, libc::FD_CLOEXEC) == 0).then(|| OwnedFd::from_raw_fd(fd))
    }
}

/// How many bytes wait in a pipe.
pub fn unread(pipe: BorrowedFd) -> io::Result<usize> {
    let mut count: libc::c_int = 0;
    // SAFETY: the kernel writes one number.
    match unsafe { libc::ioctl(pipe.as_raw_fd(), libc::FIONREAD, &raw mut count) } {
        0 => Ok(count as usize),
        _ => Err(io::Error::last_os_error()),
    }
}

/// The error of a `bpf(2)` call that does nothing: `EINVAL`, unless something stands in the way.
pub fn try_bpf() -> io::Error {
    // SAFETY: there is no such command, and no memory is passed.
    unsafe { libc::syscall(libc::SYS_bpf, -1, 0usize, 0usize) };
    io::Error::last_os_error()
}

/// Gives back the memory that start-up used, and keeps the threads to come on one heap.
pub fn settle_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: both only tune the allocator.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
        // Fixed, or glibc raises it to the size of the largest block yet freed.
        libc::mallopt(libc::M_MMAP_THRESHOLD, 512 << 10);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 1 << 20);
        libc::malloc_trim(0);
    }
}

pub fn has_seccomp_filter() -> bool {
    // SAFETY: no memory is passed.
    unsafe { libc::prctl(libc::PR_GET_SECCOMP) == libc::SECCOMP_MODE_FILTER as i32 }
}

/// Keeps a static glibc from loading the plug-ins that an image's `nsswitch.conf` names. They are
/// built for another glibc, and `/etc/hosts` and DNS need none.
pub fn use_built_in_resolver() {
    #[cfg(all(target_env = "gnu", target_feature = "crt-static"))]
    {
        unsafe extern "C" {
            fn __nss_configure_lookup(
                database: *const libc::c_char,
                services: *const libc::c_char,
            ) -> libc::c_int;
        }
        // SAFETY: both are C strings, and no other thread exists yet.
        unsafe { __nss_configure_lookup(c"hosts".as_ptr(), c"files dns".as_ptr()) };
    }
}
