//! What is done about a stall, and the record of it.

use super::counters::COUNTERS;
use super::outcome::{Outcome, RefusalReason};
use super::program;
use super::sender::SenderKey;
use crate::label::Label;
use crate::options::{HeartbeatOptions, StallAction};
use crate::pipeline::channel::Sender;
use crate::supervision::{FdName, Notifier, Supervisor};
use crate::sys::pidfd;
use anyhow::Context;
use sentinit::agent::RESTART_KEY;
use sentinit_protocol::event::Kind;
use sentinit_protocol::text::printable;
use sentinit_protocol::{Event, Time};
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::BorrowedFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

/// The most recovery programs that run at once.
const MAX_PROGRAMS: usize = 8;

/// How many recoveries have begun and are not recorded yet.
static UNDER_WAY: AtomicUsize = AtomicUsize::new(0);

/// Carries out `--on-stall`. The threads that wait for recovery programs share it.
pub struct Recovery {
    pub action: StallAction,
    pub main_thread: Sender,
    program_timeout: Duration,
    audit_file: Option<File>,
    notifier: Notifier,
}

/// The process that a stall or a recovery is about.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    /// As the kernel reports it. `None` for a sender outside the agent's PID namespace.
    pub pid: Option<u32>,
    pub claimed_pid: u32,
}

/// Counts as one in [`UNDER_WAY`] while it lives.
struct UnderWay;

/// A recovery that ends the workload also stops the agent, which must not go before its record.
pub fn wait_for_recoveries(limit: Duration) {
    let start = Instant::now();
    while UNDER_WAY.load(SeqCst) > 0 && start.elapsed() < limit {
        thread::sleep(Duration::from_millis(2));
    }
}

impl Recovery {
    pub fn new(
        options: &HeartbeatOptions,
        main_thread: Sender,
        supervisor: &mut Supervisor,
    ) -> anyhow::Result<Self> {
        let mut audit_file = None;
        if let Some(path) = &options.recovery_audit_file {
            let open = || open_audit_file(path);
            audit_file = Some(supervisor.fds.disk_file(FdName::RecoveryAudit, open)?);
        }

        Ok(Self {
            action: options.on_stall.clone(),
            main_thread,
            program_timeout: options.recovery_timeout,
            audit_file,
            notifier: supervisor.notifier.clone(),
        })
    }

    /// Acts on a process that the kernel has identified, and records the outcome.
    pub fn act(self: &Arc<Self>, target: Target, pid: u32, pidfd: BorrowedFd) {
        // Only programs outlast this call, so any recovery that is under way is one.
        let running_programs = UNDER_WAY.load(SeqCst);
        let _under_way = UnderWay::begin();

        let outcome = match &self.action {
            StallAction::Log => Outcome::Succeeded,
            StallAction::Signal(signal) => send_signal(pidfd, *signal),
            StallAction::Restart => {
                self.notifier.send(&format!("{RESTART_KEY}=1"));
                Outcome::Succeeded
            }
            StallAction::Exec { .. } if running_programs >= MAX_PROGRAMS => {
                Outcome::Refused(RefusalReason::Busy)
            }
            StallAction::Exec { program, arguments } => {
                let Err(error) = self.start_program(program, arguments, target, pid) else {
                    return;
                };
                Outcome::Failed(format!("cannot run {program}: {error}"))
            }
        };
        self.record(target, &outcome);
    }

    /// Counts an outcome, and writes it as an event and in the audit file.
    pub fn record(&self, target: Target, outcome: &Outcome) {
        COUNTERS.outcomes.of(outcome.label()).increment();

        let event = Event {
            action: Some(self.action.kind().name().into()),
            signal: self.action.signal(),
            outcome: Some(outcome.name().into()),
            reason: outcome.reason().map(String::from),
            ..target.event(Kind::Recovery)
        };
        self.write_audit_line(event.time, target, outcome);
        self.main_thread.send_event(event);
    }

    fn write_audit_line(&self, time: Time, target: Target, outcome: &Outcome) {
        let Some(mut file) = self.audit_file.as_ref() else {
            return;
        };

        let line = format!(
            "{time}\tpid={}\tclaimed_pid={}\taction={}\toutcome={}\treason={}\n",
            target.pid.unwrap_or(0),
            target.claimed_pid,
            self.action.kind().name(),
            outcome.name(),
            printable(outcome.reason().unwrap_or_default()),
        );
        if let Err(error) = file.write_all(line.as_bytes()) {
            log::warn!("cannot write --recovery-audit-file: {error}");
        }
    }

    /// Starts the program, and a thread that records its outcome.
    fn start_program(
        self: &Arc<Self>,
        program: &str,
        arguments: &[String],
        target: Target,
        pid: u32,
    ) -> io::Result<()> {
        let child = program::spawn(program, arguments, pid)?;

        let recovery = self.clone();
        let under_way = UnderWay::begin();
        let wait_and_record = move || {
            let outcome = program::wait(child, recovery.program_timeout);
            recovery.record(target, &outcome);
            drop(under_way);
        };

        let builder = thread::Builder::new().name("recovery".into());
        builder.spawn(wait_and_record)?;
        Ok(())
    }
}

impl Target {
    pub fn new(key: SenderKey, claimed_pid: u32) -> Self {
        Self {
            pid: key.pid(),
            claimed_pid,
        }
    }

    /// An event about this process, with no details yet.
    pub fn event(self, kind: Kind) -> Event {
        Event {
            pid: self.pid,
            claimed_pid: Some(self.claimed_pid),
            ..Event::new(kind, Time::now())
        }
    }
}

impl UnderWay {
    fn begin() -> Self {
        UNDER_WAY.fetch_add(1, SeqCst);
        Self
    }
}

impl Drop for UnderWay {
    fn drop(&mut self) {
        UNDER_WAY.fetch_sub(1, SeqCst);
    }
}

fn open_audit_file(path: &Path) -> anyhow::Result<File> {
    File::options()
        .append(true)
        .create(true)
        .mode(0o640)
        .open(path)
        .with_context(|| format!("cannot write {}", path.display()))
}

fn send_signal(pidfd: BorrowedFd, signal: u8) -> Outcome {
    match pidfd::send_signal(pidfd, signal) {
        Ok(()) => Outcome::Succeeded,
        Err(error) if error.raw_os_error() == Some(libc::EPERM) => {
            Outcome::Failed("another user's process needs CAP_KILL".into())
        }
        Err(error) => Outcome::Failed(error.to_string()),
    }
}
