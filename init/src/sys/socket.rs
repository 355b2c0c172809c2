//! Unix datagrams with credentials and descriptors, and enough TCP for a health check.

use super::call::syscall;
use super::{Errno, Fd, Pid, Result};
use container_interface::notify::Address;
use core::net::{IpAddr, SocketAddr};
use linux_raw_sys::general::{O_CLOEXEC, O_NONBLOCK};
use linux_raw_sys::net::*;

/// The most descriptors that one message may carry.
pub const MAX_PASSED_FDS: usize = 64;

/// A `struct sockaddr` of any family.
#[derive(Debug)]
pub struct SocketAddress {
    family: u16,
    data: [u8; 108],
    used: usize,
}

impl SocketAddress {
    /// A Unix address.
    pub fn unix(address: Address) -> Self {
        match address {
            Address::Path(path) => Self::new(AF_UNIX, &[path]),
            Address::Abstract(name) => Self::new(AF_UNIX, &[&[0], name]),
        }
    }

    /// An IP address and port.
    pub fn ip(address: SocketAddr) -> Self {
        let port = address.port().to_be_bytes();
        match address.ip() {
            IpAddr::V4(ip) => Self::new(AF_INET, &[&port, &ip.octets(), &[0; 8]]),
            IpAddr::V6(ip) => Self::new(AF_INET6, &[&port, &[0; 4], &ip.octets(), &[0; 4]]),
        }
    }

    /// The name of an abstract Unix address, without its leading NUL.
    pub fn abstract_name(&self) -> &[u8] {
        self.data.get(1..self.used).unwrap_or_default()
    }

    fn new(family: u32, parts: &[&[u8]]) -> Self {
        let mut this = Self {
            family: family as u16,
            data: [0; 108],
            used: 0,
        };
        for (slot, byte) in this.data.iter_mut().zip(parts.iter().copied().flatten()) {
            *slot = *byte;
            this.used += 1;
        }
        this
    }

    fn raw(&self) -> (Raw, usize) {
        (Raw(self.family, self.data), 2 + self.used)
    }
}

#[repr(C)]
struct Raw(u16, [u8; 108]);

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
    /// A socket that sends Unix datagrams.
    pub fn datagram_socket() -> Result<Self> {
        Self::socket(AF_UNIX, SOCK_DGRAM)
    }

    /// A socket under a fresh abstract name, which learns each sender's credentials.
    pub fn notify_socket() -> Result<(Self, SocketAddress)> {
        let socket = Self::datagram_socket()?;
        let (fd, on) = (socket.number(), 1i32);
        let mut name = Raw(AF_UNIX as u16, [0; 108]);
        let mut length = size_of::<Raw>() as u32;
        // SAFETY: each call gets the size of what it is pointed at. Binding a bare family lets the
        // kernel choose the name.
        unsafe {
            syscall!(
                __NR_setsockopt,
                fd,
                SOL_SOCKET,
                SO_PASSCRED,
                &raw const on,
                4,
                0
            )?;
            syscall!(__NR_bind, fd, &raw const name, 2)?;
            syscall!(__NR_getsockname, fd, &raw mut name, &raw mut length)?;
        }
        Ok((
            socket,
            SocketAddress {
                family: name.0,
                data: name.1,
                used: length as usize - 2,
            },
        ))
    }

    /// Two connected sockets that keep message boundaries, and that nobody else can reach.
    pub fn message_pair() -> Result<(Self, Self)> {
        let mut ends = [0i32; 2];
        // SAFETY: the kernel writes two numbers into `ends`.
        unsafe {
            syscall!(
                __NR_socketpair,
                AF_UNIX,
                SOCK_SEQPACKET | O_CLOEXEC,
                0,
                &raw mut ends
            )
        }?;
        Self::adopt_pair(ends)
    }

    /// Starts a TCP connection. It becomes writable when the outcome is known.
    pub fn connect(address: &SocketAddress) -> Result<Self> {
        let socket = Self::socket(address.family.into(), SOCK_STREAM)?;
        let (raw, length) = address.raw();
        // SAFETY: `raw` holds at least `length` bytes.
        match unsafe { syscall!(__NR_connect, socket.number(), &raw const raw, length) } {
            Ok(_) | Err(Errno::EINPROGRESS) => Ok(socket),
            Err(error) => Err(error),
        }
    }

    /// Sends without waiting and without raising SIGPIPE.
    pub fn send(&self, bytes: &[u8], to: Option<&SocketAddress>) -> Result<usize> {
        let raw = to.map(SocketAddress::raw);
        let (name, length) = raw
            .as_ref()
            .map_or((core::ptr::null(), 0), |(r, n)| (&raw const *r, *n));
        let flags = MSG_DONTWAIT | MSG_NOSIGNAL;
        // SAFETY: the kernel reads `bytes`, and `length` bytes of the address.
        unsafe {
            syscall!(
                __NR_sendto,
                self.number(),
                bytes.as_ptr(),
                bytes.len(),
                flags,
                name,
                length
            )
        }
    }

    /// Lets the peer read the end of the stream, while it can still send.
    pub fn finish_sending(&self) {
        // SAFETY: no memory is passed.
        let _ = unsafe { syscall!(__NR_shutdown, self.number(), SHUT_WR) };
    }

    /// Takes the next message, without waiting.
    pub fn receive<'a>(&self, buffer: &'a mut [u8]) -> Result<Datagram<'a>> {
        const HEADER_WORDS: usize = 4;
        #[repr(C, align(8))]
        struct Control([u32; 2 * HEADER_WORDS + 4 + MAX_PASSED_FDS]);

        let mut control = Control([0; _]);
        let mut vector = [buffer.as_mut_ptr() as usize, buffer.len()];
        let mut header = msghdr {
            msg_name: core::ptr::null_mut(),
            msg_namelen: 0,
            msg_iov: (&raw mut vector).cast(),
            msg_iovlen: 1,
            msg_control: (&raw mut control).cast(),
            msg_controllen: size_of::<Control>(),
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
        let mut rest = control
            .0
            .get(..header.msg_controllen / 4)
            .unwrap_or_default();
        while let &[size @ (16..), _, _, kind, ..] = rest {
            let words = size as usize / 4;
            match (kind, rest.get(HEADER_WORDS..words).unwrap_or_default()) {
                (SCM_CREDENTIALS, &[pid, uid, _]) => {
                    datagram.sender = Some(Sender {
                        pid: pid as Pid,
                        uid,
                    });
                }
                (SCM_RIGHTS, numbers) => {
                    let mut slots = datagram.fds.iter_mut();
                    for &number in numbers {
                        match (slots.next(), Self::adopt(Ok(number as usize))) {
                            (Some(slot), Ok(fd)) => *slot = Some(fd),
                            _ => datagram.truncated = true,
                        }
                    }
                }
                _ => {}
            }
            rest = rest.get(words.next_multiple_of(2)..).unwrap_or_default();
        }
        Ok(datagram)
    }

    fn socket(family: u32, kind: u32) -> Result<Self> {
        // SAFETY: no memory is passed.
        Self::adopt(unsafe { syscall!(__NR_socket, family, kind | O_CLOEXEC | O_NONBLOCK) })
    }
}
