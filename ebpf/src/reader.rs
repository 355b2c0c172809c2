//! Reading the ring and the counters, by memory alone.

use crate::layout::{MAX_CGROUP, State};
use crate::record::join_path;
use crate::sys::{ReadOnlyMapping, Ring, bpf};
use std::io;
use std::mem::offset_of;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

/// What the probes could not record, since they were attached.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Losses {
    /// Records that did not fit in the ring.
    pub ring_full: u64,
    /// Processes, threads and exec sessions that did not fit in their tables.
    pub table_full: u64,
    /// Runs of a probe that the kernel left out, for a process in the scope or not.
    pub skipped: u64,
}

/// The ring's only consumer.
///
/// A record stays in the ring until it is [released](Self::release), so a consumer that dies
/// between reading and storing it loses nothing.
pub struct Reader {
    ring: Ring,
    state: ReadOnlyMapping,
    programs: Vec<OwnedFd>,
}

impl Reader {
    /// Maps the ring, of `size` bytes, and the state.
    ///
    /// The descriptors are those of an [`Attached`](crate::Attached), and `size` is the
    /// [`ring_size`](crate::Settings::ring_size) that it was made with. It fails if they are not,
    /// or if this process has a reader of the ring already. No other process may read it either.
    pub fn new(
        ring: BorrowedFd,
        state: BorrowedFd,
        programs: Vec<OwnedFd>,
        size: usize,
    ) -> io::Result<Self> {
        Ok(Self {
            ring: Ring::new(ring, size)?,
            state: ReadOnlyMapping::new(state, 0, size_of::<State>())?,
            programs,
        })
    }

    /// The position of the oldest record that has not been released.
    pub fn start(&self) -> u64 {
        self.ring.start()
    }

    /// The position after the newest record, which may still be being written.
    pub fn end(&self) -> u64 {
        self.ring.end()
    }

    /// The record at `position` and the position after it.
    ///
    /// `None` if it has been released, or if the kernel has not finished it and all before it.
    pub fn read(&self, position: u64) -> Option<(&[u8], u64)> {
        self.ring.read(position)
    }

    /// Lets the kernel reuse everything before `position`.
    pub fn release(&mut self, position: u64) {
        self.ring.release(position);
    }

    /// The probes' counts of what they missed.
    pub fn losses(&self) -> Losses {
        let programs = self.programs.iter().map(AsFd::as_fd);
        Losses {
            skipped: programs.map(bpf::skipped_runs).sum(),
            ring_full: self.state.load_u64(offset_of!(State, ring_full)),
            table_full: self.state.load_u64(offset_of!(State, table_full)),
        }
    }

    /// The names that request ids go by, as the probes were configured.
    pub fn request_id_names(&self) -> Vec<String> {
        let state: State = self.state.copy();

        let mut names = Vec::new();
        for slot in &state.names {
            // An unused slot has the length 0, and the others end in `=`.
            if let Some([name @ .., _]) = slot.bytes.get(..slot.length as usize) {
                names.push(String::from_utf8_lossy(name).into_owned());
            }
        }
        names
    }

    /// The path of the cgroup that the probes were attached from, from the machine's root.
    pub fn own_cgroup(&self) -> Vec<u8> {
        let state: State = self.state.copy();
        let length = MAX_CGROUP.min(state.node_cgroup_length as usize);
        join_path(&state.node_cgroup[..length], false)
    }
}
