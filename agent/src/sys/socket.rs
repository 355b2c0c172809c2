//! Receiving Unix datagrams together with their sender's identity, without allocating.

use nix::errno::Errno;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};

/// From Linux 6.5. libc does not have these two.
const SO_PASSPIDFD: libc::c_int = 76;
const SCM_PIDFD: libc::c_int = 4;

/// Who sent a datagram, according to the kernel.
pub struct Peer {
    /// `None` if it is outside this PID namespace.
    pub pid: Option<u32>,
    pub uid: u32,
    /// From Linux 6.5, while the sender lives.
    pub pidfd: Option<OwnedFd>,
}

/// Asks for the sender's pidfd with each datagram. Returns whether this kernel can send it.
pub fn ask_for_pidfds(socket: BorrowedFd) -> bool {
    set_option(socket, SO_PASSPIDFD, &1i32).is_ok()
}

/// Sets a classic BPF filter on what a socket queues. That needs no privilege.
pub fn set_filter(socket: BorrowedFd, program: &mut [libc::sock_filter]) -> io::Result<()> {
    let filter = libc::sock_fprog {
        len: program.len() as u16,
        filter: program.as_mut_ptr(),
    };
    set_option(socket, libc::SO_ATTACH_FILTER, &filter)
}

/// Takes a datagram from a socket with `SO_PASSCRED`, and returns its length and its sender.
///
/// It does not wait. Descriptors sent with the datagram are closed.
pub fn receive_from_peer(socket: BorrowedFd, buffer: &mut [u8]) -> io::Result<(usize, Peer)> {
    // Room for the credentials and one descriptor. The kernel closes those that do not fit.
    let mut control = [0u64; 7];
    let mut data = libc::iovec {
        iov_base: buffer.as_mut_ptr().cast(),
        iov_len: buffer.len(),
    };

    // SAFETY: a `msghdr` is integers and raw pointers, for which zero is valid.
    let mut header: libc::msghdr = unsafe { std::mem::zeroed() };
    header.msg_iov = &raw mut data;
    header.msg_iovlen = 1;
    header.msg_control = (&raw mut control).cast();
    header.msg_controllen = size_of_val(&control) as _;

    let flags = libc::MSG_DONTWAIT | libc::MSG_CMSG_CLOEXEC;
    // SAFETY: the header points at `buffer` and `control`, with their true sizes.
    let result = unsafe { libc::recvmsg(socket.as_raw_fd(), &raw mut header, flags) };
    let length = Errno::result(result)? as usize;

    // SAFETY: the kernel has just filled in the header, and `control` is still in scope.
    let peer = unsafe { take_peer(&header) };
    Ok((length, peer))
}

/// Reads the control messages of a received datagram.
///
/// # Safety
///
/// `header` and its control buffer are as `recvmsg` left them, and are read only this once: the
/// descriptors in them get an owner here.
unsafe fn take_peer(header: &libc::msghdr) -> Peer {
    let mut peer = Peer {
        pid: None,
        uid: u32::MAX,
        pidfd: None,
    };

    // SAFETY: the header describes its control buffer truly.
    let mut next = unsafe { libc::CMSG_FIRSTHDR(header) };
    // SAFETY: the macros give null, or an aligned message inside the control buffer.
    while let Some(message) = unsafe { next.as_ref() } {
        // SAFETY: the kernel wrote this message whole, in a buffer that outlives the loop.
        let numbers = unsafe { payload(next) };

        match (message.cmsg_level, message.cmsg_type, numbers) {
            (libc::SOL_SOCKET, libc::SCM_CREDENTIALS, &[pid, uid, _gid]) => {
                peer.pid = (pid != 0).then_some(pid as u32);
                peer.uid = uid as u32;
            }
            // A negative number is the error that kept the kernel from making a pidfd.
            (libc::SOL_SOCKET, SCM_PIDFD, &[fd]) if fd >= 0 => {
                // SAFETY: the kernel made this descriptor for this message.
                peer.pidfd = Some(unsafe { OwnedFd::from_raw_fd(fd) });
            }
            (libc::SOL_SOCKET, libc::SCM_RIGHTS, fds) => {
                for &fd in fds {
                    // SAFETY: the kernel made this descriptor for this message.
                    drop(unsafe { OwnedFd::from_raw_fd(fd) });
                }
            }
            _ => {}
        }

        // SAFETY: `next` is a message in this header's control buffer.
        next = unsafe { libc::CMSG_NXTHDR(header, next) };
    }
    peer
}

/// The data of a control message, as 32-bit numbers.
///
/// # Safety
///
/// `message` points at a whole control message, which stays unchanged for `'a`.
unsafe fn payload<'a>(message: *const libc::cmsghdr) -> &'a [i32] {
    // SAFETY: the caller promises a valid message.
    let message_length = unsafe { (*message).cmsg_len };
    // SAFETY: it only does arithmetic.
    let header_length = unsafe { libc::CMSG_LEN(0) };
    #[allow(clippy::unnecessary_cast, reason = "the length is a u32 in musl")]
    let count = (message_length as usize - header_length as usize) / size_of::<i32>();

    // SAFETY: the data follows the message's header, in the same buffer.
    let data = unsafe { libc::CMSG_DATA(message) };
    // SAFETY: the data is aligned like the header, and the message's length covers `count` numbers.
    unsafe { std::slice::from_raw_parts(data.cast(), count) }
}

fn set_option<T>(socket: BorrowedFd, option: libc::c_int, value: &T) -> io::Result<()> {
    let fd = socket.as_raw_fd();
    let pointer = std::ptr::from_ref(value).cast();
    let size = size_of::<T>() as libc::socklen_t;

    // SAFETY: the kernel only reads: one `T`, and for a filter the program that it points at.
    let result = unsafe { libc::setsockopt(fd, libc::SOL_SOCKET, option, pointer, size) };
    Errno::result(result)?;
    Ok(())
}
