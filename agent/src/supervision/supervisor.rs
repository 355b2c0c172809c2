//! Finding the supervisor, and telling it whether the agent has started.

use super::fd_name::FdName;
use super::fd_store::{self, FdStore};
use super::notifier::{Connection, Notifier};
use super::watchdog::Watchdog;
use crate::sys::PassedFd;
use sentinit::sys::Startup;
use std::time::Duration;

/// Whoever supervises the agent: the init, systemd or nobody.
pub struct Supervisor {
    pub notifier: Notifier,
    pub fds: FdStore,
    watchdog: Option<Watchdog>,
    is_replacement: bool,
}

impl Supervisor {
    pub fn find(startup: &Startup, mut passed: Vec<PassedFd>) -> Self {
        let stored_names = passed.iter().map(|fd| fd.name.clone()).collect();
        let connection = match fd_store::take_named(&mut passed, FdName::Channel) {
            Some(channel) => Connection::Init(channel),
            None => Connection::to_systemd(startup).unwrap_or(Connection::Unsupervised),
        };

        let notifier = Notifier::new(connection, stored_names);
        let fds = FdStore::new(passed, notifier.clone());
        Self {
            is_replacement: notifier.init_channel().is_some() && fds.holds(FdName::Stream),
            watchdog: Watchdog::find(startup, &notifier),
            notifier,
            fds,
        }
    }

    /// Whether the supervisor is the init.
    pub fn is_init(&self) -> bool {
        self.notifier.init_channel().is_some()
    }

    /// Whether an earlier agent under this init accepted the same options. The workload has run
    /// since, so trouble with a file is no longer a reason to refuse to start.
    pub fn agent_is_replacement(&self) -> bool {
        self.is_replacement
    }

    /// Says that the agent is up and auditing.
    pub fn report_ready(&self) {
        self.notifier.send("READY=1\nSTATUS=auditing");
    }

    /// Says that the agent is up, and why it is not auditing.
    pub fn report_degraded(&self, problem: &str) {
        if !self.is_init() {
            log::error!("not auditing: {problem}");
        }
        self.send_problem(problem);
        self.notifier.send("READY=1");
    }

    /// Says why the agent cannot start.
    pub fn report_failure(&self, problem: &str) {
        if !self.is_init() {
            log::error!("{problem}");
        }
        self.send_problem(problem);
    }

    /// Feeds the watchdog while the agent is `busy`. Returns how soon to call again, if it is on.
    pub fn feed_watchdog(&mut self, busy: bool) -> Option<Duration> {
        self.watchdog.as_mut()?.feed(busy)
    }

    /// Has systemd close the kept descriptors, after a stop by signal. `systemctl restart` would
    /// hand the probes and sockets to an agent that may have other options or be another version.
    pub fn release_fds(&self) {
        if !self.is_init() {
            self.notifier.remove_all_fds();
        }
    }

    /// The init prints the problem once, however often the agent starts.
    fn send_problem(&self, problem: &str) {
        let status = problem.replace('\n', " ");
        let message = format!("STATUS={status}\nERRNO={}", libc::EPERM);
        self.notifier.send(&message);
    }
}
