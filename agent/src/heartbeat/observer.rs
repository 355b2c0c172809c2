//! The heartbeat thread's loop: it reads beats, notices ends and stalls, and starts recoveries.

use super::clock::RunningClock;
use super::counters::COUNTERS;
use super::frame;
use super::gate::{Admission, Gate};
use super::mute_list::MuteList;
use super::outcome::{Outcome, RefusalReason};
use super::rate::{RateWindow, WINDOW};
use super::recovery::{Recovery, Target};
use super::sender::SenderKey;
use super::socket;
use super::watchlist::Watchlist;
use crate::options::{HeartbeatOptions, StallAction};
use crate::pipeline::channel::Sender;
use crate::supervision::{FdName, Supervisor};
use crate::sys::socket::{ask_for_pidfds, receive_from_peer};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use sentinit_protocol::Event;
use sentinit_protocol::event::Kind;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

/// The socket's token in the epoll set. The other tokens are slots of the watch list.
const SOCKET_TOKEN: u64 = u64::MAX;

/// The most epoll events that are taken in one turn.
const MAX_EVENTS: usize = 64;

/// The most datagrams that are read before ends and deadlines get their turn.
const MAX_DATAGRAMS: usize = 1024;

/// So many unwelcome datagrams within [`WINDOW`] are a flood, which may crowd others' beats out.
const FLOOD_THRESHOLD: u32 = 500;

/// How long the thread sleeps each time that it finds a flood.
const FLOOD_PAUSE: Duration = Duration::from_millis(5);

/// The descriptors that are left for the rest of the agent, however many processes are watched.
const RESERVED_FDS: u64 = 96;

pub struct Observer {
    socket: OwnedFd,
    gate: Gate,
    watchlist: Watchlist,
    muted: MuteList,
    recovery: Arc<Recovery>,
    clock: RunningClock,
    timeout: Duration,
    debounce: Duration,
    /// Datagrams that were not beats, or came too fast.
    unwelcome: RateWindow,
    /// The last restart, which is for all processes at once.
    last_restart: Option<Duration>,
    postponed: Vec<PostponedRecovery>,
}

/// A recovery that was debounced.
struct PostponedRecovery {
    key: SenderKey,
    due: Duration,
}

impl Observer {
    /// `None` without `--heartbeat-socket`. `socket_owner` is the workload's uid.
    pub fn new(
        options: &HeartbeatOptions,
        socket_owner: Option<u32>,
        main_thread: Sender,
        supervisor: &mut Supervisor,
    ) -> anyhow::Result<Option<Self>> {
        let Some(path) = &options.heartbeat_socket else {
            return Ok(None);
        };
        let mode = options.heartbeat_socket_mode;
        let socket = socket::open(path, mode, socket_owner, &mut supervisor.fds)?;
        let kernel_sends_pidfds = ask_for_pidfds(socket.as_fd());
        let recovery = Arc::new(Recovery::new(options, main_thread, supervisor)?);

        // One epoll set holds the socket and each watched process's pidfd.
        let capacity = make_room_for_pidfds(options.heartbeat_max_processes)?;
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, SOCKET_TOKEN))?;
        let file = supervisor.fds.memory_file(FdName::Watchlist)?;
        let watchlist = Watchlist::open(file, options.heartbeat_timeout, capacity, epoll);

        Ok(Some(Self {
            gate: Gate::new(options, kernel_sends_pidfds, recovery.clone()),
            muted: MuteList::new(socket.as_fd()),
            socket,
            watchlist,
            recovery,
            clock: RunningClock::start(),
            timeout: options.heartbeat_timeout,
            debounce: options.recovery_debounce,
            unwelcome: RateWindow::starting_at(Duration::ZERO),
            last_restart: None,
            postponed: Vec::new(),
        }))
    }

    pub fn run(mut self) {
        loop {
            self.turn();
        }
    }

    /// Sleeps until something happens or is due, and deals with it.
    fn turn(&mut self) {
        COUNTERS.watched.set(self.watchlist.tracker.count() as u64);
        self.muted.expire(self.socket.as_fd(), self.clock.now());

        let mut events = [EpollEvent::empty(); MAX_EVENTS];
        let count = self.sleep(&mut events);
        let now = self.clock.now();

        // Ends come before beats, since a new process may have an old one's pid.
        for event in &events[..count] {
            if event.data() != SOCKET_TOKEN {
                self.watchlist.remove_slot(event.data() as usize);
            }
        }
        let more_ends_may_wait = count == MAX_EVENTS;
        if more_ends_may_wait {
            return;
        }

        // Silence means something only once every queued beat has been read.
        if !self.read_queue(now) {
            return;
        }
        while let Some(key) = self.watchlist.tracker.overdue(now) {
            self.handle_overdue(now, key);
        }
        while let Some(key) = self.take_due_recovery(now) {
            self.recover(now, key);
        }
    }

    /// Waits for events or the next deadline, and moves the clock on. Returns how many events came.
    fn sleep(&mut self, events: &mut [EpollEvent]) -> usize {
        let limit = self.sleep_limit();
        let timeout = limit.map_or(EpollTimeout::NONE, epoll_timeout);
        let count = self.watchlist.epoll.wait(events, timeout).unwrap_or(0);

        self.clock.tick(limit);
        count
    }

    /// `None` if nothing is due.
    fn sleep_limit(&self) -> Option<Duration> {
        let deadlines = [
            self.watchlist.tracker.next_check(),
            self.muted.next_expiry(),
            self.postponed.iter().map(|recovery| recovery.due).min(),
        ];
        let soonest = deadlines.into_iter().flatten().min()?;

        // Sleeps are short, because a pause of the container within one cannot be told from it.
        let time_left = soonest.saturating_sub(self.clock.now());
        Some(time_left.min(self.timeout / 4))
    }

    /// Reads the datagrams that are queued. Returns whether it reached the end of the queue.
    fn read_queue(&mut self, now: Duration) -> bool {
        for _ in 0..MAX_DATAGRAMS {
            // The extra byte shows that a datagram is too long.
            let mut buffer = [0; frame::LENGTH + 1];
            let Ok((length, peer)) = receive_from_peer(self.socket.as_fd(), &mut buffer) else {
                return true;
            };

            let datagram = &buffer[..length];
            match self.gate.admit(&mut self.watchlist, now, datagram, peer) {
                Admission::Accepted => continue,
                Admission::TooFast { claimed_pid } => self.mute(now, claimed_pid),
                Admission::Rejected => {}
            }

            if self.unwelcome.count(now).is_multiple_of(FLOOD_THRESHOLD) {
                self.handle_flood(now);
                return false;
            }
        }
        false
    }

    /// The socket's filter goes by the claimed pid, so it mutes every sender that claims it.
    fn mute(&mut self, now: Duration, claimed_pid: u32) {
        let until = now + WINDOW;
        if self.muted.add(self.socket.as_fd(), claimed_pid, until) {
            COUNTERS.mutings.increment();
            self.watchlist
                .tracker
                .grant_grace(until, |_, watched| watched.claimed_pid == claimed_pid);
        }
    }

    fn handle_flood(&mut self, now: Duration) {
        COUNTERS.floods.increment();
        let tracker = &mut self.watchlist.tracker;
        tracker.grant_grace(now + WINDOW, |_, _| true);

        // Nobody's silence counts for now, so there is no need to spend a core on keeping up.
        thread::sleep(FLOOD_PAUSE);
    }

    /// A silent process has stalled, unless it has ended or is frozen.
    fn handle_overdue(&mut self, now: Duration, key: SenderKey) {
        if self.watchlist.has_ended(key) {
            self.watchlist.remove(key);
            return;
        }

        if self.watchlist.is_frozen(key) {
            // It may be resumed just before the next look, and needs a whole timeout after that.
            let tracker = &mut self.watchlist.tracker;
            tracker.grant_grace(now + self.timeout, |other, _| other == key);
            return;
        }

        self.record_stall(now, key);
        self.recover(now, key);
        self.watchlist.save(key);
    }

    fn record_stall(&mut self, now: Duration, key: SenderKey) {
        let Some(watched) = self.watchlist.tracker.get_mut(key) else {
            return;
        };
        watched.stalled = true;
        COUNTERS.stalls.increment();

        let reason = if watched.panicked { "panic" } else { "silence" };
        let silence = now - watched.last_beat;
        self.recovery.main_thread.send_event(Event {
            reason: Some(reason.into()),
            duration_ns: Some(silence.as_nanos() as u64),
            ..Target::new(key, watched.claimed_pid).event(Kind::Stall)
        });
    }

    fn take_due_recovery(&mut self, now: Duration) -> Option<SenderKey> {
        let is_due = |recovery: &PostponedRecovery| recovery.due <= now;
        let index = self.postponed.iter().position(is_due)?;
        Some(self.postponed.swap_remove(index).key)
    }

    /// Recovers a process that is still stalled, unless that must be refused or postponed.
    fn recover(&mut self, now: Duration, key: SenderKey) {
        self.postponed.retain(|recovery| recovery.key != key);
        let Some(watched) = self.watchlist.tracker.get_mut(key) else {
            return;
        };
        if !watched.stalled {
            return;
        }

        // Only a process that the kernel has identified in this PID namespace is acted on.
        let target = Target::new(key, watched.claimed_pid);
        let (Some(pid), Some(pidfd)) = (target.pid, &watched.handle.pidfd) else {
            let outcome = Outcome::Refused(RefusalReason::CrossNamespace);
            self.recovery.record(target, &outcome);
            return;
        };

        let action = &self.recovery.action;
        let last_recovery = if *action == StallAction::Restart {
            &mut self.last_restart
        } else {
            &mut watched.handle.last_recovery
        };
        if *action != StallAction::Log
            && let Some(last) = *last_recovery
            && now < last + self.debounce
        {
            // It may never beat again, so this must not be its last chance.
            let due = last + self.debounce;
            self.postponed.push(PostponedRecovery { key, due });

            let outcome = Outcome::Refused(RefusalReason::Debounced);
            self.recovery.record(target, &outcome);
            return;
        }

        *last_recovery = Some(now);
        self.recovery.act(target, pid, pidfd.as_fd());
    }
}

/// Raises the limit on open files. Returns how many of the `wanted` processes can have a pidfd.
fn make_room_for_pidfds(wanted: u32) -> nix::Result<usize> {
    let (_soft, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
    let _ = setrlimit(Resource::RLIMIT_NOFILE, hard, hard);

    let available = hard.saturating_sub(RESERVED_FDS);
    Ok(available.min(wanted.into()) as usize)
}

/// epoll counts whole milliseconds. Rounding down would wake the thread before its deadline.
fn epoll_timeout(limit: Duration) -> EpollTimeout {
    let rounded_up = limit + Duration::from_micros(999);
    EpollTimeout::try_from(rounded_up).unwrap_or(EpollTimeout::NONE)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::options::Command;
    use crate::pipeline::channel;
    use crate::sys::counting_allocator::allocations;
    use clap::Parser;
    use frame::{Frame, Status};
    use sentinit::sys::Startup;
    use std::os::unix::net::UnixDatagram;

    fn observer_at(socket_path: &str) -> Observer {
        let words = ["sentinit-agent", "start", "--heartbeat-socket", socket_path];
        let Command::Start(options) = Command::parse_from(words) else {
            panic!("not start")
        };
        let (main_thread, _) = channel::new().unwrap();
        let mut supervisor = Supervisor::find(&Startup::new(&[], &[]), Vec::new());

        let observer = Observer::new(&options.heartbeat, None, main_thread, &mut supervisor);
        observer.unwrap().unwrap()
    }

    #[test]
    fn a_beat_allocates_nothing_even_as_a_senders_first() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("socket").display().to_string();
        let mut observer = observer_at(&path);
        let sender = UnixDatagram::unbound().unwrap();
        sender.connect(&path).unwrap();

        let allocations_before = allocations();
        for nonce in 1..=10 {
            let frame = Frame {
                status: 0,
                pid: std::process::id(),
                nonce,
            };
            sender.send(&frame.encode()).unwrap();
            observer.turn();
        }

        assert_eq!(allocations(), allocations_before);
        assert_eq!(COUNTERS.beats.of(Status::Ok).get(), 10);
    }
}
