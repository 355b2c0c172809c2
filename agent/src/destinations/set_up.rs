//! Opening each destination's spool, and preparing its thread.

use super::collector::{self, Collector};
use super::{delivery, output};
use crate::enrolment::{self, HubClient};
use crate::label::Label;
use crate::options::{EventsTarget, Options};
use crate::pipeline::{Destination, Journal, Spool};
use crate::supervision::{FdName, FdStore, Supervisor};
use crate::sys::files;
use crate::threads::PendingThreads;
use anyhow::Context;
use sentinit_protocol::{Event, otlp};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The destinations beyond this machine.
pub struct RemoteDestinations {
    pub hub: Option<HubClient>,
    pub collector: Option<Collector>,
    /// Where their spools go, if they are to outlive the init.
    pub state_dir: Option<PathBuf>,
}

/// Adds each destination to the journal, and returns the threads that serve them.
///
/// `description` is the agent's own event, which says where it runs.
pub fn open_all(
    options: &Options,
    remote: RemoteDestinations,
    description: &Event,
    journal: &mut Journal,
    supervisor: &mut Supervisor,
) -> anyhow::Result<PendingThreads> {
    let output = output::open(&events_target(options, &remote), options, supervisor)?;

    let mut threads = PendingThreads::default();
    let mut spools = SpoolOpener {
        journal,
        fds: &mut supervisor.fds,
        capacity: options.spool_size,
        state_dir: remote.state_dir.as_deref(),
    };

    if let Some(output) = output {
        let spool = spools.in_memory(Destination::Events)?;
        threads.add("output", move || output::run(output, &spool));
    }

    if let Some(hub) = remote.hub {
        let spool = spools.for_remote(Destination::Hub, &mut threads)?;
        let resource = otlp::resource(description);
        let deliver = move || delivery::run(hub, &spool, &resource);
        threads.add(Destination::Hub.name(), deliver);
    }

    if let Some(collector) = remote.collector {
        let spool = spools.for_remote(Destination::Collector, &mut threads)?;
        let resource = collector::resource(description);
        let deliver = move || delivery::run(collector, &spool, &resource);
        threads.add(Destination::Collector.name(), deliver);
    }

    Ok(threads)
}

/// By default, events go to standard error unless they go elsewhere.
fn events_target(options: &Options, remote: &RemoteDestinations) -> EventsTarget {
    match &options.events {
        Some(target) => target.clone(),
        None if remote.hub.is_some() || remote.collector.is_some() => EventsTarget::Off,
        None => EventsTarget::Stderr,
    }
}

struct SpoolOpener<'a> {
    journal: &'a mut Journal,
    fds: &'a mut FdStore,
    capacity: u64,
    state_dir: Option<&'a Path>,
}

impl SpoolOpener<'_> {
    /// A spool in the state folder, with a thread that syncs it, or else one in memory.
    fn for_remote(
        &mut self,
        destination: Destination,
        threads: &mut PendingThreads,
    ) -> anyhow::Result<Arc<Spool>> {
        let Some(state_dir) = self.state_dir else {
            return self.in_memory(destination);
        };

        let spool = self.on_disk(destination, state_dir)?;
        let synced = spool.clone();
        threads.add("sync", move || synced.keep_synced());
        Ok(spool)
    }

    fn in_memory(&mut self, destination: Destination) -> anyhow::Result<Arc<Spool>> {
        let file = self.fds.memory_file(fd_name(destination))?;
        let spool = self
            .journal
            .add_destination(destination, file, self.capacity)?;
        Ok(spool)
    }

    fn on_disk(
        &mut self,
        destination: Destination,
        state_dir: &Path,
    ) -> anyhow::Result<Arc<Spool>> {
        let path = state_dir.join(format!("{}.spool", destination.name()));
        let file = self.fds.disk_file(fd_name(destination), || {
            enrolment::create_state_dir(state_dir)?;
            files::open_exclusively(&path)
        })?;

        let path = path.display();
        self.journal
            .add_destination(destination, file, self.capacity)
            .with_context(|| format!("cannot use {path}; move it away to start a new one"))
    }
}

fn fd_name(destination: Destination) -> FdName {
    match destination {
        Destination::Events => FdName::EventsSpool,
        Destination::Hub => FdName::HubSpool,
        Destination::Collector => FdName::CollectorSpool,
    }
}
