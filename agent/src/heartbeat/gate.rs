//! Judging each datagram: the frame first, then its sender's namespace, and only then its pid.

use super::frame::Frame;
use super::recovery::{Outcome, Refusal, Subject};
use super::tracker::{Beat, Key, Namespace};
use super::{COUNTERS, Observer, Policy, process};
use crate::sys::{self, Sender};
use std::os::fd::AsFd;
use std::time::Duration;

/// Refused senders that are remembered, so that each is audited once. Beyond this many in a
/// minute, they are only counted.
pub const MAX_STRANGERS: usize = 256;
const STRANGERS_KEPT: Duration = Duration::from_secs(60);

/// A valid frame that was not taken as a beat.
#[derive(Clone, Copy)]
pub enum Dropped {
    PidMismatch,
    StaleNonce,
    TrackerFull,
    SenderGone,
}

impl Dropped {
    pub const NAMES: [&str; 4] = ["pid_mismatch", "stale_nonce", "tracker_full", "sender_gone"];

    fn count(self) -> bool {
        COUNTERS.dropped[self as usize].add(1);
        false
    }
}

impl Observer {
    /// Returns whether the datagram was a welcome beat.
    pub(super) fn judge(&mut self, now: Duration, datagram: &[u8], sender: Sender) -> bool {
        let frame = match Frame::parse(datagram) {
            Ok(frame) => frame,
            Err(fault) => {
                COUNTERS.faults[fault as usize].add(1);
                return false;
            }
        };
        let outsider = || {
            sender
                .pidfd
                .as_ref()
                .and_then(|pidfd| process::unique_inode(pidfd.as_fd()))
                .map(Key::Inode)
        };
        let key = if sender.pid != 0 {
            Key::Pid(sender.pid)
        } else {
            outsider().unwrap_or(Key::Claim(sender.uid, frame.pid))
        };
        // A process never changes its PID namespace, and its end takes it off the list.
        let pinned = self.list.tracker.get(key).map(|watched| watched.namespace);
        let namespace = pinned
            .filter(|&known| known != Namespace::Unknown)
            .unwrap_or_else(|| self.list.home.namespace_of(sender.pid));

        if namespace.is_foreign() && self.policy != Policy::Allow {
            self.turn_away(
                now,
                key,
                namespace,
                Subject {
                    pid: Some(sender.pid).filter(|&pid| pid != 0),
                    claimed_pid: frame.pid,
                },
            );
            return false;
        }
        if !namespace.is_foreign() && frame.pid != sender.pid {
            return Dropped::PidMismatch.count();
        }
        match (pinned, sender.pidfd) {
            (Some(_), pidfd) => pidfd
                .into_iter()
                .for_each(|pidfd| self.list.attach(key, pidfd)),
            (None, pidfd) => {
                // Where the kernel sends pidfds, a missing one means that the pid may be another's by now.
                let pidfd = pidfd.or_else(|| {
                    sys::open_pidfd(sender.pid)
                        .ok()
                        .filter(|_| !self.gets_pidfds)
                });
                if pidfd.is_none() && (sender.pid != 0 || self.gets_pidfds) {
                    return Dropped::SenderGone.count();
                }
                if !self.list.add(now, key, frame.pid, namespace, pidfd) {
                    return Dropped::TrackerFull.count();
                }
            }
        }
        let beat = self.list.tracker.beat(now, key, namespace, frame);
        if beat == Some(Beat::Revived)
            || pinned == Some(Namespace::Unknown) && namespace != Namespace::Unknown
        {
            self.list.save(key);
        }
        match beat {
            None | Some(Beat::Stale) => return Dropped::StaleNonce.count(),
            Some(Beat::Conflict) => COUNTERS.conflicts.add(1),
            Some(Beat::Panic) => COUNTERS.panics.add(1),
            Some(Beat::Accepted | Beat::Revived | Beat::TooFast) => {
                COUNTERS.beats[usize::from(frame.status)].add(1)
            }
        }
        if beat == Some(Beat::TooFast)
            && let Some(until) = self.muted.add(self.socket.as_fd(), frame.pid, now)
        {
            COUNTERS.mutings.add(1);
            self.list
                .tracker
                .excuse(until, |_, watched| watched.claimed_pid == frame.pid);
        }
        matches!(beat, Some(Beat::Accepted | Beat::Revived))
    }

    fn turn_away(&mut self, now: Duration, key: Key, namespace: Namespace, subject: Subject) {
        COUNTERS.mismatches.add(1);
        // It was let in while its namespace was unknown.
        self.list.remove(key);
        COUNTERS.conflicts.add(
            self.list
                .tracker
                .is_claimed_elsewhere(subject.claimed_pid, namespace)
                .into(),
        );
        if self.strangers.len() == MAX_STRANGERS && now - self.strangers_since > STRANGERS_KEPT {
            self.strangers.clear();
            self.strangers_since = now;
        }
        if self.strangers.len() < MAX_STRANGERS && self.strangers.insert(key) {
            self.recovery
                .record(subject, &Outcome::Refused(Refusal::CrossNamespace));
            if self.policy == Policy::Strict {
                let claimed = subject.claimed_pid;
                self.recovery.postman.fail(format!("--strict-namespace-check: a heartbeat for pid {claimed} came from another PID namespace"));
            }
        }
    }
}
