//! The agent's few calls that no library wraps safely.

pub(crate) mod files;
pub(crate) mod privileges;

use sentinit::sys::Startup;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;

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
    queued(pipe, libc::FIONREAD)
}

/// How much of a socket's send buffer is in use.
pub fn unsent(socket: BorrowedFd) -> io::Result<usize> {
    queued(socket, libc::TIOCOUTQ)
}

fn queued(fd: BorrowedFd, request: libc::Ioctl) -> io::Result<usize> {
    let mut count: libc::c_int = 0;
    // SAFETY: the kernel writes one number.
    match unsafe { libc::ioctl(fd.as_raw_fd(), request, &raw mut count) } {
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

/// Who sent a datagram, according to the kernel.
pub struct Sender {
    /// 0 if it is outside this PID namespace.
    pub pid: u32,
    pub uid: u32,
    /// From Linux 6.5, while the sender lives.
    pub pidfd: Option<OwnedFd>,
}

const SO_PASSPIDFD: libc::c_int = 76;
const SCM_PIDFD: libc::c_int = 4;

/// Returns whether this kernel can send the sender's pidfd with each datagram.
pub fn ask_for_pidfds(socket: BorrowedFd) -> bool {
    set_option(socket, SO_PASSPIDFD, &1i32)
}

/// Sets a classic BPF filter on what a socket queues. That needs no privilege.
pub fn set_filter(socket: BorrowedFd, program: &mut [libc::sock_filter]) {
    set_option(
        socket,
        libc::SO_ATTACH_FILTER,
        &libc::sock_fprog {
            len: program.len() as u16,
            filter: program.as_mut_ptr(),
        },
    );
}

fn set_option<T>(socket: BorrowedFd, option: libc::c_int, value: &T) -> bool {
    // SAFETY: the kernel reads one `T`, and for a filter the program that it points at.
    unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            libc::SOL_SOCKET,
            option,
            std::ptr::from_ref(value).cast(),
            size_of::<T>() as u32,
        ) == 0
    }
}

/// Takes a datagram from a socket with `SO_PASSCRED`. Descriptors sent with it are closed.
pub fn receive_with_sender(socket: BorrowedFd, buffer: &mut [u8]) -> io::Result<(usize, Sender)> {
    // Room for the credentials and one descriptor. The kernel closes those that do not fit.
    let mut control = [0u64; 7];
    let mut vector = libc::iovec {
        iov_base: buffer.as_mut_ptr().cast(),
        iov_len: buffer.len(),
    };
    let mut sender = Sender {
        pid: 0,
        uid: u32::MAX,
        pidfd: None,
    };
    // SAFETY: the header points at `buffer` and `control` with their true sizes, the macros walk
    // only what the kernel wrote, and each descriptor in it is new.
    unsafe {
        let mut header: libc::msghdr = std::mem::zeroed();
        (header.msg_iov, header.msg_iovlen) = (&raw mut vector, 1);
        (header.msg_control, header.msg_controllen) =
            ((&raw mut control).cast(), size_of_val(&control) as _);
        let length = libc::recvmsg(
            socket.as_raw_fd(),
            &raw mut header,
            libc::MSG_DONTWAIT | libc::MSG_CMSG_CLOEXEC,
        );
        let length = usize::try_from(length).map_err(|_| io::Error::last_os_error())?;
        let mut message = libc::CMSG_FIRSTHDR(&raw const header);
        while let Some(found) = message.as_ref() {
            #[allow(clippy::unnecessary_cast, reason = "the length is a u32 in musl")]
            let count = (found.cmsg_len as usize - libc::CMSG_LEN(0) as usize) / 4;
            match (
                found.cmsg_type,
                std::slice::from_raw_parts(libc::CMSG_DATA(message).cast::<i32>(), count),
            ) {
                (libc::SCM_CREDENTIALS, &[pid, uid, _]) => {
                    (sender.pid, sender.uid) = (pid as u32, uid as u32)
                }
                (SCM_PIDFD, &[fd]) if fd >= 0 => sender.pidfd = Some(OwnedFd::from_raw_fd(fd)),
                (libc::SCM_RIGHTS, fds) => {
                    fds.iter().for_each(|&fd| drop(OwnedFd::from_raw_fd(fd)))
                }
                _ => {}
            }
            message = libc::CMSG_NXTHDR(&raw const header, message);
        }
        Ok((length, sender))
    }
}

pub fn open_pidfd(pid: u32) -> io::Result<OwnedFd> {
    // SAFETY: no memory is passed, and a result that is not negative is a new descriptor.
    unsafe {
        match libc::syscall(libc::SYS_pidfd_open, pid, 0) {
            ..0 => Err(io::Error::last_os_error()),
            fd => Ok(OwnedFd::from_raw_fd(fd as i32)),
        }
    }
}

pub fn signal_pidfd(pidfd: BorrowedFd, signal: u8) -> io::Result<()> {
    // SAFETY: no memory is passed.
    match unsafe {
        libc::syscall(
            libc::SYS_pidfd_send_signal,
            pidfd.as_raw_fd(),
            libc::c_int::from(signal),
            0usize,
            0,
        )
    } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// The agent blocks the signals that it handles, and a program would inherit that.
pub fn unblock_signals_in(command: &mut Command) -> &mut Command {
    // SAFETY: setting the signal mask is allowed between fork and exec.
    unsafe { command.pre_exec(|| Ok(nix::sys::signal::SigSet::empty().thread_set_mask()?)) }
}

/// An allocator that counts each thread's requests.
#[cfg(test)]
pub mod counting {
    use std::alloc::{GlobalAlloc, Layout, System};
    use std::cell::Cell;

    thread_local!(pub static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

    #[global_allocator]
    static COUNTING: Counting = Counting;

    struct Counting;

    // SAFETY: every request goes to the system's allocator unchanged.
    unsafe impl GlobalAlloc for Counting {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            ALLOCATIONS.set(ALLOCATIONS.get() + 1);
            // SAFETY: the caller's promises are the same.
            unsafe { System.alloc(layout) }
        }

        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            // SAFETY: the block came from there.
            unsafe { System.dealloc(block, layout) }
        }
    }
}
