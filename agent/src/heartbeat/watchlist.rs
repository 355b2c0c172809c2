//! The tracker, with a pidfd for each process and a copy for the next agent.

use super::process::Home;
use super::tracker::{Key, Namespace, Tracker};
use super::watchlist_file::{Entry, Roster};
use crate::sys;
use nix::sys::epoll::{Epoll, EpollEvent, EpollFlags};
use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

/// What is held for each watched process.
pub struct Handle {
    /// Signals go through this, so they cannot reach a later process with the same pid.
    pub pidfd: Option<OwnedFd>,
    /// Its last recovery.
    pub recovered: Option<Duration>,
    slot: usize,
    birth: u64,
}

pub struct Watchlist {
    pub tracker: Tracker<Handle>,
    /// Tells of each watched process's end, by its slot.
    pub epoll: Epoll,
    pub home: Home,
    roster: Roster,
}

impl Watchlist {
    /// Takes up those in `kept` that are still the same processes. Their time starts afresh.
    pub fn open(kept: File, timeout: Duration, capacity: usize, epoll: Epoll) -> Self {
        let (roster, entries) = Roster::open(kept, capacity);
        let mut list = Self {
            tracker: Tracker::new(timeout, capacity),
            epoll,
            home: Home::find(),
            roster,
        };
        for (slot, entry) in entries {
            let pidfd = if let Key::Pid(pid) = entry.key {
                sys::open_pidfd(pid).ok()
            } else {
                None
            };
            let is_same = match (entry.key, &pidfd) {
                (Key::Pid(pid), Some(pidfd)) => {
                    entry.birth != 0 && list.home.birth(pid, pidfd.as_fd()) == entry.birth
                }
                (key, _) => !matches!(key, Key::Pid(_)),
            };
            match is_same {
                true => list.place(Duration::ZERO, slot, entry, pidfd),
                false => list.roster.set(slot, None),
            }
        }
        list
    }

    /// Starts watching a process. Returns whether there was room.
    pub fn add(
        &mut self,
        now: Duration,
        key: Key,
        claimed_pid: u32,
        namespace: Namespace,
        pidfd: Option<OwnedFd>,
    ) -> bool {
        let Some(slot) = self
            .tracker
            .has_room()
            .then(|| self.roster.free_slot())
            .flatten()
        else {
            return false;
        };
        let birth = if let (Key::Pid(pid), Some(pidfd)) = (key, &pidfd) {
            self.home.birth(pid, pidfd.as_fd())
        } else {
            0
        };
        self.place(
            now,
            slot,
            Entry {
                key,
                birth,
                claimed_pid,
                namespace,
                stalled: false,
            },
            pidfd,
        );
        true
    }

    /// Gives a pidfd to an outsider that came through a restart without one.
    pub fn attach(&mut self, key: Key, pidfd: OwnedFd) {
        if let Some(watched) = self
            .tracker
            .get(key)
            .filter(|watched| watched.handle.pidfd.is_none())
        {
            let _ = self.epoll.add(
                &pidfd,
                EpollEvent::new(EpollFlags::EPOLLIN, watched.handle.slot as u64),
            );
            watched.handle.pidfd = Some(pidfd);
        }
    }

    /// Copies a process's state for the next agent.
    pub fn save(&mut self, key: Key) {
        if let Some(watched) = self.tracker.get(key) {
            let (birth, claimed_pid, namespace, stalled) = (
                watched.handle.birth,
                watched.claimed_pid,
                watched.namespace,
                watched.stalled,
            );
            self.roster.set(
                watched.handle.slot,
                Some(Entry {
                    key,
                    birth,
                    claimed_pid,
                    namespace,
                    stalled,
                }),
            );
        }
    }

    pub fn remove(&mut self, key: Key) {
        if let Some(watched) = self.tracker.remove(key) {
            // A recovery program that is being started may hold a copy, so closing is not enough.
            watched
                .handle
                .pidfd
                .iter()
                .for_each(|pidfd| _ = self.epoll.delete(pidfd));
            self.roster.set(watched.handle.slot, None);
        }
    }

    /// The process in this slot has ended.
    pub fn ended(&mut self, slot: usize) {
        self.roster
            .key_at(slot)
            .into_iter()
            .for_each(|key| self.remove(key));
    }

    fn place(&mut self, now: Duration, slot: usize, entry: Entry, pidfd: Option<OwnedFd>) {
        let handle = Handle {
            pidfd: None,
            recovered: None,
            slot,
            birth: entry.birth,
        };
        self.tracker
            .insert(now, entry.key, entry.claimed_pid, entry.namespace, handle)
            .stalled = entry.stalled;
        self.roster.set(slot, Some(entry));
        pidfd
            .into_iter()
            .for_each(|pidfd| self.attach(entry.key, pidfd));
    }
}
