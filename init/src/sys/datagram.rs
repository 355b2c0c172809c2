//! Receiving a Unix datagram, with its sender's credentials and the descriptors that it carries.

use super::call::syscall;
use super::{Fd, Pid, Result};
use linux_raw_sys::net::*;

/// The most descriptors that one message may carry.
pub const MAX_PASSED_FDS: usize = 64;

/// Control messages are read as 32-bit words. Each starts with a `struct cmsghdr` of this many.
const HEADER_WORDS: usize = 4;

/// A `struct ucred`, with its padding.
const CREDENTIALS_WORDS: usize = 4;

/// Who sent a datagram, according to the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sender {
    /// 0 if the sender is outside the receiver's PID namespace.
    pub pid: Pid,
    /// The real user id.
    pub uid: u32,
}

/// A received message. Descriptors that nobody takes out of it are closed with it.
#[derive(Debug)]
pub struct Datagram<'a> {
    /// Its content.
    pub bytes: &'a [u8],
    /// Its content or descriptors did not fit.
    pub truncated: bool,
    /// Present on sockets made by [`Fd::notify_socket`].
    pub sender: Option<Sender>,
    /// The descriptors, from the first slot on.
    pub fds: [Option<Fd>; MAX_PASSED_FDS],
}

impl Fd {
    /// Takes the next message, without waiting.
    pub fn receive<'a>(&self, buffer: &'a mut [u8]) -> Result<Datagram<'a>> {
        let mut control = ControlBuffer { words: [0; _] };
        let mut io_vector = [buffer.as_mut_ptr() as usize, buffer.len()];
        let mut header = msghdr {
            msg_name: core::ptr::null_mut(),
            msg_namelen: 0,
            msg_iov: (&raw mut io_vector).cast(),
            msg_iovlen: 1,
            msg_control: (&raw mut control).cast(),
            msg_controllen: size_of::<ControlBuffer>(),
            msg_flags: 0,
        };

        let flags = MSG_DONTWAIT | MSG_CMSG_CLOEXEC;
        // SAFETY: the header points at `buffer` and `control`, with their true sizes.
        let length = unsafe { syscall!(__NR_recvmsg, self.number(), &raw mut header, flags) }?;

        let mut datagram = Datagram {
            bytes: buffer.get(..length).unwrap_or_default(),
            truncated: header.msg_flags & (MSG_TRUNC | MSG_CTRUNC) != 0,
            sender: None,
            fds: [const { None }; _],
        };
        let filled = header.msg_controllen / size_of::<u32>();
        datagram.read_control_messages(control.words.get(..filled).unwrap_or_default());
        Ok(datagram)
    }
}

impl Datagram<'_> {
    fn read_control_messages(&mut self, mut words: &[u32]) {
        // A header is the message's size in bytes (64 bits), then its level and its type.
        while let &[size, _, _level, kind, ..] = words {
            let length = size as usize / size_of::<u32>();
            if length < HEADER_WORDS {
                return;
            }

            let data = words.get(HEADER_WORDS..length).unwrap_or_default();
            match (kind, data) {
                (SCM_CREDENTIALS, &[pid, uid, _gid]) => {
                    let pid = pid as Pid;
                    self.sender = Some(Sender { pid, uid });
                }
                (SCM_RIGHTS, numbers) => self.adopt_fds(numbers),
                _ => {}
            }

            // The next message is aligned to 8 bytes.
            words = words.get(length.next_multiple_of(2)..).unwrap_or_default();
        }
    }

    /// Every descriptor is adopted, so that one without a slot is closed.
    fn adopt_fds(&mut self, numbers: &[u32]) {
        let mut slots = self.fds.iter_mut();
        for &number in numbers {
            match (slots.next(), Fd::adopt(Ok(number as usize))) {
                (Some(slot), Ok(fd)) => *slot = Some(fd),
                _ => self.truncated = true,
            }
        }
    }
}

/// Room for one control message with credentials, and one with descriptors.
#[repr(C, align(8))]
struct ControlBuffer {
    words: [u32; HEADER_WORDS + CREDENTIALS_WORDS + HEADER_WORDS + MAX_PASSED_FDS],
}
