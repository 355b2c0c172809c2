//! Who is beating, and who has gone silent. No I/O: the caller brings the time and the facts.

use super::frame::Frame;
use super::rate::RateWindow;
use super::sender::{Namespace, SenderKey};
use std::collections::HashMap;
use std::time::Duration;

/// A sender that beats more often than this within one [`RateWindow`] is too fast.
const MAX_BEATS: u32 = 20;

pub struct Tracker<H> {
    timeout: Duration,
    capacity: usize,
    watched: HashMap<SenderKey, Watched<H>>,
    /// No deadline is sooner than this.
    next_check: Option<Duration>,
}

/// One watched process. `H` is whatever the caller holds on to for it.
#[derive(Debug)]
pub struct Watched<H> {
    pub handle: H,
    /// The pid in its frames.
    pub claimed_pid: u32,
    /// Once it is known, it is pinned.
    pub namespace: Namespace,
    pub stalled: bool,
    /// Its last frame announced a panic.
    pub panicked: bool,
    pub last_beat: Duration,
    /// Its silence counts from here: its last beat, or the end of a grace period.
    silent_since: Duration,
    nonces: NonceSequence,
    rate: RateWindow,
}

/// What became of a beat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Beat {
    Accepted,
    /// Accepted, and it ends a stall.
    Revived,
    /// Accepted, and one too many: the sender is to be muted.
    TooFast,
    Panic,
    /// Its nonce did not rise.
    Stale,
    /// Its namespace is not the one that the process is pinned to.
    Conflict,
}

/// The nonces that one process has sent, which must rise.
#[derive(Debug, Default)]
struct NonceSequence {
    last_accepted: Option<u64>,
    /// A lower nonce, which a second one may show to be the start of a new sequence.
    possible_restart: Option<u64>,
}

impl<H> Tracker<H> {
    pub fn new(timeout: Duration, capacity: usize) -> Self {
        Self {
            timeout,
            capacity,
            // With twice the room, a table full of removals is tidied in place rather than grown.
            watched: HashMap::with_capacity(2 * capacity + 2),
            next_check: None,
        }
    }

    pub fn get(&self, key: SenderKey) -> Option<&Watched<H>> {
        self.watched.get(&key)
    }

    pub fn get_mut(&mut self, key: SenderKey) -> Option<&mut Watched<H>> {
        self.watched.get_mut(&key)
    }

    pub fn count(&self) -> usize {
        self.watched.len()
    }

    pub fn has_room(&self) -> bool {
        self.watched.len() < self.capacity
    }

    /// Starts watching. There must be room.
    pub fn insert(
        &mut self,
        now: Duration,
        key: SenderKey,
        claimed_pid: u32,
        namespace: Namespace,
        handle: H,
    ) -> &mut Watched<H> {
        self.check_by(now + self.timeout);

        let watched = Watched {
            handle,
            claimed_pid,
            namespace,
            stalled: false,
            panicked: false,
            last_beat: now,
            silent_since: now,
            nonces: NonceSequence::default(),
            rate: RateWindow::starting_at(now),
        };
        self.watched.entry(key).insert_entry(watched).into_mut()
    }

    pub fn remove(&mut self, key: SenderKey) -> Option<Watched<H>> {
        let removed = self.watched.remove(&key);
        if self.watched.is_empty() {
            self.next_check = None;
        }
        removed
    }

    /// Takes a beat. `None` if its sender is not watched.
    pub fn beat(
        &mut self,
        now: Duration,
        key: SenderKey,
        namespace: Namespace,
        frame: Frame,
    ) -> Option<Beat> {
        let watched = self.watched.get_mut(&key)?;

        if watched.namespace.conflicts_with(namespace) {
            return Some(Beat::Conflict);
        }
        if !watched.namespace.is_known() {
            watched.namespace = namespace;
        }

        // A panic is no sign of life, so the deadline stands.
        if frame.announces_panic() {
            watched.panicked = true;
            return Some(Beat::Panic);
        }
        if !watched.nonces.accept(frame.nonce) {
            return Some(Beat::Stale);
        }

        let beat = watched.accept_beat(now);
        self.check_by(now + self.timeout);
        Some(beat)
    }

    /// Does not count the silence of the `affected` processes before `until`, because their beats
    /// may be lost through no fault of their own.
    pub fn grant_grace(
        &mut self,
        until: Duration,
        affected: impl Fn(SenderKey, &Watched<H>) -> bool,
    ) {
        for (&key, watched) in &mut self.watched {
            if affected(key, watched) {
                watched.silent_since = watched.silent_since.max(until);
            }
        }
    }

    /// When to call [`overdue`](Self::overdue). `None` if there is nothing to wait for.
    pub fn next_check(&self) -> Option<Duration> {
        self.next_check
    }

    /// A process whose time has run out, and that has not been marked as stalled.
    pub fn overdue(&mut self, now: Duration) -> Option<SenderKey> {
        if self.next_check? > now {
            return None;
        }

        let longest_silent = self
            .watched
            .iter()
            .filter(|(_, watched)| !watched.stalled)
            .min_by_key(|(_, watched)| watched.silent_since);
        let Some((&key, watched)) = longest_silent else {
            self.next_check = None;
            return None;
        };

        let deadline = watched.silent_since + self.timeout;
        self.next_check = Some(deadline);
        (deadline <= now).then_some(key)
    }

    /// Whether a process in another namespace is watched under the pid that a frame claims.
    pub fn is_claimed_elsewhere(&self, claimed_pid: u32, namespace: Namespace) -> bool {
        self.get(SenderKey::Pid(claimed_pid))
            .is_some_and(|watched| watched.namespace.conflicts_with(namespace))
    }

    /// Makes sure that the next check is no later than `deadline`.
    fn check_by(&mut self, deadline: Duration) {
        if self.next_check.is_none_or(|planned| deadline < planned) {
            self.next_check = Some(deadline);
        }
    }
}

impl<H> Watched<H> {
    fn accept_beat(&mut self, now: Duration) -> Beat {
        self.panicked = false;
        self.last_beat = now;
        self.silent_since = self.silent_since.max(now);
        let recent_beats = self.rate.count(now);

        if self.stalled {
            self.stalled = false;
            Beat::Revived
        } else if recent_beats > MAX_BEATS {
            Beat::TooFast
        } else {
            Beat::Accepted
        }
    }
}

impl NonceSequence {
    /// Returns whether the nonce continues the sequence, or a new one.
    fn accept(&mut self, nonce: u64) -> bool {
        // A far lower nonce has wrapped. Some beats may have been dropped around the wrap.
        let follows = |earlier: u64| nonce > earlier || earlier - nonce > u64::MAX / 2;

        let continues = self.last_accepted.is_none_or(follows);
        // A client that reconnects counts from 1 again, and must not be killed for it.
        let restarts = self.possible_restart.is_some_and(follows);
        if !continues && !restarts {
            self.possible_restart = Some(nonce);
            return false;
        }

        self.last_accepted = Some(nonce);
        self.possible_restart = None;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PID: u32 = 7;
    const KEY: SenderKey = SenderKey::Pid(PID);

    fn seconds(count: u64) -> Duration {
        Duration::from_secs(count)
    }

    /// It has watched one process since second 0, with a timeout of 10 seconds.
    fn tracker(namespace: Namespace) -> Tracker<()> {
        let mut tracker = Tracker::new(seconds(10), 4);
        tracker.insert(seconds(0), KEY, PID, namespace, ());
        tracker
    }

    fn beat(tracker: &mut Tracker<()>, second: u64, namespace: Namespace, nonce: u64) -> Beat {
        let frame = Frame {
            status: 2,
            pid: PID,
            nonce,
        };
        let beat = tracker.beat(seconds(second), KEY, namespace, frame);
        beat.unwrap()
    }

    #[test]
    fn silence_is_one_stall_until_the_next_beat() {
        let mut tracker = tracker(Namespace::Own);
        beat(&mut tracker, 5, Namespace::Own, 1);

        assert_eq!(tracker.overdue(seconds(14)), None);
        assert_eq!(tracker.next_check(), Some(seconds(15)));
        assert_eq!(tracker.overdue(seconds(15)), Some(KEY));

        tracker.get_mut(KEY).unwrap().stalled = true;
        assert_eq!(tracker.overdue(seconds(99)), None);
        assert_eq!(tracker.next_check(), None);

        assert_eq!(beat(&mut tracker, 100, Namespace::Own, 2), Beat::Revived);
        assert_eq!(tracker.overdue(seconds(110)), Some(KEY));
    }

    #[test]
    fn an_unknown_namespace_is_settled_once_and_then_pinned() {
        let mut tracker = tracker(Namespace::Unknown);
        let steps = [
            (Namespace::Unknown, Beat::Accepted),
            (Namespace::Nested(5), Beat::Accepted),
            (Namespace::Own, Beat::Conflict),
            (Namespace::Unknown, Beat::Accepted),
            (Namespace::Nested(6), Beat::Conflict),
        ];

        for (step, (namespace, expected)) in (1..).zip(steps) {
            let found = beat(&mut tracker, step, namespace, step);
            assert_eq!(found, expected, "step {step}");
        }
    }

    #[test]
    fn a_nonce_must_rise_but_may_wrap_or_start_again() {
        let mut tracker = tracker(Namespace::Own);
        let steps = [
            (u64::MAX - 1, Beat::Accepted),
            (0, Beat::Accepted),
            (50, Beat::Accepted),
            (50, Beat::Stale),
            (50, Beat::Stale),
            (u64::MAX, Beat::Panic),
            (1, Beat::Stale),
            (2, Beat::Accepted),
            (3, Beat::Accepted),
        ];

        for (step, (nonce, expected)) in (1..).zip(steps) {
            let found = beat(&mut tracker, step, Namespace::Own, nonce);
            assert_eq!(found, expected, "step {step}");
        }
    }

    #[test]
    fn a_flood_is_noticed_and_a_grace_period_moves_the_deadline() {
        let mut tracker = tracker(Namespace::Own);
        for nonce in 1..=20 {
            assert_eq!(beat(&mut tracker, 1, Namespace::Own, nonce), Beat::Accepted);
        }
        assert_eq!(beat(&mut tracker, 1, Namespace::Own, 21), Beat::TooFast);

        tracker.grant_grace(seconds(4), |_, _| true);

        assert_eq!(tracker.overdue(seconds(13)), None);
        assert_eq!(tracker.overdue(seconds(14)), Some(KEY));
    }
}
