//! Making sockets and sending on them: Unix datagrams, and enough TCP for a health check.

use super::call::syscall;
use super::{Errno, Fd, Result};
use container_interface::notify::Address;
use core::net::{IpAddr, SocketAddr};
use linux_raw_sys::general::{O_CLOEXEC, O_NONBLOCK};
use linux_raw_sys::net::*;

/// The bytes of an address that come before its data.
const FAMILY_SIZE: usize = size_of::<u16>();

/// A `struct sockaddr` of any family.
#[derive(Debug)]
pub struct SocketAddress {
    raw: RawAddress,
    /// How many bytes of the data count.
    used: usize,
}

impl SocketAddress {
    /// A Unix address.
    pub fn unix(address: Address) -> Self {
        match address {
            Address::Path(path) => Self::new(AF_UNIX, &[path]),
            Address::Abstract(name) => Self::new(AF_UNIX, &[b"\0", name]),
        }
    }

    /// An IP address and port.
    pub fn ip(address: SocketAddr) -> Self {
        const PADDING: &[u8] = &[0; 8];
        const NO_FLOW: &[u8] = &[0; 4];
        const NO_SCOPE: &[u8] = &[0; 4];

        let port = address.port().to_be_bytes();
        match address.ip() {
            IpAddr::V4(ip) => Self::new(AF_INET, &[&port, &ip.octets(), PADDING]),
            IpAddr::V6(ip) => Self::new(AF_INET6, &[&port, NO_FLOW, &ip.octets(), NO_SCOPE]),
        }
    }

    /// The name of an abstract Unix address, without its leading NUL.
    pub fn abstract_name(&self) -> &[u8] {
        self.raw.data.get(1..self.used).unwrap_or_default()
    }

    /// An address whose data is `fields`, one after the other.
    fn new(family: u32, fields: &[&[u8]]) -> Self {
        let mut raw = RawAddress {
            family: family as u16,
            data: [0; _],
        };

        let mut used = 0;
        for (slot, byte) in raw.data.iter_mut().zip(fields.iter().copied().flatten()) {
            *slot = *byte;
            used += 1;
        }
        Self { raw, used }
    }

    /// The length that the kernel is told.
    fn length(&self) -> usize {
        FAMILY_SIZE + self.used
    }
}

impl Fd {
    /// A socket that sends Unix datagrams.
    pub fn datagram_socket() -> Result<Self> {
        Self::socket(AF_UNIX, SOCK_DGRAM)
    }

    /// A socket under a fresh abstract name, which learns each sender's credentials.
    pub fn notify_socket() -> Result<(Self, SocketAddress)> {
        let socket = Self::datagram_socket()?;
        socket.turn_on(SO_PASSCRED)?;

        // Binding a bare family lets the kernel choose the name.
        let fd = socket.number();
        let mut address = SocketAddress::new(AF_UNIX, &[]);
        // SAFETY: the kernel reads the address, which is no shorter than its length.
        unsafe { syscall!(__NR_bind, fd, &raw const address.raw, address.length()) }?;

        let mut length = size_of::<RawAddress>() as u32;
        // SAFETY: the kernel writes at most `length` bytes of address, and then the new length.
        unsafe { syscall!(__NR_getsockname, fd, &raw mut address.raw, &raw mut length) }?;
        address.used = length as usize - FAMILY_SIZE;

        Ok((socket, address))
    }

    /// Two connected sockets that keep message boundaries, and that nobody else can reach.
    pub fn message_pair() -> Result<(Self, Self)> {
        let kind = SOCK_SEQPACKET | O_CLOEXEC;
        let mut ends = [0i32; 2];

        // SAFETY: the kernel writes two numbers into `ends`.
        unsafe { syscall!(__NR_socketpair, AF_UNIX, kind, 0, &raw mut ends) }?;
        Self::adopt_pair(ends)
    }

    /// Starts a TCP connection. It becomes writable when the outcome is known.
    pub fn connect(address: &SocketAddress) -> Result<Self> {
        let socket = Self::socket(address.raw.family.into(), SOCK_STREAM)?;
        let fd = socket.number();

        // SAFETY: the kernel reads the address, which is no shorter than its length.
        match unsafe { syscall!(__NR_connect, fd, &raw const address.raw, address.length()) } {
            Ok(_) | Err(Errno::EINPROGRESS) => Ok(socket),
            Err(error) => Err(error),
        }
    }

    /// Sends without waiting and without raising SIGPIPE.
    pub fn send(&self, bytes: &[u8], to: Option<&SocketAddress>) -> Result<usize> {
        let fd = self.number();
        let flags = MSG_DONTWAIT | MSG_NOSIGNAL;
        let (address, length) = match to {
            Some(to) => (&raw const to.raw, to.length()),
            None => (core::ptr::null(), 0),
        };

        // SAFETY: the kernel reads `bytes`, and `length` bytes of the address.
        unsafe {
            syscall!(
                __NR_sendto,
                fd,
                bytes.as_ptr(),
                bytes.len(),
                flags,
                address,
                length
            )
        }
    }

    /// Lets the peer read the end of the stream, while it can still send.
    pub fn finish_sending(&self) {
        // SAFETY: no memory is passed.
        let _ = unsafe { syscall!(__NR_shutdown, self.number(), SHUT_WR) };
    }

    fn socket(family: u32, kind: u32) -> Result<Self> {
        // SAFETY: no memory is passed.
        Self::adopt(unsafe { syscall!(__NR_socket, family, kind | O_CLOEXEC | O_NONBLOCK) })
    }

    /// Sets a socket option that is a switch.
    fn turn_on(&self, option: u32) -> Result<()> {
        let fd = self.number();
        let on = 1i32;
        let size = size_of_val(&on);

        // SAFETY: the kernel reads one number.
        unsafe { syscall!(__NR_setsockopt, fd, SOL_SOCKET, option, &raw const on, size) }?;
        Ok(())
    }
}

/// A `struct sockaddr_un`, which has room for the other families too.
#[derive(Debug)]
#[repr(C)]
struct RawAddress {
    family: u16,
    data: [u8; 108],
}
