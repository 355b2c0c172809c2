//! Watching heartbeats, and recovering the process that went silent. It has a thread of its own,
//! so that no sender can hold up the audit trail.

mod counters;
pub mod frame;
mod gate;
mod process;
mod recovery;
mod socket;
mod tracker;
mod watchlist;
mod watchlist_file;

pub use counters::COUNTERS;
pub use recovery::{Action, await_recoveries};

use crate::options::HeartbeatOptions;
use crate::pipeline::channel::Postman;
use crate::supervision::Init;
use crate::sys;
use anyhow::Context;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use recovery::{Outcome, Recovery, Refusal, Subject};
use sentinit_protocol::Event;
use sentinit_protocol::event::Kind;
use std::collections::HashSet;
use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tracker::{Key, WINDOW};
use watchlist::Watchlist;

/// The socket's token in the epoll set. The others are slots of the watch list.
const SOCKET: u64 = u64::MAX;

/// The most datagrams read before ends and deadlines get their turn.
const BATCH: usize = 1024;

/// So many unwelcome datagrams within [`WINDOW`] are a flood, which may crowd others' beats out.
const FLOOD: u32 = 500;

/// Waking this much later than planned means that the agent was not running: its container was
/// paused, and the senders with it.
const LATE: Duration = Duration::from_millis(50);

/// What happens to beats from another PID namespace.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Policy {
    Refuse,
    Allow,
    Strict,
}

pub struct Observer {
    socket: OwnedFd,
    gets_pidfds: bool,
    policy: Policy,
    timeout: Duration,
    debounce: Duration,
    list: Watchlist,
    muted: socket::Muted,
    strangers: HashSet<Key>,
    strangers_since: Duration,
    /// The start of this window, and the unwelcome datagrams in it.
    unwelcome: (Duration, u32),
    recovery: Arc<Recovery>,
    /// The last restart, which is for all processes at once.
    restarted: Option<Duration>,
    /// Recoveries that were debounced, and when they are due.
    postponed: Vec<(Key, Duration)>,
    /// The time that the agent has been running, and when that was last brought up to date.
    clock: (Duration, Instant),
}

impl Observer {
    /// `None` without `--heartbeat-socket`. `owner` is the workload's uid.
    pub fn set_up(
        options: &HeartbeatOptions,
        owner: Option<u32>,
        postman: Postman,
        init: &mut Init,
    ) -> anyhow::Result<Option<Self>> {
        let Some(path) = &options.heartbeat_socket else {
            return Ok(None);
        };
        let socket = socket::open(path, options.heartbeat_socket_mode, owner, init)?;
        let audit_file = options.recovery_audit_file.as_ref().map(|path| {
            init.lasting_file("recovery-audit", || {
                File::options()
                    .append(true)
                    .create(true)
                    .mode(0o640)
                    .open(path)
                    .with_context(|| format!("cannot write {}", path.display()))
            })
        });
        let (action, timeout, init_link) = (
            options.on_stall.clone(),
            options.recovery_timeout,
            init.notifier.clone(),
        );
        let recovery = Recovery {
            action,
            timeout,
            audit_file: audit_file.transpose()?,
            postman,
            init: init_link,
        };

        // Each watched process takes a descriptor.
        let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE)?;
        let _ = setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files);
        let capacity =
            u64::from(options.heartbeat_max_processes).min(most_files.saturating_sub(96)) as usize;
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, SOCKET))?;
        Ok(Some(Self {
            gets_pidfds: sys::ask_for_pidfds(socket.as_fd()),
            policy: match () {
                () if options.strict_namespace_check => Policy::Strict,
                () if options.allow_cross_namespace_agents => Policy::Allow,
                () => Policy::Refuse,
            },
            timeout: options.heartbeat_timeout,
            debounce: options.recovery_debounce,
            list: Watchlist::open(
                init.memory_file("watch-list")?,
                options.heartbeat_timeout,
                capacity,
                epoll,
            ),
            muted: socket::Muted::nobody(socket.as_fd()),
            strangers: HashSet::with_capacity(gate::MAX_STRANGERS),
            strangers_since: Duration::ZERO,
            unwelcome: (Duration::ZERO, 0),
            recovery: recovery.into(),
            restarted: None,
            postponed: Vec::new(),
            clock: (Duration::ZERO, Instant::now()),
            socket,
        }))
    }

    pub fn run(mut self) {
        loop {
            self.turn();
        }
    }

    /// Sleeps until something happens or is due, and deals with it.
    fn turn(&mut self) {
        COUNTERS.watched.set(self.list.tracker.count() as u64);
        let now = self.clock.0;
        let due = [
            self.list.tracker.next_check(),
            self.muted.expire(self.socket.as_fd(), now),
            self.postponed.iter().map(|&(_, at)| at).min(),
        ];
        // Short naps, because a pause within one cannot be told from the nap.
        let nap = due
            .into_iter()
            .flatten()
            .min()
            .map(|due| due.saturating_sub(now).min(self.timeout / 4));
        let milliseconds =
            nap.and_then(|nap| EpollTimeout::try_from(nap + Duration::from_micros(999)).ok());
        let mut events = [EpollEvent::empty(); 64];
        let count = self
            .list
            .epoll
            .wait(&mut events, milliseconds.unwrap_or(EpollTimeout::NONE))
            .unwrap_or(0);

        let elapsed = std::mem::replace(&mut self.clock.1, Instant::now());
        let elapsed = self.clock.1 - elapsed;
        self.clock.0 += nap.filter(|&nap| elapsed > nap + LATE).unwrap_or(elapsed);
        let now = self.clock.0;
        // Ends before beats, since a new process may have an old one's pid.
        events[..count]
            .iter()
            .filter(|event| event.data() != SOCKET)
            .for_each(|event| self.list.ended(event.data() as usize));
        if count == events.len() || !self.receive(now) {
            return;
        }
        while let Some(key) = self.list.tracker.overdue(now) {
            self.stall(now, key);
        }
        while let Some(index) = self.postponed.iter().position(|&(_, due)| due <= now) {
            let (key, _) = self.postponed.swap_remove(index);
            self.recover(now, key);
        }
    }

    /// Reads what is queued. Returns whether that was all, so that silence means something.
    fn receive(&mut self, now: Duration) -> bool {
        for _ in 0..BATCH {
            let mut buffer = [0; frame::LENGTH + 1];
            let Ok((length, sender)) = sys::receive_with_sender(self.socket.as_fd(), &mut buffer)
            else {
                return true;
            };
            if self.judge(now, &buffer[..length], sender) {
                continue;
            }
            self.unwelcome = if now - self.unwelcome.0 < WINDOW {
                (self.unwelcome.0, self.unwelcome.1 + 1)
            } else {
                (now, 1)
            };
            if self.unwelcome.1.is_multiple_of(FLOOD) {
                COUNTERS.floods.add(1);
                self.list.tracker.excuse(now + WINDOW, |_, _| true);
                // Nobody's silence counts for now, so there is no need to spend a core on keeping up.
                std::thread::sleep(Duration::from_millis(5));
                return false;
            }
        }
        false
    }

    fn stall(&mut self, now: Duration, key: Key) {
        let Some(watched) = self.list.tracker.get(key) else {
            return;
        };
        if watched
            .handle
            .pidfd
            .as_ref()
            .is_some_and(|pidfd| is_readable_within(pidfd.as_fd(), Duration::ZERO))
        {
            return self.list.remove(key);
        }
        if matches!(key, Key::Pid(pid) if self.list.home.is_frozen(pid)) {
            // It may be resumed just before the next look, and needs a whole timeout after that.
            return self
                .list
                .tracker
                .excuse(now + self.timeout, |other, _| other == key);
        }
        watched.stalled = true;
        let (reason, silence) = (
            if watched.panicked { "panic" } else { "silence" },
            now - watched.last_beat,
        );
        let stall = subject(key, watched.claimed_pid).event(Kind::Stall);
        COUNTERS.stalls.add(1);
        self.recovery.postman.post(Event {
            reason: Some(reason.into()),
            duration_ns: Some(silence.as_nanos() as u64),
            ..stall
        });
        self.recover(now, key);
        self.list.save(key);
    }

    fn recover(&mut self, now: Duration, key: Key) {
        self.postponed.retain(|&(other, _)| other != key);
        let Some(watched) = self.list.tracker.get(key).filter(|watched| watched.stalled) else {
            return;
        };
        let subject = subject(key, watched.claimed_pid);
        let (Some(pid), Some(pidfd)) = (subject.pid, &watched.handle.pidfd) else {
            return self
                .recovery
                .record(subject, &Outcome::Refused(Refusal::CrossNamespace));
        };
        let last = if self.recovery.action == Action::Restart {
            &mut self.restarted
        } else {
            &mut watched.handle.recovered
        };
        match last
            .map(|last| last + self.debounce)
            .filter(|&free| free > now && self.recovery.action != Action::Log)
        {
            // It may never beat again, so this must not be its last chance.
            Some(free) => {
                self.postponed.push((key, free));
                self.recovery
                    .record(subject, &Outcome::Refused(Refusal::Debounced));
            }
            None => {
                *last = Some(now);
                self.recovery.recover(subject, pid, pidfd.as_fd());
            }
        }
    }
}

fn subject(key: Key, claimed_pid: u32) -> Subject {
    Subject {
        pid: if let Key::Pid(pid) = key {
            Some(pid)
        } else {
            None
        },
        claimed_pid,
    }
}

fn is_readable_within(fd: BorrowedFd, limit: Duration) -> bool {
    ppoll(
        &mut [PollFd::new(fd, PollFlags::POLLIN)],
        Some(limit.into()),
        None,
    ) == Ok(1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::options::Command;
    use crate::pipeline::channel::Mailbox;
    use crate::sys::counting::ALLOCATIONS;
    use clap::Parser;
    use sentinit::sys::Startup;
    use std::os::unix::net::UnixDatagram;

    #[test]
    fn a_beat_allocates_nothing_even_as_a_senders_first() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("socket").display().to_string();
        let words = ["sentinit-agent", "start", "--heartbeat-socket", &path];
        let Command::Start(options) = Command::parse_from(words) else {
            panic!("not start")
        };
        let (mailbox, mut init) = (Mailbox::new().unwrap(), Init::find(&Startup::new(&[], &[])));
        let mut observer = Observer::set_up(&options.heartbeat, None, mailbox.postman(), &mut init)
            .unwrap()
            .unwrap();
        let sender = UnixDatagram::unbound().unwrap();
        sender.connect(&path).unwrap();
        let before = ALLOCATIONS.get();
        for nonce in 1..=10 {
            sender
                .send(
                    &frame::Frame {
                        status: 0,
                        pid: std::process::id(),
                        nonce,
                    }
                    .encode(),
                )
                .unwrap();
            observer.turn();
        }
        assert_eq!(
            (COUNTERS.beats[0].get(), ALLOCATIONS.get() - before),
            (10, 0)
        );
    }
}
