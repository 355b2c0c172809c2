//! Accepting connections, within limits, until the hub is told to stop.

use super::callers::AnyCertificate;
use super::http::{self, Request};
use super::{Hub, Options};
use crate::terminal;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use rustls::ServerConfig;
use sentinit_protocol::enrolment::{HUB_NAME, cryptography};
use sentinit_protocol::otlp;
use std::convert::Infallible;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

/// Also the size of each connection's read buffer, which is most of a large fleet's memory.
const MAX_HEAD: usize = 16 << 10;
const BACKLOG: i32 = 4096;

/// For the handshake, and again for the first request. A stranger cannot hold a slot for long.
const GREETING: Duration = Duration::from_secs(10);

pub async fn serve(
    socket: std::net::TcpListener,
    options: &Options,
    hub: Arc<Hub>,
) -> anyhow::Result<()> {
    let address = socket.local_addr()?;
    let acceptor = acceptor(&hub, names(address, &options.name))?;
    let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE)?;
    let _ = setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files);
    // A fleet reconnects all at once after an outage.
    nix::sys::socket::listen(
        &socket,
        nix::sys::socket::Backlog::new(BACKLOG).unwrap_or(nix::sys::socket::Backlog::MAXCONN),
    )?;
    socket.set_nonblocking(true)?;
    let listener = TcpListener::from_std(socket)?;
    let slots = Arc::new(Semaphore::new(
        u64::from(options.max_connections).min(most_files.saturating_sub(64)) as usize,
    ));
    let (mut terminate, mut interrupt) = (
        signal(SignalKind::terminate())?,
        signal(SignalKind::interrupt())?,
    );
    terminal::note(format_args!("listening on https://{address}"));
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            _ = terminate.recv() => return Ok(()),
            _ = interrupt.recv() => return Ok(()),
        };
        match (accepted, slots.clone().try_acquire_owned()) {
            (Ok((stream, peer)), Ok(slot)) => {
                let (hub, acceptor, idle) = (hub.clone(), acceptor.clone(), options.idle_timeout);
                tokio::spawn(async move {
                    hub.counters.connections.fetch_add(1, Relaxed);
                    converse(&hub, acceptor, stream, peer.ip(), idle).await;
                    hub.counters.connections.fetch_sub(1, Relaxed);
                    drop(slot);
                });
            }
            (Ok(_), Err(_)) => _ = hub.counters.connections_refused.fetch_add(1, Relaxed),
            (Err(error), _) => {
                terminal::note_rarely(format!("cannot accept a connection: {error}"));
                sleep(Duration::from_millis(50)).await;
            }
        }
    }
}

async fn converse(
    hub: &Arc<Hub>,
    acceptor: TlsAcceptor,
    stream: TcpStream,
    peer: IpAddr,
    idle: Duration,
) {
    let _ = stream.set_nodelay(true);
    let Ok(Ok(stream)) = timeout(GREETING.min(idle), acceptor.accept(stream)).await else {
        return;
    };
    let caller = hub.gatekeeper.identify(
        peer,
        stream.get_ref().1.peer_certificates().unwrap_or_default(),
    );
    let (caller, greeted) = (&caller, &AtomicBool::new(false));
    let service = service_fn(|request: Request| async move {
        greeted.store(true, Relaxed);
        let in_protobuf = http::header(&request, "content-type") == Some(otlp::CONTENT_TYPE);
        // Boxed, or each idle connection would hold room for the largest handler.
        let answer = Box::pin(hub.route(caller, request)).await;
        Ok::<_, Infallible>(answer.unwrap_or_else(|refusal| {
            hub.counters.refused(refusal.status);
            refusal.into_reply(in_protobuf)
        }))
    });
    let mut builder = http1::Builder::new();
    builder
        .timer(TokioTimer::new())
        .header_read_timeout(idle)
        .max_buf_size(MAX_HEAD);
    let stays_mute = async {
        sleep(GREETING).await;
        if greeted.load(Relaxed) {
            std::future::pending::<()>().await;
        }
    };
    tokio::select! {
        _ = builder.serve_connection(TokioIo::new(stream), service) => {}
        () = stays_mute => {}
    }
}

fn acceptor(hub: &Hub, names: Vec<String>) -> anyhow::Result<TlsAcceptor> {
    let (chain, key) = hub.authority.server_identity(names)?;
    let builder = ServerConfig::builder_with_provider(cryptography())
        .with_safe_default_protocol_versions()?;
    let mut config = builder
        .with_client_cert_verifier(Arc::new(AnyCertificate::new()))
        .with_single_cert(chain, key)?;
    config.alpn_protocols = vec![b"http/1.1".into()];
    Ok(Arc::new(config).into())
}

fn names(address: SocketAddr, given: &[String]) -> Vec<String> {
    let usual = [
        HUB_NAME,
        crate::kubernetes::DEFAULT_SERVICE_HOST,
        "localhost",
        "127.0.0.1",
        "::1",
    ]
    .map(String::from);
    let machine = nix::unistd::gethostname()
        .ok()
        .and_then(|name| name.into_string().ok())
        .filter(|name| name.is_ascii() && !name.is_empty());
    let bound = Some(address.ip())
        .filter(|ip| !ip.is_unspecified() && !ip.is_loopback())
        .map(|ip| ip.to_string());
    usual
        .into_iter()
        .chain(machine)
        .chain(bound)
        .chain(given.iter().cloned())
        .collect()
}
