//! `sentinit-agent start`: setting up, the main loop, and stopping.

use crate::audit::Audit;
use crate::init::{self, Init};
use crate::journal::Journal;
use crate::options::{Destination, Options};
use crate::{FAILURE, doctor, output, privileges, surroundings, sys};
use anyhow::Context;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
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
    match Agent::set_up(options, startup, init) {
        Ok(mut agent) => {
            let status = agent.run(init);
            agent.stop(options);
            status
        }
        Err(error) => {
            init.complain("", &format!("{error:#}"));
            FAILURE
        }
    }
}

struct Agent {
    signals: SignalFd,
    journal: Journal,
    audit: Option<Audit>,
    /// The template of `agent` events.
    description: Event,
}

impl Agent {
    fn set_up(options: &Options, startup: &Startup, init: &mut Init) -> anyhow::Result<Self> {
        privileges::raise();
        // CONT only wakes the loop, so that it tells the init that it is well again.
        let handled =
            SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP, Signal::SIGCONT]);
        handled.thread_block()?;
        let signals =
            SignalFd::with_flags(&handled, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?;

        let kept = init.memory_file("stream").context("cannot make a memory file")?;
        let earlier: Option<u64> = init::recall(&kept);
        let stream = earlier.unwrap_or_else(|| RandomState::new().hash_one(Time::now()));
        init::remember(&kept, &stream)?;
        let mut journal = Journal::new(stream);

        let mut threads: Vec<(&str, Box<dyn FnOnce() + Send>)> = Vec::new();
        let destination = options.events.clone().unwrap_or(Destination::Stderr);
        if destination != Destination::Off {
            let output = output::open(&destination, options, init)?;
            let spool =
                journal.add("--events", init.memory_file("events-spool")?, options.spool_size)?;
            threads.push(("output", Box::new(|| output::run(output, spool))));
        }
        let audit = Audit::start(options, init).map_err(|error| doctor::explain(&error, startup));

        privileges::shed(&[])?;
        sys::settle_heap();
        for (name, work) in threads {
            std::thread::Builder::new()
                .name(name.into())
                .spawn(work)
                .context("cannot start a thread")?;
        }
        let mut description = surroundings::describe(options, startup);
        description.namespace_hook = audit.as_ref().ok().map(|audit| audit.namespace_hook().into());
        let problem = audit.as_ref().err().cloned();
        let mut agent = Self { signals, journal, audit: audit.ok(), description };
        agent.announce(if earlier.is_some() { "restarted" } else { "started" }, None);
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
            let drained = self.audit.as_mut().map_or(0, |audit| audit.drain(&mut self.journal));
            self.journal.commit();
            let resting =
                drained > 0 && self.audit.as_ref().is_some_and(|audit| audit.is_light(drained));
            let owed = self.journal.owes_a_record().then_some(Duration::from_millis(500));
            let timeout =
                [resting.then_some(BATCH_TIME), owed, watchdog].into_iter().flatten().min();

            let ring = self.audit.as_ref().filter(|_| !resting).map(Audit::fd);
            let sources = [init.channel(), Some(self.signals.as_fd()), ring];
            let mut polls: Vec<PollFd> =
                sources.iter().flatten().map(|&fd| PollFd::new(fd, PollFlags::POLLIN)).collect();
            woken = ppoll(&mut polls, timeout.map(Into::into), None) != Ok(0) || resting;
            if init.channel().is_some() && polls[0].any() == Some(true) {
                return 0;
            }
            if woken && let Some(status) = self.take_signals(init) {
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

    fn stop(mut self, options: &Options) {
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
