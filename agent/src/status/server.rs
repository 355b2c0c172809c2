//! `/metrics`, `/healthz`, `/readyz` and `/status`, from one thread that never blocks on a client.

use super::report::Facts;
use crate::supervision::Init;
use anyhow::Context;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::socket::{MsgFlags, getsockopt, recv, send, sockopt};
use sentinit_protocol::metrics;
use std::net::{SocketAddr, TcpListener};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::net::UnixListener;
use std::time::{Duration, Instant};

pub const MAX_REQUEST: usize = 8 << 10;
const MAX_CLIENTS: usize = 16;
const TIME_LIMIT: Duration = Duration::from_secs(2);

pub struct Server {
    /// For `sentinit-agent status`.
    local: Option<UnixListener>,
    network: Option<TcpListener>,
}

struct Client {
    socket: OwnedFd,
    request: Vec<u8>,
    deadline: Instant,
}

/// What a client has sent so far.
#[derive(Debug, PartialEq, Eq)]
pub enum Asked<'a> {
    Incomplete,
    /// A path, and whether the body is wanted.
    Path(&'a str, bool),
    Refused(&'static str),
}

impl Server {
    /// The init keeps both listeners, so nobody can take their names while an agent restarts.
    pub fn listen(address: Option<SocketAddr>, init: &mut Init) -> anyhow::Result<Self> {
        let mut keep = |name, bind: &dyn Fn() -> std::io::Result<OwnedFd>| {
            init.take(name).map_or_else(
                || bind().inspect(|socket| init.notifier.store(name, &[socket.as_fd()])),
                Ok,
            )
        };
        let local = keep("status", &|| {
            Ok(UnixListener::bind_addr(&super::local_address()?)?.into())
        });
        let local = local.inspect_err(|error| {
            log::info!("`sentinit-agent status` will not find this agent: {error}")
        });
        let network = address.map(|address| {
            keep("metrics", &|| Ok(TcpListener::bind(address)?.into()))
                .with_context(|| format!("--metrics-listen: cannot listen on {address}"))
        });
        let server = Self {
            local: local.ok().map(UnixListener::from),
            network: network.transpose()?.map(TcpListener::from),
        };
        server
            .local
            .iter()
            .try_for_each(|listener| listener.set_nonblocking(true))?;
        server
            .network
            .iter()
            .try_for_each(|listener| listener.set_nonblocking(true))?;
        Ok(server)
    }

    pub fn run(self, facts: &Facts) {
        let mut clients: Vec<Client> = Vec::new();
        loop {
            let listeners = [
                self.local.as_ref().map(AsFd::as_fd),
                self.network.as_ref().map(AsFd::as_fd),
            ];
            let sockets = listeners
                .into_iter()
                .flatten()
                .chain(clients.iter().map(|client| client.socket.as_fd()));
            let mut polls: Vec<PollFd> = sockets
                .map(|socket| PollFd::new(socket, PollFlags::POLLIN))
                .collect();
            let limit = clients.first().map(|oldest| {
                oldest
                    .deadline
                    .saturating_duration_since(Instant::now())
                    .into()
            });
            let _ = ppoll(&mut polls, limit, None);

            // An abstract name is open to the whole pod, where other containers show as pid 0.
            let is_inside = |socket: &OwnedFd| {
                getsockopt(socket, sockopt::PeerCredentials).is_ok_and(|peer| peer.pid() != 0)
            };
            let local = self
                .local
                .iter()
                .flat_map(UnixListener::accept)
                .map(|(socket, _)| socket.into())
                .filter(is_inside);
            let network = self
                .network
                .iter()
                .flat_map(TcpListener::accept)
                .map(|(socket, _)| socket.into());
            clients.extend(local.chain(network).map(|socket| Client {
                socket,
                request: Vec::new(),
                deadline: Instant::now() + TIME_LIMIT,
            }));
            clients.retain_mut(|client| client.serve(facts) && client.deadline > Instant::now());
            // The oldest make way, so idle connections cannot keep a health check out.
            clients.drain(..clients.len().saturating_sub(MAX_CLIENTS));
        }
    }
}

impl Client {
    /// Reads what has come, and answers if that is a whole request. Returns whether to go on waiting.
    fn serve(&mut self, facts: &Facts) -> bool {
        let mut chunk = [0; MAX_REQUEST];
        match recv(self.socket.as_raw_fd(), &mut chunk, MsgFlags::MSG_DONTWAIT) {
            Ok(length @ 1..) => self.request.extend_from_slice(&chunk[..length]),
            result => return result == Err(nix::Error::EAGAIN),
        }
        let ((status, kind, body), wants_body) = match parse(&self.request) {
            Asked::Incomplete => return true,
            Asked::Path(path, wants_body) => (answer(path, facts), wants_body),
            Asked::Refused(status) => ((status, TEXT, String::new()), true),
        };
        let head = format!(
            "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
            body.len()
        );
        // Any answer fits in a new socket's buffer.
        let reply = if wants_body { head + &body } else { head };
        let _ = send(
            self.socket.as_raw_fd(),
            reply.as_bytes(),
            MsgFlags::MSG_DONTWAIT | MsgFlags::MSG_NOSIGNAL,
        );
        false
    }
}

const TEXT: &str = "text/plain; charset=utf-8";

pub fn parse(bytes: &[u8]) -> Asked<'_> {
    let mut headers = [httparse::EMPTY_HEADER; 64];
    let mut request = httparse::Request::new(&mut headers);
    match (
        request.parse(&bytes[..bytes.len().min(MAX_REQUEST)]),
        request.method,
        request.path,
    ) {
        (Ok(httparse::Status::Complete(_)), Some(method @ ("GET" | "HEAD")), Some(path)) => {
            Asked::Path(path.split('?').next().unwrap_or(path), method == "GET")
        }
        (Ok(httparse::Status::Complete(_)), ..) => Asked::Refused("405 Method Not Allowed"),
        (Ok(httparse::Status::Partial), ..) if bytes.len() < MAX_REQUEST => Asked::Incomplete,
        (Ok(_) | Err(httparse::Error::TooManyHeaders), ..) => {
            Asked::Refused("431 Request Header Fields Too Large")
        }
        (Err(_), ..) => Asked::Refused("400 Bad Request"),
    }
}

fn answer(path: &str, facts: &Facts) -> (&'static str, &'static str, String) {
    match path {
        "/metrics" => ("200 OK", metrics::CONTENT_TYPE, facts.metrics()),
        "/status" => (
            "200 OK",
            "application/json",
            serde_json::to_string(&facts.report()).unwrap_or_default(),
        ),
        "/healthz" | "/readyz" => match facts.report() {
            report if !report.healthy => (
                "503 Service Unavailable",
                TEXT,
                report.problems.join("\n") + "\n",
            ),
            report if !report.ready && path == "/readyz" => {
                ("503 Service Unavailable", TEXT, "not enrolled yet\n".into())
            }
            _ => ("200 OK", TEXT, "ok\n".into()),
        },
        _ => (
            "404 Not Found",
            TEXT,
            "try /metrics, /healthz, /readyz or /status\n".into(),
        ),
    }
}
