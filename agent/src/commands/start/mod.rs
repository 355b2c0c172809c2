//! `sentinit-agent start`: setting up, the main loop, and stopping.

use crate::capture::probes::Audit;
use crate::commands::doctor;
use crate::destinations::collector::Collector;
use crate::destinations::output;
use crate::destinations::{self, Job, Remote};
use crate::enrolment::{self, HOST_STATE_DIR, TokenSource};
use crate::heartbeat::{Action, Observer, await_recoveries};
use crate::host;
use crate::monitoring::health::{self, Topic};
use crate::options::Options;
use crate::pipeline::channel::{Letter, Mailbox};
use crate::pipeline::journal::Journal;
use crate::status::{Facts, server::Server};
use crate::supervision::{self, Init};
use crate::sys::files::PidFile;
use crate::sys::privileges;
use crate::{FAILURE, USAGE, sys};
use anyhow::Context;
use container_interface::text::decimal;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use sentinit::agent::WORKLOAD_UID;
use sentinit::sys::Startup;
use sentinit_protocol::{Event, Time};
use std::hash::{BuildHasher, RandomState};
use std::os::fd::AsFd;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// After a drain the ring is left to fill for this long. A wake-up for each record would cost the
/// process that made it more than the probe does.
const BATCH_TIME: Duration = Duration::from_millis(10);

/// Runs the agent, and returns its exit status.
pub fn start(options: &Options, startup: &Startup, init: &mut Init) -> u8 {
    log::set_max_level(options.log_level);
    privileges::raise();
    // The init tries again after a failure, but never after a usage error.
    let refusal = if init.is_replacement { FAILURE } else { USAGE };
    let plan = Plan::make(options, startup, init).map_err(|error| (error, refusal));
    match plan.and_then(|plan| {
        Agent::set_up(options, plan, startup, init).map_err(|error| (error, FAILURE))
    }) {
        Ok(mut agent) => {
            let status = agent.run(init);
            agent.stop(options);
            if status != FAILURE {
                init.release_all();
            }
            status
        }
        Err((error, status)) => {
            init.complain("", &format!("{error:#}"));
            status
        }
    }
}

/// What the options come to, once they are known to make sense together.
struct Plan {
    ephemeral: bool,
    remote: Remote,
}

impl Plan {
    fn make(options: &Options, startup: &Startup, init: &mut Init) -> anyhow::Result<Self> {
        options.heartbeat.check(init.channel().is_some())?;
        let tokens = TokenSource::take(&options.hub, startup, init);
        let ephemeral =
            options.ephemeral || tokens.was_given() || supervision::is_init_child(startup);
        let state_dir = options
            .hub
            .state_dir
            .clone()
            .or_else(|| (!ephemeral).then(|| HOST_STATE_DIR.into()));
        let hub = enrolment::plan(&options.hub, tokens, state_dir.clone(), startup, init)?;
        if options.ephemeral && hub.is_none() {
            enrolment::check_ephemeral(&options.hub, startup)?;
        }
        Ok(Self {
            ephemeral,
            remote: Remote {
                hub,
                collector: Collector::configure(options.otlp_endpoint.as_deref())?,
                state_dir,
            },
        })
    }
}

struct Agent {
    signals: SignalFd,
    mailbox: Mailbox,
    journal: Journal,
    audit: Option<Audit>,
    /// The template of `agent` events.
    description: Event,
    _pid_file: Option<PidFile>,
}

impl Agent {
    fn set_up(
        options: &Options,
        plan: Plan,
        startup: &Startup,
        init: &mut Init,
    ) -> anyhow::Result<Self> {
        let pid_file = (!plan.ephemeral)
            .then(|| PidFile::claim(&options.hub.runtime_dir))
            .transpose()?;
        // CONT only wakes the loop, so that it tells the init that it is well again.
        let handled = SigSet::from_iter([
            Signal::SIGTERM,
            Signal::SIGINT,
            Signal::SIGHUP,
            Signal::SIGCONT,
        ]);
        handled.thread_block()?;
        let signals =
            SignalFd::with_flags(&handled, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?;
        let (stream, restarts) = continue_stream(init).context("cannot use a memory file")?;
        let mut journal = Journal::new(stream);

        let audit = Audit::start(options, init).map_err(|error| doctor::explain(&error, startup));
        let problem = audit.as_ref().err().cloned();
        health::report(
            Topic::Probes,
            problem
                .as_ref()
                .map(|problem| format!("not auditing: {problem}")),
        );
        let description = host::describe(options, startup, audit.as_ref().ok());
        let (has_hub, mailbox) = (plan.remote.hub.is_some(), Mailbox::new()?);
        let mut jobs = destinations::open(options, plan.remote, &description, &mut journal, init)?;
        let workload_uid = startup
            .setting(WORKLOAD_UID)
            .and_then(decimal)
            .map(|uid| uid as u32);
        let observer = Observer::set_up(&options.heartbeat, workload_uid, mailbox.postman(), init)?;
        jobs.extend(observer.map(|observer| Job::new("heartbeats", || observer.run())));
        let server = Server::listen(options.metrics_listen, init)?;
        let facts = Facts {
            description: description.clone(),
            restarts,
            has_hub,
            spools: journal.spools(),
        };
        jobs.push(Job::new("status", move || server.run(&facts)));

        let signals_others = matches!(
            options.heartbeat.on_stall,
            Action::Signal(_) | Action::Exec(_)
        );
        privileges::shed(if signals_others {
            &[privileges::CAP_KILL]
        } else {
            &[]
        })?;
        sys::settle_heap();
        for Job { name, work } in jobs {
            std::thread::Builder::new()
                .name(name.into())
                .spawn(work)
                .context("cannot start a thread")?;
        }

        let mut agent = Self {
            signals,
            mailbox,
            journal,
            audit: audit.ok(),
            description,
            _pid_file: pid_file,
        };
        agent.announce(if restarts > 0 { "restarted" } else { "started" }, None);
        if problem.is_some() {
            agent.announce("degraded", problem.clone());
        }
        init.ready(problem.as_deref());
        Ok(agent)
    }

    fn run(&mut self, init: &mut Init) -> u8 {
        let mut woken = true;
        loop {
            let watchdog = init.feed_watchdog(woken);
            let drained = self
                .audit
                .as_mut()
                .map_or(0, |audit| audit.drain(&mut self.journal));
            self.journal.commit();
            let resting = drained > 0
                && self
                    .audit
                    .as_ref()
                    .is_some_and(|audit| audit.is_light(drained));
            let owed = self
                .journal
                .owes_a_record()
                .then_some(Duration::from_millis(500));
            let timeout = [resting.then_some(BATCH_TIME), owed, watchdog]
                .into_iter()
                .flatten()
                .min();

            let ring = self.audit.as_ref().filter(|_| !resting).map(Audit::fd);
            let sources = [
                init.channel(),
                Some(self.signals.as_fd()),
                Some(self.mailbox.fd()),
                ring,
            ];
            let mut polls: Vec<PollFd> = sources
                .iter()
                .flatten()
                .map(|&fd| PollFd::new(fd, PollFlags::POLLIN))
                .collect();
            let called = ppoll(&mut polls, timeout.map(Into::into), None) != Ok(0);
            woken = called || resting;
            if init.channel().is_some() && polls[0].any() == Some(true) {
                return 0;
            }
            if called && let Some(status) = self.take_signals(init).or_else(|| self.take_letters())
            {
                return status;
            }
        }
    }

    /// Returns the exit status, if a signal asks for one.
    fn take_signals(&self, init: &Init) -> Option<u8> {
        while let Ok(Some(signal)) = self.signals.read_signal() {
            // The init sends TERM to everything that is left, and has another way to stop the agent.
            let from_init =
                init.channel().is_some() && signal.ssi_pid == std::os::unix::process::parent_id();
            match signal.ssi_signo as i32 {
                libc::SIGHUP => output::REOPEN.store(true, SeqCst),
                number @ (libc::SIGTERM | libc::SIGINT) if !from_init => {
                    return Some(128 + number as u8);
                }
                _ => {}
            }
        }
        None
    }

    /// Returns the exit status, if another thread asks for one.
    fn take_letters(&mut self) -> Option<u8> {
        let mut status = None;
        for letter in self.mailbox.collect() {
            match letter {
                Letter::Event(event) => self.journal.record(&event),
                Letter::Failure(reason) => {
                    log::error!("{reason}");
                    status = Some(FAILURE);
                }
            }
        }
        status
    }

    fn stop(mut self, options: &Options) {
        await_recoveries(options.flush_timeout.min(Duration::from_secs(1)));
        self.take_letters();
        self.journal.commit();
        if let Some(audit) = &mut self.audit {
            audit.drain(&mut self.journal);
        }
        self.journal.open_reserve();
        self.announce("stopped", None);
        self.journal.flush(options.flush_timeout);
    }

    fn announce(&mut self, state: &str, reason: Option<String>) {
        let event = Event {
            state: Some(state.into()),
            reason,
            time: Time::now(),
            ..self.description.clone()
        };
        self.journal.record(&event);
        self.journal.commit();
    }
}

/// The stream's name, and how many agents have written to it before this one.
fn continue_stream(init: &mut Init) -> std::io::Result<(u64, u64)> {
    let kept = init.memory_file(supervision::STREAM)?;
    let next =
        supervision::recall(&kept).map(|(stream, restarts): (u64, u64)| (stream, restarts + 1));
    let next = next.unwrap_or_else(|| (RandomState::new().hash_one(Time::now()), 0));
    supervision::remember(&kept, &next).map(|()| next)
}
