//! Everything between an accepted plan and the main loop.

use super::agent::Agent;
use super::description::describe;
use super::plan::Plan;
use super::signals::Signals;
use super::stream::Stream;
use crate::capture::{Probes, prerequisites};
use crate::destinations;
use crate::heartbeat::Observer;
use crate::monitoring::health::{self, Topic};
use crate::options::Options;
use crate::pipeline::{Journal, channel};
use crate::status::{Reporter, Server};
use crate::supervision::{PidFile, Supervisor};
use crate::sys::{heap, privileges};
use anyhow::Context;
use container_interface::text::decimal;
use sentinit::agent::WORKLOAD_UID;
use sentinit::sys::Startup;

/// Opens all that needs capabilities, drops them, starts the threads, and reports to be ready.
pub fn set_up(
    options: &Options,
    plan: Plan,
    startup: &Startup,
    supervisor: &mut Supervisor,
) -> anyhow::Result<Agent> {
    let pid_file = if plan.ephemeral {
        None
    } else {
        Some(PidFile::claim(&options.hub.runtime_dir)?)
    };
    let signals = Signals::block()?;
    let stream = Stream::resume(&mut supervisor.fds).context("cannot use a memory file")?;

    // Without probes the agent still runs, to say so and to watch heartbeats.
    let (probes, problem) = match start_probes(options, startup, supervisor) {
        Ok(probes) => (Some(probes), None),
        Err(problem) => (None, Some(problem)),
    };
    let description = describe(options, startup, probes.as_ref());

    // Open the destinations, the heartbeat socket and the status listeners.
    let mut journal = Journal::new(stream.id);
    let (sender, messages) = channel::new()?;
    let has_hub = plan.remote.hub.is_some();
    let mut threads =
        destinations::open_all(options, plan.remote, &description, &mut journal, supervisor)?;

    let socket_owner = workload_uid(startup);
    if let Some(observer) = Observer::new(&options.heartbeat, socket_owner, sender, supervisor)? {
        threads.add("heartbeats", || observer.run());
    }

    let server = Server::listen(options.metrics_listen, &mut supervisor.fds)?;
    let reporter = Reporter {
        description: description.clone(),
        restarts: stream.restarts,
        has_hub,
        spools: journal.spools(),
    };
    threads.add("status", move || server.run(&reporter));

    // Nothing after this needs the capabilities, or the memory that loading the probes took.
    drop_capabilities(options)?;
    heap::shrink();
    threads.start()?;

    let mut agent = Agent {
        signals,
        messages,
        journal,
        probes,
        description,
        _pid_file: pid_file,
    };
    agent.announce_start(stream.restarts, problem.as_deref(), supervisor);
    Ok(agent)
}

/// The error says why there are no probes, and what to do about it.
fn start_probes(
    options: &Options,
    startup: &Startup,
    supervisor: &mut Supervisor,
) -> Result<Probes, String> {
    Probes::start(options, supervisor).map_err(|error| {
        let problem = prerequisites::explain(&error, startup);
        health::report(Topic::Probes, format!("not auditing: {problem}"));
        problem
    })
}

/// The uid that the init runs the workload as, under `--user`.
fn workload_uid(startup: &Startup) -> Option<u32> {
    let uid = decimal(startup.setting(WORKLOAD_UID)?)?;
    Some(uid as u32)
}

fn drop_capabilities(options: &Options) -> anyhow::Result<()> {
    if options.heartbeat.on_stall.needs_cap_kill() {
        privileges::drop_all_except(&[privileges::CAP_KILL])
    } else {
        privileges::drop_all_except(&[])
    }
}
