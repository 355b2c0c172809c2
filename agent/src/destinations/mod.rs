//! Setting up each place that events go to: its spool, and the thread that empties it.

pub mod collector;
pub mod delivery;
pub mod output;

use crate::enrolment::{self, HubLink};
use crate::options::{Destination, Options};
use crate::pipeline::journal::Journal;
use crate::pipeline::spool::Spool;
use crate::supervision::Init;
use crate::sys::files;
use anyhow::Context;
use collector::Collector;
use sentinit_protocol::{Event, otlp};
use std::path::PathBuf;
use std::sync::Arc;

/// Work for a thread that is started once the agent has shed its capabilities.
pub struct Job {
    pub name: &'static str,
    pub work: Box<dyn FnOnce() + Send>,
}

impl Job {
    pub fn new(name: &'static str, work: impl FnOnce() + Send + 'static) -> Self {
        Self {
            name,
            work: Box::new(work),
        }
    }
}

/// The destinations beyond this machine.
pub struct Remote {
    pub hub: Option<HubLink>,
    pub collector: Option<Collector>,
    /// Where their spools go, if they are to outlive the init.
    pub state_dir: Option<PathBuf>,
}

/// `description` is the agent's own event, which says where it runs.
pub fn open(
    options: &Options,
    remote: Remote,
    description: &Event,
    journal: &mut Journal,
    init: &mut Init,
) -> anyhow::Result<Vec<Job>> {
    let mut jobs = Vec::new();
    let by_default = if remote.hub.is_some() || remote.collector.is_some() {
        Destination::Off
    } else {
        Destination::Stderr
    };
    let local = options.events.clone().unwrap_or(by_default);
    if local != Destination::Off {
        let output = output::open(&local, options, init)?;
        let spool = journal.add(
            "events",
            init.memory_file("events-spool")?,
            options.spool_size,
        )?;
        jobs.push(Job::new("output", || output::run(output, spool)));
    }

    let mut spool = |name: &'static str, jobs: &mut Vec<Job>| -> anyhow::Result<Arc<Spool>> {
        let Some(directory) = &remote.state_dir else {
            return Ok(journal.add(
                name,
                init.memory_file(&format!("{name}-spool"))?,
                options.spool_size,
            )?);
        };
        let path = directory.join(format!("{name}.spool"));
        let file = init.lasting_file(&format!("{name}-spool"), || {
            enrolment::prepare_state_dir(directory)?;
            files::open_exclusively(&path)
        })?;
        let spool = journal.add(name, file, options.spool_size);
        let spool = spool.with_context(|| {
            format!(
                "cannot use {}; move it away to start a new one",
                path.display()
            )
        })?;
        let synced = spool.clone();
        jobs.push(Job::new("sync", move || synced.keep_synced()));
        Ok(spool)
    };
    let mut resource = otlp::resource(description);
    if let Some(hub) = remote.hub {
        let (spool, resource) = (spool("hub", &mut jobs)?, resource.clone());
        jobs.push(Job::new("hub", move || {
            delivery::run(hub, &spool, &resource)
        }));
    }
    if let Some(collector) = remote.collector {
        let spool = spool("collector", &mut jobs)?;
        collector::extend_resource(&mut resource);
        jobs.push(Job::new("collector", move || {
            delivery::run(collector, &spool, &resource)
        }));
    }
    Ok(jobs)
}
