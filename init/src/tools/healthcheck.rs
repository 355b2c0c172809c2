//! `--healthcheck`: one TCP connection or HTTP request, for images with no shell or curl.

use crate::sys::{self, Errno, Fd, Micros, SECOND, SocketAddress};
use crate::text::buffer;
use crate::text::url::MAX_URL;
use container_interface::text::{decimal, words};
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use linux_raw_sys::general::{POLLIN, POLLOUT};

pub use crate::text::url::Url;
/// Another name for [`Url`].
pub use Url as Target;

const REQUEST: &str =
    "GET /% HTTP/1.1\r\nHost: %\r\nUser-Agent: sentinit\r\nConnection: close\r\n\r\n";

/// The longest time spent on the part of a reply that follows its status.
const DRAIN_TIME: Micros = SECOND / 5;

/// The code in an HTTP status line.
pub fn status_code(line: &[u8]) -> Option<u64> {
    let mut words = words(line);
    let version = words.next()?;
    let code = words.next()?;

    if !version.starts_with(b"HTTP/1.") || code.len() != 3 {
        return None;
    }
    decimal(code)
}

/// Returns 0 if the server is healthy and 1 if not, as `HEALTHCHECK` wants.
#[inline(never)]
pub(crate) fn run(url: &Url, timeout: Micros) -> u8 {
    let deadline = sys::now().saturating_add(timeout);
    let reply = match url.ip {
        Some(ip) => check(url, ip, deadline),
        None => check_localhost(url, deadline),
    };

    match reply {
        Ok(Reply::Connected | Reply::Status(200..=399)) => return 0,
        Ok(Reply::Status(status)) => say!("% is unhealthy: status %", url.text, status),
        Ok(Reply::NotHttp) => say!("% is unhealthy: the reply is not HTTP", url.text),
        Err(error) => say!("% is unhealthy: %", url.text, error),
    }
    1
}

enum Reply {
    /// A TCP check asks for no more.
    Connected,
    Status(u64),
    NotHttp,
}

/// Tries IPv6 if IPv4 is refused. If both fail, the refusal is the error to report.
fn check_localhost(url: &Url, deadline: Micros) -> sys::Result<Reply> {
    match check(url, Ipv4Addr::LOCALHOST.into(), deadline) {
        Err(refused @ Errno::ECONNREFUSED) => {
            check(url, Ipv6Addr::LOCALHOST.into(), deadline).map_err(|_| refused)
        }
        reply => reply,
    }
}

fn check(url: &Url, ip: IpAddr, deadline: Micros) -> sys::Result<Reply> {
    let address = SocketAddress::ip(SocketAddr::new(ip, url.port));
    let connection = Connection {
        socket: Fd::connect(&address)?,
        deadline,
    };

    let Some(path) = url.path else {
        // Even an empty send reports a connection that failed.
        connection.send_all(b"")?;
        return Ok(Reply::Connected);
    };

    let mut storage = [0; 2 * MAX_URL];
    let request = buffer::text(&mut storage, REQUEST, &[&path, &url.authority]);
    connection.send_all(request)?;

    let mut start = [0; b"HTTP/1.1 200 ".len()];
    let start = connection.fill(&mut start)?;
    connection.drain(&mut storage);

    match status_code(start) {
        Some(status) => Ok(Reply::Status(status)),
        None => Ok(Reply::NotHttp),
    }
}

/// A TCP connection on which nothing waits beyond a deadline.
struct Connection {
    socket: Fd,
    deadline: Micros,
}

impl Connection {
    /// Sends at least once, even if `bytes` is empty.
    fn send_all(&self, mut bytes: &[u8]) -> sys::Result<()> {
        loop {
            self.wait_for(POLLOUT, self.deadline)?;
            let sent = self.socket.send(bytes, None)?;

            bytes = bytes.get(sent..).unwrap_or_default();
            if bytes.is_empty() {
                return Ok(());
            }
        }
    }

    /// Reads until the buffer is full or the reply ends, and returns what was read.
    fn fill<'a>(&self, buffer: &'a mut [u8]) -> sys::Result<&'a [u8]> {
        let mut filled = 0;
        while let Some(room @ [_, ..]) = buffer.get_mut(filled..) {
            self.wait_for(POLLIN, self.deadline)?;
            match self.socket.read(room)? {
                0 => break,
                count => filled += count,
            }
        }
        Ok(buffer.get(..filled).unwrap_or_default())
    }

    /// Reading the rest spares the server a reset, and its log an error for every check.
    fn drain(&self, storage: &mut [u8]) {
        let deadline = self.deadline.min(sys::now() + DRAIN_TIME);
        while self.wait_for(POLLIN, deadline).is_ok() {
            if let Ok(0) | Err(_) = self.socket.read(storage) {
                return;
            }
        }
    }

    fn wait_for(&self, events: u32, deadline: Micros) -> sys::Result<()> {
        let timeout = sys::time_left(deadline, sys::now());
        if timeout == 0 || self.socket.wait(events, timeout) == 0 {
            return Err(Errno::ETIMEDOUT);
        }
        Ok(())
    }
}
