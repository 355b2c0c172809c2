//! Reading the ring and the counters, by memory alone.

use crate::layout::{MAX_CGROUP, MAX_NAMES, Name, State};
use crate::sys::{self, Shared};
use std::io;
use std::mem::offset_of;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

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
    consumer: Shared,
    /// The producer's page, then the data twice over, so that no record wraps.
    producer: Shared,
    state: Shared,
    programs: Vec<OwnedFd>,
    page: usize,
    size: usize,
}

impl Reader {
    /// Maps the ring, of `size` bytes, and the state.
    pub fn new(
        ring: BorrowedFd,
        state: BorrowedFd,
        programs: Vec<OwnedFd>,
        size: usize,
    ) -> io::Result<Self> {
        let page = sys::page_size();
        Ok(Self {
            consumer: Shared::map(ring, 0, page, true)?,
            producer: Shared::map(ring, page, page + 2 * size, false)?,
            state: Shared::map(state, 0, size_of::<State>(), false)?,
            programs,
            page,
            size,
        })
    }

    /// The position of the oldest record that has not been released.
    pub fn start(&self) -> u64 {
        self.consumer.u64_at(0).load(Acquire)
    }

    /// The position after the newest record, which may still be being written.
    pub fn end(&self) -> u64 {
        self.producer.u64_at(0).load(Acquire)
    }

    /// The record at `position` and the position after it, if the kernel has finished it.
    pub fn read(&self, position: u64) -> Option<(&[u8], u64)> {
        const HEADER: usize = 8;
        const BUSY: u32 = 1 << 31;
        if position >= self.end() {
            return None;
        }
        let at = self.page + position as usize % self.size;
        // The probes never discard a reservation, so the other flag bit is never set.
        let length =
            Some(self.producer.u32_at(at).load(Acquire)).filter(|l| l & BUSY == 0)? as usize;
        Some((
            self.producer.bytes(at + HEADER, length),
            position + (HEADER + length).next_multiple_of(8) as u64,
        ))
    }

    /// Lets the kernel reuse everything before `position`.
    pub fn release(&mut self, position: u64) {
        self.consumer.u64_at(0).store(position, Release);
        // The kernel skips its wake-up if it sees an older position, so the next look at the
        // producer must not overtake this store.
        std::sync::atomic::fence(SeqCst);
    }

    /// The probes' counts of what they missed.
    pub fn losses(&self) -> Losses {
        Losses {
            skipped: self
                .programs
                .iter()
                .map(|program| sys::skipped_runs(program.as_fd()))
                .sum(),
            ring_full: self
                .state
                .u64_at(offset_of!(State, ring_full))
                .load(Relaxed),
            table_full: self
                .state
                .u64_at(offset_of!(State, table_full))
                .load(Relaxed),
        }
    }

    /// The names that request ids go by, as the probes were configured.
    pub fn request_id_names(&self) -> Vec<String> {
        let bytes = self
            .state
            .bytes(offset_of!(State, names), size_of::<[Name; MAX_NAMES]>());
        let names = bytemuck::cast_slice::<u8, Name>(bytes).iter();
        let texts =
            names.filter_map(|name| name.bytes.get(..(name.length as usize).checked_sub(1)?));
        texts
            .map(|text| String::from_utf8_lossy(text).into_owned())
            .collect()
    }

    /// The path of the cgroup that the probes were attached from, from the machine's root.
    pub fn own_cgroup(&self) -> Vec<u8> {
        let length = self
            .state
            .u32_at(offset_of!(State, node_cgroup_length))
            .load(Relaxed) as usize;
        crate::record::path(
            self.state
                .bytes(offset_of!(State, node_cgroup), length.min(MAX_CGROUP)),
            false,
        )
    }
}
