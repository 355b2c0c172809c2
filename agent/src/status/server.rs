//! The status server's connections, on one thread that never blocks on a client.

use super::address::local_address;
use super::report::Reporter;
use super::request::{self, MAX_REQUEST, Parsed};
use super::response::Response;
use crate::supervision::{FdName, FdStore};
use anyhow::Context;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::socket::{MsgFlags, getsockopt, recv, send, sockopt};
use std::net::{SocketAddr, TcpListener};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::time::{Duration, Instant};

const MAX_CLIENTS: usize = 16;

/// How long a client has to send its request.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);

pub struct Server {
    /// For `sentinit-agent status`.
    local: Option<UnixListener>,
    /// For `--metrics-listen`.
    network: Option<TcpListener>,
    /// The oldest comes first.
    clients: Vec<Client>,
}

struct Client {
    socket: OwnedFd,
    received: Vec<u8>,
    deadline: Instant,
}

impl Server {
    /// The init keeps both listeners, so nobody can take their names while an agent restarts.
    pub fn listen(address: Option<SocketAddr>, fds: &mut FdStore) -> anyhow::Result<Self> {
        let mut server = Self {
            local: None,
            network: None,
            clients: Vec::new(),
        };

        let bind_local = || UnixListener::bind_addr(&local_address()?);
        match fds.take_or_create(FdName::StatusListener, bind_local) {
            Ok(listener) => {
                listener.set_nonblocking(true)?;
                server.local = Some(listener);
            }
            Err(error) => log::info!("`sentinit-agent status` will not find this agent: {error}"),
        }

        if let Some(address) = address {
            let listener = fds
                .take_or_create(FdName::MetricsListener, || TcpListener::bind(address))
                .with_context(|| format!("--metrics-listen: cannot listen on {address}"))?;
            listener.set_nonblocking(true)?;
            server.network = Some(listener);
        }
        Ok(server)
    }

    pub fn run(mut self, reporter: &Reporter) {
        loop {
            self.wait();
            self.accept();

            self.clients.retain_mut(|client| {
                let is_waiting = client.serve(reporter);
                is_waiting && client.deadline > Instant::now()
            });

            // The oldest make way, so idle connections cannot keep a health check out.
            let excess = self.clients.len().saturating_sub(MAX_CLIENTS);
            self.clients.drain(..excess);
        }
    }

    /// Sleeps until a client connects or sends something, or the oldest one's time is up.
    fn wait(&self) {
        let readable = |fd| PollFd::new(fd, PollFlags::POLLIN);
        let mut polls = Vec::new();
        if let Some(listener) = &self.local {
            polls.push(readable(listener.as_fd()));
        }
        if let Some(listener) = &self.network {
            polls.push(readable(listener.as_fd()));
        }
        for client in &self.clients {
            polls.push(readable(client.socket.as_fd()));
        }

        let timeout = self.clients.first().map(Client::time_left);
        let _ = ppoll(&mut polls, timeout.map(Into::into), None);
    }

    /// Takes at most one new client from each listener.
    fn accept(&mut self) {
        if let Some(listener) = &self.local
            && let Ok((socket, _)) = listener.accept()
            && is_from_this_container(&socket)
        {
            self.clients.push(Client::new(socket.into()));
        }

        if let Some(listener) = &self.network
            && let Ok((socket, _)) = listener.accept()
        {
            self.clients.push(Client::new(socket.into()));
        }
    }
}

impl Client {
    fn new(socket: OwnedFd) -> Self {
        Self {
            socket,
            received: Vec::new(),
            deadline: Instant::now() + REQUEST_TIMEOUT,
        }
    }

    fn time_left(&self) -> Duration {
        self.deadline.saturating_duration_since(Instant::now())
    }

    /// Reads what has come, and answers a whole request. Returns whether to go on waiting.
    fn serve(&mut self, reporter: &Reporter) -> bool {
        let socket = self.socket.as_raw_fd();

        let mut chunk = [0; MAX_REQUEST];
        match recv(socket, &mut chunk, MsgFlags::MSG_DONTWAIT) {
            Err(Errno::EAGAIN) => return true,
            Ok(0) | Err(_) => return false,
            Ok(length) => self.received.extend_from_slice(&chunk[..length]),
        }

        let response = match request::parse(&self.received) {
            Parsed::Incomplete => return true,
            Parsed::Complete { path, wants_body } => {
                Response::for_path(path, reporter).encode(wants_body)
            }
            Parsed::Refused(status) => Response::text(status, "").encode(true),
        };

        // Any response fits in a new socket's buffer.
        let flags = MsgFlags::MSG_DONTWAIT | MsgFlags::MSG_NOSIGNAL;
        let _ = send(socket, response.as_bytes(), flags);
        false
    }
}

/// An abstract name is open to the whole pod, where other containers show as pid 0.
fn is_from_this_container(socket: &UnixStream) -> bool {
    getsockopt(socket, sockopt::PeerCredentials).is_ok_and(|peer| peer.pid() != 0)
}
