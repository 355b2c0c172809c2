//! `sentinit-hub serve`: one HTTPS listener for agents, the API server and monitoring.

mod api_server;
mod callers;
mod enrol;
mod http;
mod ingest;
mod listener;
mod monitoring;
mod pending;
mod writer;

use crate::authority::{self, Authority};
use crate::store::Store;
use crate::{Data, terminal, values};
use anyhow::{Context, anyhow};
use callers::{Caller, Gatekeeper};
use http::{Budget, Refusal, Reply, Request};
use hyper::Method;
use sentinit_protocol::{enrolment, otlp};
use std::fs::File;
use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use tokio::sync::Semaphore;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: Data,
    /// Where to listen, such as 0.0.0.0:8443
    #[arg(long, value_name = "ADDR", value_parser = sentinit_protocol::text::listen_address)]
    listen: SocketAddr,
    /// Another name or address for its certificate. Agents need none, but the API server does
    #[arg(long, value_name = "HOST")]
    name: Vec<String>,
    /// How long an agent's certificate lasts
    #[arg(long, value_name = "TIME", default_value = "30d", value_parser = values::lifetime)]
    cert_ttl: Duration,
    /// Delete what was received longer ago than this [default: keep everything]
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    retention: Option<Duration>,
    /// Refuse connections beyond this many
    #[arg(long, value_name = "N", default_value_t = 4096, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    max_connections: u32,
    /// Close a connection that has sent no request for this long
    #[arg(long, value_name = "TIME", default_value = "75s", value_parser = values::lifetime)]
    idle_timeout: Duration,
    /// Accept the API server by the bearer token in this file
    #[arg(long, value_name = "FILE")]
    api_server_token_file: Option<PathBuf>,
    /// Accept the API server by a client certificate from this CA
    #[arg(long, value_name = "FILE", requires = "api_server_name")]
    api_server_ca: Option<PathBuf>,
    /// The common name that such a certificate must have. A cluster's CA signs for its users too
    #[arg(long, value_name = "NAME", requires = "api_server_ca")]
    api_server_name: Option<String>,
}

/// How many bodies are unpacked and parsed at once.
const DECODERS: usize = 2;

struct Hub {
    data: PathBuf,
    cert_ttl: Duration,
    authority: Authority,
    gatekeeper: Gatekeeper,
    /// For look-ups of one row, which never wait for the writer.
    reader: Mutex<Store>,
    writer: writer::Writer,
    pending: Arc<pending::Pending>,
    throttle: enrol::Throttle,
    /// Memory for bodies as they came. Neither side can use up the other's.
    agent_bodies: Budget,
    api_server_bodies: Budget,
    /// Memory for what they unpack to, until it is stored.
    decoded: Budget,
    decoders: Semaphore,
    counters: monitoring::Counters,
    fleet: tokio::sync::Mutex<Option<monitoring::Fleet>>,
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let data = &options.data.folder;
    authority::make_private_folder(data)?;
    let lock = File::open(data)?;
    lock.try_lock()
        .map_err(|_| anyhow!("another hub is serving {}", data.display()))?;
    let socket = TcpListener::bind(options.listen)
        .with_context(|| format!("cannot listen on {}", options.listen))?;
    authority::set_up(data)?;
    let hub = Arc::new(Hub::open(options)?);

    let workers = std::thread::available_parallelism()
        .map_or(2, usize::from)
        .clamp(2, 4);
    // The allocator keeps a heap for each thread that has decoded a batch, so there are few of those.
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(workers)
        .max_blocking_threads(DECODERS + 1)
        .enable_all()
        .build()?;
    runtime.block_on(async {
        if let Some(retention) = options.retention.filter(|retention| !retention.is_zero()) {
            tokio::spawn(hub.writer.clone().keep_for(retention));
        }
        listener::serve(socket, options, hub.clone()).await?;
        // Whatever is queued is stored before this is.
        hub.writer.write(|_| Ok(())).await
    })
}

impl Hub {
    fn open(options: &Options) -> anyhow::Result<Self> {
        let data = &options.data.folder;
        let (authority, mut store) = (Authority::load(data)?, Store::open(data)?);
        let gatekeeper = Gatekeeper::new(options, &authority)?;
        if !gatekeeper.knows_the_api_server() {
            terminal::note(
                "anyone who can connect may call the admission webhook; see --api-server-token-file and --api-server-ca",
            );
        }
        Ok(Self {
            data: data.clone(),
            cert_ttl: options.cert_ttl,
            authority,
            gatekeeper,
            pending: pending::Pending::recover(data, &mut store)?.into(),
            reader: Store::open(data)?.into(),
            writer: writer::Writer::start(store)?,
            throttle: enrol::Throttle::default(),
            agent_bodies: Budget::new(8 << 20),
            api_server_bodies: Budget::new(32 << 20),
            decoded: Budget::new(12 << 20),
            decoders: Semaphore::new(DECODERS),
            counters: monitoring::Counters::default(),
            fleet: None.into(),
        })
    }

    async fn route(self: &Arc<Self>, caller: &Caller, request: Request) -> Result<Reply, Refusal> {
        let method = |wanted| {
            if request.method() == wanted {
                Ok(())
            } else {
                Err(Refusal::new(405, format!("use {wanted}")))
            }
        };
        match request.uri().path() {
            "/healthz" => method(Method::GET).and_then(|()| self.health()),
            "/metrics" => method(Method::GET).map(|()| self.metrics())?.await,
            enrolment::ENROL_PATH => {
                method(Method::POST)
                    .map(|()| self.enrol(caller, request))?
                    .await
            }
            enrolment::RENEW_PATH => {
                method(Method::POST)
                    .map(|()| self.renew(caller, request))?
                    .await
            }
            otlp::PATH => {
                method(Method::POST)
                    .map(|()| self.ingest(caller, request))?
                    .await
            }
            crate::kubernetes::ADMISSION_PATH => {
                method(Method::POST)
                    .map(|()| self.admit(caller, request))?
                    .await
            }
            crate::kubernetes::AUDIT_PATH => {
                method(Method::POST)
                    .map(|()| self.take_audit_events(caller, request))?
                    .await
            }
            _ => Err(Refusal::new(404, "there is nothing at this path")),
        }
    }

    fn reader(&self) -> MutexGuard<'_, Store> {
        self.reader.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs work that takes a while off the threads that answer requests.
async fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> anyhow::Result<T> {
    Ok(tokio::task::spawn_blocking(work).await?)
}
