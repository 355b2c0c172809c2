//! Accepting connections, within limits, until the hub is told to stop.

use super::connection::ConnectionHandler;
use super::router::Routes;
use super::routes;
use super::settings::Settings;
use super::state::Hub;
use crate::auth::AnyCertificate;
use crate::kubernetes::DEFAULT_SERVICE_HOST;
use anyhow::{Context, Result, bail};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::socket::{self, Backlog};
use rustls::ServerConfig;
use sentinit_protocol::enrolment::{HUB_NAME, cryptography};
use std::sync::Arc;
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;

/// A fleet reconnects all at once after an outage.
const BACKLOG: i32 = 4096;

/// Descriptors that connections must leave for the database and the rest.
const RESERVED_FILES: u64 = 64;

const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(50);

/// The sockets that a hub listens on.
pub struct Sockets {
    main: std::net::TcpListener,
    /// For the API server's routes, if they are apart from the rest.
    webhook: Option<std::net::TcpListener>,
}

/// One socket, with its routes. Its slots are its own, so agents cannot lock the API server out.
struct Listener {
    socket: TcpListener,
    handler: Arc<ConnectionHandler>,
    slots: Arc<Semaphore>,
}

impl Sockets {
    pub fn bind(settings: &Settings) -> Result<Self> {
        let bind = |address| {
            std::net::TcpListener::bind(address)
                .with_context(|| format!("cannot listen on {address}"))
        };
        Ok(Self {
            main: bind(settings.address)?,
            webhook: settings.webhook_address.map(bind).transpose()?,
        })
    }
}

pub async fn serve(sockets: Sockets, settings: &Settings, hub: Arc<Hub>) -> Result<()> {
    let address = sockets.main.local_addr()?;
    let acceptor = tls_acceptor(&hub, certificate_names(settings))?;
    let listen = |socket, routes: Routes, slots| {
        let handler = ConnectionHandler {
            acceptor: acceptor.clone(),
            router: routes.into_router(hub.clone()),
            idle_timeout: settings.idle_timeout,
            hub: hub.clone(),
        };
        anyhow::Ok(Listener {
            socket: into_async(socket)?,
            handler: Arc::new(handler),
            slots: Arc::new(Semaphore::new(slots)),
        })
    };

    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;

    let slots = connection_limit(settings)?;
    let mut main_routes = routes::for_agents_and_monitoring();
    let mut accepting = JoinSet::new();
    if let Some(socket) = sockets.webhook {
        log::info!("the webhook is at https://{}", socket.local_addr()?);
        accepting.spawn(listen(socket, routes::for_api_server(), slots)?.accept());
    } else {
        main_routes = main_routes.merge(routes::for_api_server());
    }
    accepting.spawn(listen(sockets.main, main_routes, slots)?.accept());
    log::info!("listening on https://{address}");

    tokio::select! {
        _ = terminate.recv() => Ok(()),
        _ = interrupt.recv() => Ok(()),
        _ = accepting.join_next() => bail!("a bug has stopped the hub from accepting connections"),
    }
}

impl Listener {
    async fn accept(self) {
        loop {
            let (stream, peer) = match self.socket.accept().await {
                Ok(connection) => connection,
                Err(error) => {
                    error_at_most_once_a_second!("cannot accept a connection: {error}");
                    tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
                    continue;
                }
            };

            // Without a slot, the connection is closed at once.
            let Ok(slot) = self.slots.clone().try_acquire_owned() else {
                self.handler.hub.metrics.connections_refused.inc();
                continue;
            };
            let handler = self.handler.clone();
            tokio::spawn(async move {
                handler.serve(stream, peer.ip()).await;
                drop(slot);
            });
        }
    }
}

/// Raises the limit on open files as far as it goes, and returns how many connections each
/// socket may have.
fn connection_limit(settings: &Settings) -> Result<usize> {
    let (_, hard_limit) = getrlimit(Resource::RLIMIT_NOFILE)?;
    let _ = setrlimit(Resource::RLIMIT_NOFILE, hard_limit, hard_limit);

    let sockets = 1 + u64::from(settings.webhook_address.is_some());
    let available = hard_limit.saturating_sub(RESERVED_FILES) / sockets;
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

fn certificate_names(settings: &Settings) -> Vec<String> {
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

    for address in [Some(settings.address), settings.webhook_address]
        .into_iter()
        .flatten()
    {
        let ip = address.ip();
        if !ip.is_unspecified() && !ip.is_loopback() {
            names.push(ip.to_string());
        }
    }

    names.extend_from_slice(&settings.extra_names);
    names
}
