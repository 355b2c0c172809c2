//! Accepting connections, within limits, until the hub is told to stop.

use super::connection::ConnectionHandler;
use super::routes;
use super::settings::Settings;
use super::state::Hub;
use crate::auth::AnyCertificate;
use crate::kubernetes::DEFAULT_SERVICE_HOST;
use anyhow::Result;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::socket::{self, Backlog};
use rustls::ServerConfig;
use sentinit_protocol::enrolment::{HUB_NAME, cryptography};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;

/// A fleet reconnects all at once after an outage.
const BACKLOG: i32 = 4096;

/// Descriptors that connections must leave for the database and the rest.
const RESERVED_FILES: u64 = 64;

const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(50);

pub async fn serve(
    socket: std::net::TcpListener,
    settings: &Settings,
    hub: Arc<Hub>,
) -> Result<()> {
    let address = socket.local_addr()?;
    let handler = Arc::new(ConnectionHandler {
        acceptor: tls_acceptor(&hub, certificate_names(address, settings))?,
        router: routes::all().into_router(hub.clone()),
        idle_timeout: settings.idle_timeout,
        hub: hub.clone(),
    });
    let slots = Arc::new(Semaphore::new(connection_limit(settings)?));
    let listener = into_async(socket)?;

    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    log::info!("listening on https://{address}");

    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            _ = terminate.recv() => return Ok(()),
            _ = interrupt.recv() => return Ok(()),
        };
        let (stream, peer) = match accepted {
            Ok(connection) => connection,
            Err(error) => {
                error_at_most_once_a_second!("cannot accept a connection: {error}");
                tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
                continue;
            }
        };

        // Without a slot, the connection is closed at once.
        let Ok(slot) = slots.clone().try_acquire_owned() else {
            hub.metrics.connections_refused.inc();
            continue;
        };
        let handler = handler.clone();
        tokio::spawn(async move {
            handler.serve(stream, peer.ip()).await;
            drop(slot);
        });
    }
}

/// Raises the limit on open files as far as it goes, and returns how many connections fit in it.
fn connection_limit(settings: &Settings) -> Result<usize> {
    let (_, hard_limit) = getrlimit(Resource::RLIMIT_NOFILE)?;
    let _ = setrlimit(Resource::RLIMIT_NOFILE, hard_limit, hard_limit);

    let available = hard_limit.saturating_sub(RESERVED_FILES);
    Ok(available.min(settings.max_connections.into()) as usize)
}

fn into_async(listener: std::net::TcpListener) -> Result<TcpListener> {
    socket::listen(&listener, Backlog::new(BACKLOG).unwrap_or(Backlog::MAXCONN))?;
    listener.set_nonblocking(true)?;
    Ok(TcpListener::from_std(listener)?)
}

fn tls_acceptor(hub: &Hub, names: Vec<String>) -> Result<TlsAcceptor> {
    let identity = hub.authority.server_identity(names)?;

    let mut config = ServerConfig::builder_with_provider(cryptography())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(Arc::new(AnyCertificate::new()))
        .with_single_cert(identity.chain, identity.key)?;
    config.alpn_protocols = vec![b"http/1.1".into()];

    Ok(Arc::new(config).into())
}

fn certificate_names(address: SocketAddr, settings: &Settings) -> Vec<String> {
    let usual = [
        HUB_NAME,
        DEFAULT_SERVICE_HOST,
        "localhost",
        "127.0.0.1",
        "::1",
    ];
    let mut names: Vec<String> = usual.map(String::from).into();

    let host_name = nix::unistd::gethostname().unwrap_or_default();
    if let Some(name) = host_name.to_str()
        && name.is_ascii()
        && !name.is_empty()
    {
        names.push(name.into());
    }

    let ip = address.ip();
    if !ip.is_unspecified() && !ip.is_loopback() {
        names.push(ip.to_string());
    }

    names.extend_from_slice(&settings.extra_names);
    names
}
