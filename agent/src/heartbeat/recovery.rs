//! What is done about a stall, and the record of it.

use super::COUNTERS;
use crate::pipeline::channel::Postman;
use crate::supervision::Notifier;
use crate::sys;
use sentinit_protocol::event::Kind;
use sentinit_protocol::{Event, Time};
use std::fs::File;
use std::io::Write;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

/// The most recovery programs that run at once.
const MAX_PROGRAMS: usize = 8;

/// The value of `--on-stall`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Log,
    Signal(u8),
    Restart,
    Exec(Vec<String>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    CrossNamespace,
    Debounced,
    Busy,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Succeeded,
    Failed(String),
    TimedOut,
    Refused(Refusal),
}

/// Whom a recovery is about.
#[derive(Clone, Copy, Debug)]
pub struct Subject {
    /// By the kernel's word. `None` for a sender outside the agent's PID namespace.
    pub pid: Option<u32>,
    pub claimed_pid: u32,
}

impl Action {
    pub fn parse(text: &str) -> Result<Self, String> {
        let (verb, rest) = text.trim().split_once(':').unwrap_or((text.trim(), ""));
        let words: Vec<String> = rest.split_whitespace().map(String::from).collect();
        match (
            verb.to_lowercase().as_str(),
            sentinit::signal_name::parse(rest.as_bytes()),
        ) {
            ("log", _) if words.is_empty() => Ok(Self::Log),
            ("restart", _) if words.is_empty() => Ok(Self::Restart),
            ("signal", Some(signal)) => Ok(Self::Signal(signal.number())),
            ("exec", _) if !words.is_empty() => Ok(Self::Exec(words)),
            _ => Err("expected log, signal:SIG, restart or exec:PROGRAM ARGS".into()),
        }
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Log => "log",
            Self::Signal(_) => "signal",
            Self::Restart => "restart",
            Self::Exec(_) => "exec",
        }
    }
}

impl Refusal {
    pub const NAMES: [&str; 3] = ["cross_namespace_agent", "debounced", "busy"];
}

impl Outcome {
    pub const NAMES: [&str; 6] = [
        "succeeded",
        "failed",
        "timed_out",
        "refused_cross_namespace",
        "refused_debounced",
        "refused_busy",
    ];

    fn index(&self) -> usize {
        match self {
            Self::Succeeded => 0,
            Self::Failed(_) => 1,
            Self::TimedOut => 2,
            Self::Refused(refusal) => 3 + *refusal as usize,
        }
    }
}

impl Subject {
    pub fn event(self, kind: Kind) -> Event {
        Event {
            pid: self.pid,
            claimed_pid: Some(self.claimed_pid),
            ..Event::new(kind, Time::now())
        }
    }
}

/// Each running program's thread holds a reference, so the references count the programs.
pub struct Recovery {
    pub action: Action,
    pub timeout: Duration,
    pub audit_file: Option<File>,
    pub postman: Postman,
    pub init: Notifier,
}

/// Recoveries that have begun and are not recorded yet.
static UNDER_WAY: AtomicUsize = AtomicUsize::new(0);

struct UnderWay;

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

/// A recovery that ends the workload also stops the agent, which must not go before its record.
pub fn await_recoveries(limit: Duration) {
    let start = std::time::Instant::now();
    while UNDER_WAY.load(SeqCst) > 0 && start.elapsed() < limit {
        std::thread::sleep(Duration::from_millis(2));
    }
}

impl Recovery {
    /// Acts on a process that the kernel has identified.
    pub fn recover(self: &Arc<Self>, subject: Subject, pid: u32, pidfd: BorrowedFd) {
        let _under_way = UnderWay::begin();
        let outcome = match &self.action {
            Action::Log => Outcome::Succeeded,
            Action::Signal(signal) => match sys::signal_pidfd(pidfd, *signal) {
                Ok(()) => Outcome::Succeeded,
                Err(error) if error.raw_os_error() == Some(libc::EPERM) => {
                    Outcome::Failed("another user's process needs CAP_KILL".into())
                }
                Err(error) => Outcome::Failed(error.to_string()),
            },
            Action::Restart => {
                self.init
                    .send(&format!("{}=1", sentinit::agent::RESTART_KEY));
                Outcome::Succeeded
            }
            Action::Exec(_) if Arc::strong_count(self) > MAX_PROGRAMS => {
                Outcome::Refused(Refusal::Busy)
            }
            Action::Exec(words) => match self.start_program(words, subject, pid) {
                Ok(()) => return,
                Err(error) => Outcome::Failed(format!("cannot run {}: {error}", words[0])),
            },
        };
        self.record(subject, &outcome);
    }

    /// Counts an outcome, and writes it as an event and in the audit file.
    pub fn record(&self, subject: Subject, outcome: &Outcome) {
        COUNTERS.outcomes[outcome.index()].add(1);
        let (name, reason) = match outcome {
            Outcome::Refused(refusal) => (
                "refused",
                Some(Refusal::NAMES[*refusal as usize].to_owned()),
            ),
            Outcome::Failed(reason) => ("failed", Some(reason.clone())),
            other => (Outcome::NAMES[other.index()], None),
        };
        let signal = if let Action::Signal(signal) = self.action {
            Some(signal)
        } else {
            None
        };
        let event = Event {
            action: Some(self.action.name().into()),
            outcome: Some(name.into()),
            reason,
            signal,
            ..subject.event(Kind::Recovery)
        };
        if let Some(mut file) = self.audit_file.as_ref() {
            let (pid, reason) = (
                subject.pid.unwrap_or(0),
                sentinit_protocol::text::printable(event.reason.as_deref().unwrap_or("")),
            );
            let (time, claimed, action) = (event.time, subject.claimed_pid, self.action.name());
            let line = format!(
                "{time}\tpid={pid}\tclaimed_pid={claimed}\taction={action}\toutcome={name}\treason={reason}\n"
            );
            file.write_all(line.as_bytes())
                .unwrap_or_else(|error| log::warn!("cannot write --recovery-audit-file: {error}"));
        }
        self.postman.post(event);
    }

    fn start_program(
        self: &Arc<Self>,
        words: &[String],
        subject: Subject,
        pid: u32,
    ) -> std::io::Result<()> {
        let mut command = Command::new(&words[0]);
        command.args(
            words[1..]
                .iter()
                .map(|word| word.replace("{pid}", &pid.to_string())),
        );
        command.env_clear().env(
            "PATH",
            "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
        );
        command
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .process_group(0);
        let (recovery, child) = (self.clone(), sys::unblock_signals_in(&mut command).spawn()?);
        let under_way = UnderWay::begin();
        let wait = move || {
            recovery.record(subject, &finish(child, recovery.timeout));
            drop(under_way);
        };
        std::thread::Builder::new()
            .name("recovery".into())
            .spawn(wait)
            .map(drop)
    }
}

fn finish(mut child: Child, timeout: Duration) -> Outcome {
    let in_time = sys::open_pidfd(child.id())
        .is_ok_and(|pidfd| super::is_readable_within(pidfd.as_fd(), timeout));
    if !in_time {
        // It has not been reaped, so the group's number is still its own.
        let _ = nix::sys::signal::killpg(
            nix::unistd::Pid::from_raw(child.id() as i32),
            nix::sys::signal::SIGKILL,
        );
    }
    match child.wait() {
        _ if !in_time => Outcome::TimedOut,
        Ok(status) if status.success() => Outcome::Succeeded,
        Ok(status) => Outcome::Failed(format!(
            "status {}",
            status
                .code()
                .or(status.signal().map(|signal| 128 + signal))
                .unwrap_or(0)
        )),
        Err(error) => Outcome::Failed(error.to_string()),
    }
}
