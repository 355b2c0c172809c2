//! Finding out whether a seccomp filter stands in the way of the probes.

use nix::errno::Errno;

/// Whether this process has a seccomp filter, and `bpf(2)` is refused.
pub fn blocks_bpf() -> bool {
    has_filter() && matches!(try_bpf(), Errno::EPERM | Errno::ENOSYS | Errno::EACCES)
}

fn has_filter() -> bool {
    // SAFETY: no memory is passed.
    let mode = unsafe { libc::prctl(libc::PR_GET_SECCOMP) };
    mode == libc::SECCOMP_MODE_FILTER as i32
}

/// The error of a `bpf(2)` call that does nothing: `EINVAL`, unless something refuses it first.
fn try_bpf() -> Errno {
    // SAFETY: there is no such command, and no memory is passed.
    unsafe { libc::syscall(libc::SYS_bpf, -1, 0usize, 0usize) };
    Errno::last()
}
