//! A bounded queue of JSON lines in a file that outlives the agent.
//!
//! | offset | content |
//! |---|---|
//! | 0 | the format's name, and the capacity |
//! | 512 | [`Produced`], written by the journal |
//! | 1024 | [`Consumed`], written by the destination's thread |
//! | 65536 | the lines, in a circle of that capacity |
//!
//! Numbers are 64-bit little-endian, and positions only grow. Each side commits with one small
//! write after its work, so whatever a kill interrupts is simply done again.

use bytemuck::{Pod, Zeroable};
use nix::fcntl::{FallocateFlags, fallocate};
use sentinit_protocol::line::MAX_LINE;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const FORMAT: u64 = u64::from_le_bytes(*b"SNTSPL01");
const PRODUCED_AT: u64 = 512;
const CONSUMED_AT: u64 = 1024;

/// Space goes back to the system in blocks of this size, and the lines start at the second.
const BLOCK: u64 = 64 << 10;

/// How far the journal has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Produced {
    /// The end of the last whole line.
    pub head: u64,
    pub stream: u64,
    /// The last `seq` given out.
    pub seq: u64,
    /// Every record before this position in the ring has been dealt with.
    pub ring_position: u64,
    /// How much of each of the probes' loss counters has been reported.
    pub ring_full: u64,
    pub table_full: u64,
    pub skipped: u64,
    /// The same for [`Consumed::undeliverable`].
    pub undeliverable: u64,
    /// Events that found no room, and that no `lost` record has counted yet.
    pub dropped: u64,
}

/// How far the destination has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Consumed {
    /// Everything before this has been delivered.
    pub tail: u64,
    /// Not 0 if that is in the middle of a line.
    pub mid_line: u64,
    /// Not 0 while a write may be under way. What it means is up to the destination.
    pub intent: u64,
    pub inode: u64,
    /// Events that the destination refused, or that were found damaged.
    pub undeliverable: u64,
}

pub struct Spool {
    file: File,
    capacity: u64,
    head: AtomicU64,
    /// Space before this may be written again.
    reclaimed: AtomicU64,
    /// The destination holds lines that have left the spool and have not arrived yet.
    in_flight: AtomicBool,
    /// The agent is stopping.
    closing: AtomicBool,
    consumed: Mutex<Consumed>,
    changed: Condvar,
}

impl Spool {
    /// Opens a spool, or makes one in an empty file. One that holds lines keeps its old capacity.
    pub fn open(file: File, capacity: u64) -> io::Result<(Self, Produced)> {
        let mut header = [0u64; 256];
        file.read_at(bytemuck::bytes_of_mut(&mut header), 0)?;
        let at = |offset: u64, size| &bytemuck::bytes_of(&header)[offset as usize..][..size];
        let produced: Produced =
            bytemuck::pod_read_unaligned(at(PRODUCED_AT, size_of::<Produced>()));
        let mut consumed: Consumed =
            bytemuck::pod_read_unaligned(at(CONSUMED_AT, size_of::<Consumed>()));
        // After a power cut, the disk may have the later of two writes alone.
        consumed.tail = consumed.tail.min(produced.head);
        let waiting = produced.head - consumed.tail;
        let capacity = match header[..2] {
            [0 | FORMAT, _] if waiting == 0 => capacity.next_multiple_of(BLOCK),
            [FORMAT, old] if old >= waiting && old.is_multiple_of(BLOCK) => old,
            _ => {
                return Err(io::Error::other(
                    "it is damaged, or not a spool of this release",
                ));
            }
        };
        file.write_all_at(bytemuck::bytes_of(&[FORMAT, capacity]), 0)?;
        let (head, reclaimed) = (produced.head.into(), (consumed.tail / BLOCK * BLOCK).into());
        Ok((
            Self {
                file,
                capacity,
                head,
                reclaimed,
                in_flight: false.into(),
                closing: false.into(),

                consumed: consumed.into(),
                changed: Condvar::new(),
            },
            produced,
        ))
    }

    pub fn capacity(&self) -> u64 {
        self.capacity
    }

    /// How many more bytes fit.
    pub fn room(&self) -> u64 {
        (self.reclaimed.load(SeqCst) + self.capacity).saturating_sub(self.head.load(SeqCst))
    }

    /// How many bytes wait for delivery.
    pub fn waiting(&self) -> u64 {
        let tail = self.lock().tail;
        self.head.load(SeqCst) - tail
    }

    /// Adds whole lines, which must fit, and commits `produced` with its head moved past them.
    pub fn append(&self, lines: &[u8], mut produced: Produced) -> io::Result<()> {
        let head = self.head.load(SeqCst);
        let (first, second) = lines.split_at(self.until_wrap(head, lines.len()));
        self.file
            .write_all_at(first, BLOCK + head % self.capacity)?;
        self.file.write_all_at(second, BLOCK)?;
        produced.head = head + lines.len() as u64;
        self.file
            .write_all_at(bytemuck::bytes_of(&produced), PRODUCED_AT)?;
        let _order = self.lock();
        self.head.store(produced.head, SeqCst);
        self.changed.notify_all();
        Ok(())
    }

    pub fn consumed(&self) -> Consumed {
        *self.lock()
    }

    /// Reads the oldest whole lines: as many as `limit` bytes hold, or one that is longer.
    pub fn peek(&self, limit: usize, lines: &mut Vec<u8>) -> io::Result<()> {
        let tail = self.lock().tail;
        let waiting = self.head.load(SeqCst) - tail;
        self.read(tail, waiting.min(limit as u64) as usize, lines)?;
        let mut end = lines.iter().rposition(|&byte| byte == b'\n');
        if end.is_none() {
            self.read(tail, waiting.min(MAX_LINE as u64) as usize, lines)?;
            end = lines.iter().position(|&byte| byte == b'\n');
        }
        lines.truncate(end.map_or(lines.len(), |end| end + 1));
        Ok(())
    }

    /// Records that a write is about to be made.
    pub fn intend(&self, intent: u64, inode: u64) -> io::Result<()> {
        self.commit(Consumed {
            intent,
            inode,
            ..self.consumed()
        })
    }

    /// Records that the oldest bytes, which are these, have been delivered.
    pub fn advance(&self, delivered: &[u8]) -> io::Result<()> {
        self.advance_despite(delivered, 0)
    }

    /// The same, where so many of their events never will be.
    pub fn advance_despite(&self, delivered: &[u8], undeliverable: u64) -> io::Result<()> {
        let before = self.consumed();
        let mid_line = delivered
            .last()
            .map_or(before.mid_line, |&byte| (byte != b'\n').into());
        let tail = before.tail + delivered.len() as u64;
        self.commit(Consumed {
            tail,
            mid_line,
            intent: 0,
            inode: 0,
            undeliverable: before.undeliverable + undeliverable,
        })?;
        for block in (self.reclaimed.load(SeqCst)..tail / BLOCK * BLOCK).step_by(BLOCK as usize) {
            let punch = FallocateFlags::FALLOC_FL_PUNCH_HOLE | FallocateFlags::FALLOC_FL_KEEP_SIZE;
            // Where the file system cannot, the space is reused all the same.
            let _ = fallocate(
                &self.file,
                punch,
                (BLOCK + block % self.capacity) as i64,
                BLOCK as i64,
            );
            self.reclaimed.store(block + BLOCK, SeqCst);
        }
        Ok(())
    }

    pub fn set_in_flight(&self, in_flight: bool) {
        let _order = self.lock();
        self.in_flight.store(in_flight, SeqCst);
        self.changed.notify_all();
    }

    /// Sleeps until something waits for delivery, or `limit` has passed. Returns whether it does.
    pub fn await_lines(&self, limit: Option<Duration>) -> bool {
        self.await_that(limit.unwrap_or(Duration::MAX), |tail| {
            tail < self.head.load(SeqCst)
        })
    }

    /// Sleeps until all is delivered, or `limit` has passed. Returns whether it is.
    pub fn await_empty(&self, limit: Duration) -> bool {
        self.await_that(limit, |tail| {
            tail == self.head.load(SeqCst) && !self.in_flight.load(SeqCst)
        })
    }

    /// Tells the destination to hurry.
    pub fn close(&self) {
        let _order = self.lock();
        self.closing.store(true, SeqCst);
        self.changed.notify_all();
    }

    pub fn is_closing(&self) -> bool {
        self.closing.load(SeqCst)
    }

    /// Sleeps, but not for long once the agent is stopping.
    pub fn rest(&self, time: Duration) {
        match self.is_closing() {
            true => std::thread::sleep(time.min(Duration::from_millis(250))),
            false => _ = self.await_that(time, |_| self.is_closing()),
        }
    }

    /// For a thread of its own: gets new lines onto the disk within about a second.
    pub fn keep_synced(&self) {
        loop {
            let synced = self.head.load(SeqCst);
            self.sync();
            self.await_that(Duration::MAX, |_| self.head.load(SeqCst) != synced);
            std::thread::sleep(Duration::from_secs(1));
        }
    }

    /// A failure here shows at the next write, where it is counted.
    pub fn sync(&self) {
        let _ = self.file.sync_data();
    }

    fn await_that(&self, limit: Duration, holds: impl Fn(u64) -> bool) -> bool {
        let woken = self.changed.wait_timeout_while(
            self.lock(),
            limit.min(Duration::from_secs(u32::MAX.into())),
            |consumed| !holds(consumed.tail),
        );
        !woken.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    fn commit(&self, consumed: Consumed) -> io::Result<()> {
        self.file
            .write_all_at(bytemuck::bytes_of(&consumed), CONSUMED_AT)?;
        *self.lock() = consumed;
        self.changed.notify_all();
        Ok(())
    }

    fn read(&self, position: u64, length: usize, into: &mut Vec<u8>) -> io::Result<()> {
        into.clear();
        into.resize(length, 0);
        let (first, second) = into.split_at_mut(self.until_wrap(position, length));
        // What a power cut kept from the disk stays zero, and is then no event.
        for (part, offset) in [(first, position % self.capacity), (second, 0)] {
            match self.file.read_exact_at(part, BLOCK + offset) {
                Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }

    fn until_wrap(&self, position: u64, length: usize) -> usize {
        (length as u64).min(self.capacity - position % self.capacity) as usize
    }

    fn lock(&self) -> MutexGuard<'_, Consumed> {
        self.consumed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[test]
    fn another_file_is_not_taken_for_a_spool() {
        let file = tempfile::tempfile().unwrap();
        file.write_all_at(b"someone's notes", 0).unwrap();
        assert!(Spool::open(file, BLOCK).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 32, ..Default::default() })]

        #[test]
        fn lines_come_out_as_they_went_in_across_wraps_and_reopenings(
            steps in prop::collection::vec((0..5u8, 1..50_000usize), 1..80),
        ) {
            let file = tempfile::tempfile().unwrap();
            let open = || Spool::open(file.try_clone().unwrap(), 3 * BLOCK).unwrap().0;
            let (mut spool, mut sent, mut received, mut lines) = (open(), Vec::new(), Vec::<u8>::new(), Vec::new());
            for (index, (step, size)) in steps.into_iter().enumerate() {
                match step {
                    0 => spool = open(),
                    1 | 2 => {
                        spool.peek(size, &mut lines).unwrap();
                        prop_assert!(lines.is_empty() || lines.ends_with(b"\n"));
                        received.extend(&lines);
                        spool.advance(&lines).unwrap();
                    }
                    _ if spool.room() > size as u64 => {
                        let line = [vec![b'a' + index as u8 % 26; size], vec![b'\n']].concat();
                        spool.append(&line, Produced::default()).unwrap();
                        sent.extend(line);
                    }
                    _ => {}
                }
            }
            prop_assert!(sent.starts_with(&received));
            prop_assert_eq!(spool.waiting() as usize, sent.len() - received.len());
        }
    }
}
