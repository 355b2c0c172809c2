//! Judging each datagram: the frame first, then its sender's namespace, and only then its pid.

use super::counters::{COUNTERS, DropReason};
use super::frame::{Frame, Status};
use super::outcome::{Outcome, RefusalReason};
use super::recovery::{Recovery, Target};
use super::sender::{Namespace, SenderKey};
use super::tracker::Beat;
use super::watchlist::Watchlist;
use crate::options::HeartbeatOptions;
use crate::sys::pidfd;
use crate::sys::socket::Peer;
use std::collections::HashSet;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

/// Refused senders are remembered, so that each is recorded once. Beyond this many within
/// [`REFUSED_KEPT_FOR`], they are only counted.
const MAX_REFUSED: usize = 256;
const REFUSED_KEPT_FOR: Duration = Duration::from_secs(60);

pub struct Gate {
    policy: ForeignPolicy,
    kernel_sends_pidfds: bool,
    refused: RefusedSenders,
    recovery: Arc<Recovery>,
}

/// What became of a datagram.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Admission {
    Accepted,
    /// It was a beat, but the sender that claims this pid is to be muted.
    TooFast {
        claimed_pid: u32,
    },
    /// It was no sign of life. A counter says why.
    Rejected,
}

/// What happens to beats from another PID namespace.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ForeignPolicy {
    Allow,
    Refuse,
    /// Refuse them, and make the agent exit with a failure.
    Fail,
}

/// A valid frame, and what is known of its sender.
#[derive(Clone, Copy)]
struct Arrival {
    frame: Frame,
    key: SenderKey,
    namespace: Namespace,
    /// The namespace that the watch list had for the sender. `None` if the sender is new.
    listed_namespace: Option<Namespace>,
}

struct RefusedSenders {
    keys: HashSet<SenderKey>,
    last_cleared: Duration,
}

impl Gate {
    pub fn new(
        options: &HeartbeatOptions,
        kernel_sends_pidfds: bool,
        recovery: Arc<Recovery>,
    ) -> Self {
        let policy = if options.strict_namespace_check {
            ForeignPolicy::Fail
        } else if options.allow_cross_namespace_agents {
            ForeignPolicy::Allow
        } else {
            ForeignPolicy::Refuse
        };

        Self {
            policy,
            kernel_sends_pidfds,
            refused: RefusedSenders::new(),
            recovery,
        }
    }

    /// Counts a datagram, and passes it to the watch list if it is a beat.
    pub fn admit(
        &mut self,
        watchlist: &mut Watchlist,
        now: Duration,
        datagram: &[u8],
        peer: Peer,
    ) -> Admission {
        let arrival = match Frame::parse(datagram) {
            Ok(frame) => Arrival::identify(frame, &peer, watchlist),
            Err(fault) => {
                COUNTERS.faults.of(fault).increment();
                return Admission::Rejected;
            }
        };

        let is_foreign = arrival.namespace.is_foreign();
        if is_foreign && self.policy != ForeignPolicy::Allow {
            self.refuse_foreign(watchlist, now, arrival);
            return Admission::Rejected;
        }

        // A sender in another namespace has another pid there, so only a local one is checked.
        if !is_foreign && peer.pid != Some(arrival.frame.pid) {
            return drop_frame(DropReason::PidMismatch);
        }

        if let Err(reason) = self.ensure_watched(watchlist, now, arrival, peer.pidfd) {
            return drop_frame(reason);
        }
        record_beat(watchlist, now, arrival)
    }

    /// Puts a new sender on the watch list. `sent_pidfd` came with its datagram.
    fn ensure_watched(
        &self,
        watchlist: &mut Watchlist,
        now: Duration,
        arrival: Arrival,
        sent_pidfd: Option<OwnedFd>,
    ) -> Result<(), DropReason> {
        if arrival.listed_namespace.is_some() {
            if let Some(pidfd) = sent_pidfd {
                watchlist.attach_pidfd(arrival.key, pidfd);
            }
            return Ok(());
        }

        let pidfd = self.pidfd_for_new_sender(arrival.key, sent_pidfd)?;
        if !watchlist.add(
            now,
            arrival.key,
            arrival.frame.pid,
            arrival.namespace,
            pidfd,
        ) {
            return Err(DropReason::TrackerFull);
        }
        Ok(())
    }

    /// `None` for an outsider on a kernel that sends no pidfds. It is watched without one.
    fn pidfd_for_new_sender(
        &self,
        key: SenderKey,
        sent_pidfd: Option<OwnedFd>,
    ) -> Result<Option<OwnedFd>, DropReason> {
        if sent_pidfd.is_some() {
            return Ok(sent_pidfd);
        }

        // The kernel would have sent one for a live sender, so the pid may be another's by now.
        if self.kernel_sends_pidfds {
            return Err(DropReason::SenderGone);
        }

        let Some(pid) = key.pid() else {
            return Ok(None);
        };
        match pidfd::open(pid) {
            Ok(pidfd) => Ok(Some(pidfd)),
            Err(_) => Err(DropReason::SenderGone),
        }
    }

    /// Counts a beat from another PID namespace, and records the refusal once for each sender.
    fn refuse_foreign(&mut self, watchlist: &mut Watchlist, now: Duration, arrival: Arrival) {
        let claimed_pid = arrival.frame.pid;
        COUNTERS.namespace_mismatches.increment();

        // It may have been let in while its namespace was unknown.
        watchlist.remove(arrival.key);

        let tracker = &watchlist.tracker;
        if tracker.is_claimed_elsewhere(claimed_pid, arrival.namespace) {
            COUNTERS.namespace_conflicts.increment();
        }

        if !self.refused.insert(arrival.key, now) {
            return;
        }
        let target = Target::new(arrival.key, claimed_pid);
        let outcome = Outcome::Refused(RefusalReason::CrossNamespace);
        self.recovery.record(target, &outcome);

        if self.policy == ForeignPolicy::Fail {
            self.recovery.main_thread.send_failure(format!(
                "--strict-namespace-check: a heartbeat for pid {claimed_pid} \
                 came from another PID namespace"
            ));
        }
    }
}

impl Arrival {
    fn identify(frame: Frame, peer: &Peer, watchlist: &Watchlist) -> Self {
        let key = sender_key(peer, frame.pid);
        let listed_namespace = watchlist.tracker.get(key).map(|watched| watched.namespace);

        // A process never changes its PID namespace, and its end takes it off the list. So `/proc`
        // is read only until it has given an answer.
        let namespace = match listed_namespace {
            Some(pinned) if pinned.is_known() => pinned,
            _ => watchlist.procfs.namespace_of(peer.pid),
        };

        Self {
            frame,
            key,
            namespace,
            listed_namespace,
        }
    }

    /// Whether the sender was watched before, and its namespace is known for the first time.
    fn settles_namespace(&self) -> bool {
        self.listed_namespace == Some(Namespace::Unknown) && self.namespace.is_known()
    }
}

impl RefusedSenders {
    fn new() -> Self {
        Self {
            keys: HashSet::with_capacity(MAX_REFUSED),
            last_cleared: Duration::ZERO,
        }
    }

    /// Returns whether the sender is new, and there was room to remember it.
    fn insert(&mut self, key: SenderKey, now: Duration) -> bool {
        if self.keys.len() == MAX_REFUSED {
            if now - self.last_cleared <= REFUSED_KEPT_FOR {
                return false;
            }
            self.keys.clear();
            self.last_cleared = now;
        }
        self.keys.insert(key)
    }
}

/// The best of what the kernel offers to tell this sender from others.
fn sender_key(peer: &Peer, claimed_pid: u32) -> SenderKey {
    if let Some(pid) = peer.pid {
        return SenderKey::Pid(pid);
    }

    if let Some(pidfd) = &peer.pidfd
        && let Some(inode) = pidfd::unique_inode(pidfd.as_fd())
    {
        return SenderKey::Inode(inode);
    }

    SenderKey::Claim {
        uid: peer.uid,
        pid: claimed_pid,
    }
}

/// Gives the tracker a watched sender's frame, and counts what came of it.
fn record_beat(watchlist: &mut Watchlist, now: Duration, arrival: Arrival) -> Admission {
    let frame = arrival.frame;
    let tracker = &mut watchlist.tracker;
    let beat = tracker.beat(now, arrival.key, arrival.namespace, frame);

    // The next agent must know of these two changes.
    if beat == Some(Beat::Revived) || arrival.settles_namespace() {
        watchlist.save(arrival.key);
    }

    match beat {
        Some(Beat::Accepted | Beat::Revived) => {
            count_beat(frame);
            Admission::Accepted
        }
        Some(Beat::TooFast) => {
            count_beat(frame);
            Admission::TooFast {
                claimed_pid: frame.pid,
            }
        }
        Some(Beat::Panic) => {
            COUNTERS.panics.increment();
            Admission::Rejected
        }
        Some(Beat::Conflict) => {
            COUNTERS.namespace_conflicts.increment();
            Admission::Rejected
        }
        Some(Beat::Stale) | None => drop_frame(DropReason::StaleNonce),
    }
}

fn count_beat(frame: Frame) {
    if let Some(status) = Status::from_byte(frame.status) {
        COUNTERS.beats.of(status).increment();
    }
}

fn drop_frame(reason: DropReason) -> Admission {
    COUNTERS.drops.of(reason).increment();
    Admission::Rejected
}
