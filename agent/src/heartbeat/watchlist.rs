//! The tracker, with a pidfd for each process and a copy for the next agent.

use super::procfs::Procfs;
use super::sender::{Namespace, SenderKey};
use super::tracker::Tracker;
use super::watchlist_file::{Entry, WatchlistFile};
use crate::sys::pidfd;
use nix::sys::epoll::{Epoll, EpollEvent, EpollFlags};
use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

pub struct Watchlist {
    pub tracker: Tracker<Handle>,
    /// Tells of each watched process's end, with its slot as the token.
    pub epoll: Epoll,
    pub procfs: Procfs,
    file: WatchlistFile,
}

/// What is held for each watched process.
pub struct Handle {
    /// Signals go through this, so they cannot reach a later process with the same pid.
    pub pidfd: Option<OwnedFd>,
    pub last_recovery: Option<Duration>,
    /// Its place in the file.
    slot: usize,
    /// See [`Procfs::unique_id`].
    unique_id: Option<u64>,
}

impl Watchlist {
    /// Takes up the processes in `file` that still run. Their time starts afresh.
    pub fn open(file: File, timeout: Duration, capacity: usize, epoll: Epoll) -> Self {
        let mut watchlist = Self {
            tracker: Tracker::new(timeout, capacity),
            epoll,
            procfs: Procfs::new(),
            file: WatchlistFile::new(file, capacity),
        };

        for (slot, entry) in watchlist.file.read_entries() {
            watchlist.restore(slot, entry);
        }
        watchlist
    }

    /// Starts watching a process. Returns whether there was room.
    pub fn add(
        &mut self,
        now: Duration,
        key: SenderKey,
        claimed_pid: u32,
        namespace: Namespace,
        pidfd: Option<OwnedFd>,
    ) -> bool {
        if !self.tracker.has_room() {
            return false;
        }
        let Some(slot) = self.file.free_slot() else {
            return false;
        };

        let unique_id = match (key.pid(), &pidfd) {
            (Some(pid), Some(pidfd)) => self.procfs.unique_id(pid, pidfd.as_fd()),
            _ => None,
        };
        let entry = Entry {
            key,
            unique_id,
            claimed_pid,
            namespace,
            stalled: false,
        };
        self.insert(now, slot, entry, pidfd);
        true
    }

    /// Gives a pidfd to a process that has none, such as an outsider after the agent's restart.
    pub fn attach_pidfd(&mut self, key: SenderKey, pidfd: OwnedFd) {
        if let Some(watched) = self.tracker.get_mut(key)
            && watched.handle.pidfd.is_none()
        {
            let event = EpollEvent::new(EpollFlags::EPOLLIN, watched.handle.slot as u64);
            let _ = self.epoll.add(&pidfd, event);
            watched.handle.pidfd = Some(pidfd);
        }
    }

    /// Copies a process's state for the next agent.
    pub fn save(&mut self, key: SenderKey) {
        let Some(watched) = self.tracker.get(key) else {
            return;
        };

        let entry = Entry {
            key,
            unique_id: watched.handle.unique_id,
            claimed_pid: watched.claimed_pid,
            namespace: watched.namespace,
            stalled: watched.stalled,
        };
        self.file.write(watched.handle.slot, entry);
    }

    pub fn remove(&mut self, key: SenderKey) {
        let Some(watched) = self.tracker.remove(key) else {
            return;
        };

        // A recovery program that is being started may hold a copy, so closing is not enough.
        if let Some(pidfd) = &watched.handle.pidfd {
            let _ = self.epoll.delete(pidfd);
        }
        self.file.clear(watched.handle.slot);
    }

    /// Removes the process that an epoll event names.
    pub fn remove_slot(&mut self, slot: usize) {
        if let Some(key) = self.file.key_at(slot) {
            self.remove(key);
        }
    }

    /// Whether the process is known to have ended. Without a pidfd, that cannot be known.
    pub fn has_ended(&self, key: SenderKey) -> bool {
        let Some(watched) = self.tracker.get(key) else {
            return false;
        };
        let Some(pidfd) = &watched.handle.pidfd else {
            return false;
        };
        pidfd::exits_within(pidfd.as_fd(), Duration::ZERO)
    }

    /// Whether the process is known to be in a paused cgroup.
    pub fn is_frozen(&self, key: SenderKey) -> bool {
        key.pid().is_some_and(|pid| self.procfs.is_frozen(pid))
    }

    /// Takes up an entry that the last agent left, unless its pid is free or another's by now.
    fn restore(&mut self, slot: usize, entry: Entry) {
        // An outsider cannot be looked up. Its next beat may bring a pidfd.
        let Some(pid) = entry.key.pid() else {
            self.insert(Duration::ZERO, slot, entry, None);
            return;
        };

        if let Ok(pidfd) = pidfd::open(pid)
            && entry.unique_id.is_some()
            && entry.unique_id == self.procfs.unique_id(pid, pidfd.as_fd())
        {
            self.insert(Duration::ZERO, slot, entry, Some(pidfd));
        } else {
            self.file.clear(slot);
        }
    }

    fn insert(&mut self, now: Duration, slot: usize, entry: Entry, pidfd: Option<OwnedFd>) {
        let handle = Handle {
            pidfd: None,
            last_recovery: None,
            slot,
            unique_id: entry.unique_id,
        };
        let tracker = &mut self.tracker;
        let watched = tracker.insert(now, entry.key, entry.claimed_pid, entry.namespace, handle);
        watched.stalled = entry.stalled;

        self.file.write(slot, entry);
        if let Some(pidfd) = pidfd {
            self.attach_pidfd(entry.key, pidfd);
        }
    }
}
