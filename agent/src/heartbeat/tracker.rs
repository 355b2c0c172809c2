//! Who is beating, and who has gone silent. No I/O: the caller brings the time and the kernel's facts.

use super::frame::Frame;
use std::collections::HashMap;
use std::time::Duration;

/// A sender that beats more often than this within [`WINDOW`] is muted for one.
const MAX_BEATS: u32 = 20;
pub const WINDOW: Duration = Duration::from_millis(100);

/// Where a sender lives, seen from the agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Namespace {
    Own,
    /// Below the agent's, with this inode, or 0 if that is not readable.
    Nested(u64),
    /// The kernel has no pid for it here.
    Outside,
    /// `/proc` could not be read.
    Unknown,
}

impl Namespace {
    pub fn is_foreign(self) -> bool {
        matches!(self, Self::Nested(_) | Self::Outside)
    }
}

/// What tells senders apart. A frame's own pid cannot: each container has a pid 7.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    /// Its pid here, by the kernel's word.
    Pid(u32),
    /// An outsider, by the inode of its pidfd.
    Inode(u64),
    /// An outsider on a kernel before 6.9, by its uid and the pid that it claims.
    Claim(u32, u32),
}

/// One watched process. `H` is whatever the caller holds on to for it.
#[derive(Debug)]
pub struct Watched<H> {
    pub handle: H,
    pub claimed_pid: u32,
    pub namespace: Namespace,
    pub stalled: bool,
    pub panicked: bool,
    pub last_beat: Duration,
    /// Its silence counts from here.
    since: Duration,
    nonce: Option<u64>,
    /// A lower nonce, which a second one may show to be the start of a new sequence.
    restart: Option<u64>,
    window: (Duration, u32),
}

/// What became of a beat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Beat {
    Accepted,
    /// It ends a stall.
    Revived,
    /// Accepted, and one too many: the sender is to be muted.
    TooFast,
    Panic,
    /// Its nonce did not rise.
    Stale,
    /// Its namespace is not the one that the process is pinned to.
    Conflict,
}

pub struct Tracker<H> {
    timeout: Duration,
    capacity: usize,
    watched: HashMap<Key, Watched<H>>,
    /// No deadline is sooner than this.
    next_check: Option<Duration>,
}

impl<H> Tracker<H> {
    pub fn new(timeout: Duration, capacity: usize) -> Self {
        // With twice the room, a table full of removals is tidied in place rather than grown.
        Self {
            timeout,
            capacity,
            watched: HashMap::with_capacity(2 * capacity + 2),
            next_check: None,
        }
    }

    pub fn get(&mut self, key: Key) -> Option<&mut Watched<H>> {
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
        key: Key,
        claimed_pid: u32,
        namespace: Namespace,
        handle: H,
    ) -> &mut Watched<H> {
        self.expect(now);
        let (stalled, panicked, nonce, restart, window) = (false, false, None, None, (now, 0));
        let watched = Watched {
            handle,
            claimed_pid,
            namespace,
            stalled,
            panicked,
            last_beat: now,
            since: now,
            nonce,
            restart,
            window,
        };
        self.watched.entry(key).insert_entry(watched).into_mut()
    }

    pub fn remove(&mut self, key: Key) -> Option<Watched<H>> {
        let removed = self.watched.remove(&key);
        self.next_check = self.next_check.filter(|_| !self.watched.is_empty());
        removed
    }

    /// Takes a beat from a watched process.
    pub fn beat(
        &mut self,
        now: Duration,
        key: Key,
        namespace: Namespace,
        frame: Frame,
    ) -> Option<Beat> {
        let watched = self.watched.get_mut(&key)?;
        match (watched.namespace, namespace) {
            (Namespace::Unknown, settled) => watched.namespace = settled,
            (pinned, seen) if seen != pinned && seen != Namespace::Unknown => {
                return Some(Beat::Conflict);
            }
            _ => {}
        }
        if frame.announces_panic() {
            watched.panicked = true;
            return Some(Beat::Panic);
        }
        // Some beats may have been dropped around the wrap.
        let follows = |last: u64| frame.nonce > last || last - frame.nonce > u64::MAX / 2;
        // A client that reconnects counts from 1 again, and must not be killed for it.
        if !watched.nonce.is_none_or(follows)
            && !watched.restart.replace(frame.nonce).is_some_and(follows)
        {
            return Some(Beat::Stale);
        }
        (watched.nonce, watched.restart, watched.panicked) = (Some(frame.nonce), None, false);
        (watched.last_beat, watched.since) = (now, watched.since.max(now));
        watched.window = if now - watched.window.0 < WINDOW {
            (watched.window.0, watched.window.1 + 1)
        } else {
            (now, 1)
        };
        let beat = match std::mem::take(&mut watched.stalled) {
            true => Beat::Revived,
            false if watched.window.1 > MAX_BEATS => Beat::TooFast,
            false => Beat::Accepted,
        };
        self.expect(now);
        Some(beat)
    }

    /// Takes the blame for silence up to `until`: the beats of those `affected` may not have arrived.
    pub fn excuse(&mut self, until: Duration, affected: impl Fn(Key, &Watched<H>) -> bool) {
        for (_, watched) in self
            .watched
            .iter_mut()
            .filter(|(key, watched)| affected(**key, watched))
        {
            watched.since = watched.since.max(until);
        }
    }

    /// When to call [`overdue`](Self::overdue). `None` if there is nothing to wait for.
    pub fn next_check(&self) -> Option<Duration> {
        self.next_check
    }

    /// A process whose time has run out, and that has not been marked as stalled.
    pub fn overdue(&mut self, now: Duration) -> Option<Key> {
        self.next_check.filter(|&check| check <= now)?;
        let armed = self.watched.iter().filter(|(_, watched)| !watched.stalled);
        let soonest = armed
            .map(|(&key, watched)| (watched.since + self.timeout, key))
            .min_by_key(|&(deadline, _)| deadline);
        self.next_check = soonest.map(|(deadline, _)| deadline);
        soonest
            .filter(|&(deadline, _)| deadline <= now)
            .map(|(_, key)| key)
    }

    /// Whether a process in another namespace is watched under the pid that a frame claims.
    pub fn is_claimed_elsewhere(&self, claimed_pid: u32, namespace: Namespace) -> bool {
        let known = |watched: &Watched<H>| {
            watched.namespace != Namespace::Unknown && watched.namespace != namespace
        };
        self.watched.get(&Key::Pid(claimed_pid)).is_some_and(known)
    }

    fn expect(&mut self, now: Duration) {
        self.next_check = Some(
            self.next_check
                .map_or(now + self.timeout, |check| check.min(now + self.timeout)),
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: Key = Key::Pid(7);

    fn seconds(count: u64) -> Duration {
        Duration::from_secs(count)
    }

    fn tracker(namespace: Namespace) -> Tracker<()> {
        let mut tracker = Tracker::new(seconds(10), 4);
        tracker.insert(seconds(0), KEY, 7, namespace, ());
        tracker
    }

    fn beat(tracker: &mut Tracker<()>, at: u64, namespace: Namespace, nonce: u64) -> Beat {
        tracker
            .beat(
                seconds(at),
                KEY,
                namespace,
                Frame {
                    status: 2,
                    pid: 7,
                    nonce,
                },
            )
            .unwrap()
    }

    #[test]
    fn silence_is_one_stall_until_the_next_beat() {
        let mut tracker = tracker(Namespace::Own);
        beat(&mut tracker, 5, Namespace::Own, 1);
        assert_eq!(
            (tracker.overdue(seconds(14)), tracker.next_check()),
            (None, Some(seconds(15)))
        );
        assert_eq!(tracker.overdue(seconds(15)), Some(KEY));
        tracker.get(KEY).unwrap().stalled = true;
        assert_eq!(
            (tracker.overdue(seconds(99)), tracker.next_check()),
            (None, None)
        );
        assert_eq!(beat(&mut tracker, 100, Namespace::Own, 2), Beat::Revived);
        assert_eq!(tracker.overdue(seconds(110)), Some(KEY));
    }

    #[test]
    fn an_unknown_namespace_is_settled_once_and_then_pinned() {
        let mut tracker = tracker(Namespace::Unknown);
        let seen = [
            Namespace::Unknown,
            Namespace::Nested(5),
            Namespace::Own,
            Namespace::Unknown,
            Namespace::Nested(6),
        ];
        let beats: Vec<Beat> = seen
            .into_iter()
            .zip(1..)
            .map(|(namespace, n)| beat(&mut tracker, n, namespace, n))
            .collect();
        assert_eq!(
            beats,
            [
                Beat::Accepted,
                Beat::Accepted,
                Beat::Conflict,
                Beat::Accepted,
                Beat::Conflict
            ]
        );
    }

    #[test]
    fn a_nonce_must_rise_but_may_wrap_or_start_again() {
        use Beat::*;
        let mut tracker = tracker(Namespace::Own);
        let nonces = [u64::MAX - 1, 0, 50, 50, 50, u64::MAX, 1, 2, 3];
        let beats: Vec<Beat> = nonces
            .into_iter()
            .zip(1..)
            .map(|(nonce, at)| beat(&mut tracker, at, Namespace::Own, nonce))
            .collect();
        assert_eq!(
            beats,
            [
                Accepted, Accepted, Accepted, Stale, Stale, Panic, Stale, Accepted, Accepted
            ]
        );
    }

    #[test]
    fn a_flood_is_noticed_and_an_excuse_moves_the_deadline() {
        let mut tracker = tracker(Namespace::Own);
        assert_eq!(
            (1..99).position(|nonce| beat(&mut tracker, 1, Namespace::Own, nonce) == Beat::TooFast),
            Some(20)
        );
        tracker.excuse(seconds(4), |_, _| true);
        assert_eq!(
            (tracker.overdue(seconds(13)), tracker.overdue(seconds(14))),
            (None, Some(KEY))
        );
    }
}
