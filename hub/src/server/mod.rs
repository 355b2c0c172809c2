//! A running hub: HTTPS for agents, the API server and monitoring.

mod admission_journal;
mod cluster_upkeep;
mod connection;
mod listener;
mod metrics;
mod router;
mod routes;
mod settings;
mod state;
mod status_upkeep;
mod writer;

pub use settings::{ClusterSettings, Settings};

use crate::auth::REVIEWERS;
use anyhow::{Context, Result};
use listener::Sockets;
use sentinit_protocol::Time;
use state::{DECODERS, Hub};
use std::sync::Arc;
use std::time::Duration;
use tokio::runtime::{self, Runtime};
use writer::Writer;

/// The longest time between two looks for what has expired.
const RETENTION_INTERVAL: Duration = Duration::from_secs(60);

/// Serves until TERM or INT.
pub fn run(settings: &Settings) -> Result<()> {
    settings.folder.create()?;
    let folder = settings.folder.lock()?;
    let sockets = Sockets::bind(settings)?;

    folder.set_up()?;
    let migration = folder.migrate()?;
    if migration.from != migration.to {
        log::info!("{migration}");
    }
    let hub = Arc::new(Hub::open(settings)?);

    status_upkeep::start(&hub)?;
    if let (Some(api), Some(cluster)) = (&hub.api, &settings.cluster) {
        cluster_upkeep::start(&hub, api.clone(), cluster)?;
    }

    start_runtime()?.block_on(async {
        if let Some(retention) = settings.retention {
            tokio::spawn(enforce_retention(hub.writer.clone(), retention));
        }
        listener::serve(sockets, settings, hub.clone()).await?;

        // Whatever is queued is stored before this is.
        hub.writer.write(|_| Ok(())).await
    })
}

fn start_runtime() -> Result<Runtime> {
    let cores = std::thread::available_parallelism().map_or(2, usize::from);

    // The allocator keeps a heap for each thread that has decoded a batch, so those are few.
    runtime::Builder::new_multi_thread()
        .worker_threads(cores.clamp(2, 4))
        .max_blocking_threads(DECODERS + REVIEWERS + 1)
        .enable_all()
        .build()
        .context("cannot start the hub's threads")
}

/// Deletes what is older than `retention`, for as long as the hub runs.
async fn enforce_retention(writer: Writer, retention: Duration) {
    loop {
        let step =
            writer.write(move |transaction| transaction.expire(Time::now().minus(retention)));

        // The writer has logged a failure, and the next round tries again.
        let may_be_more = step.await.unwrap_or(false);
        if !may_be_more {
            tokio::time::sleep(RETENTION_INTERVAL.min(retention / 4)).await;
        }
    }
}
