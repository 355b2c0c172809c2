//! A bounded queue of JSON lines in a file that outlives the agent.
//!
//! The journal appends to it, and one destination's thread takes from it.

use super::spool_header::{BLOCK, Consumed, Header, LINES_AT, PendingWrite, Produced};
use nix::fcntl::{FallocateFlags, fallocate};
use sentinit_protocol::line::MAX_LINE;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

/// The longest that a destination sleeps once the agent is stopping.
const MAX_SLEEP_WHILE_CLOSING: Duration = Duration::from_millis(250);

/// The least time between two syncs to disk.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);

/// As good as for ever, and still safe to add to a clock.
const MAX_WAIT: Duration = Duration::from_secs(u32::MAX as u64);

pub struct Spool {
    file: File,
    capacity: u64,
    /// The end of the last whole line.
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
        let header = Header::open(&file, capacity)?;
        let spool = Self {
            file,
            capacity: header.capacity,
            head: AtomicU64::new(header.produced.head),
            reclaimed: AtomicU64::new(start_of_block(header.consumed.tail)),
            in_flight: AtomicBool::new(false),
            closing: AtomicBool::new(false),
            consumed: Mutex::new(header.consumed),
            changed: Condvar::new(),
        };
        Ok((spool, header.produced))
    }

    pub fn capacity(&self) -> u64 {
        self.capacity
    }

    /// How many more bytes fit.
    pub fn room(&self) -> u64 {
        let limit = self.reclaimed.load(SeqCst) + self.capacity;
        limit.saturating_sub(self.head())
    }

    /// How many bytes wait for delivery.
    pub fn waiting_bytes(&self) -> u64 {
        // The tail is read first, so it cannot have passed the head.
        let tail = self.consumed().tail;
        self.head() - tail
    }

    pub fn consumed(&self) -> Consumed {
        *self.lock()
    }

    /// Adds whole lines, which must fit, and commits `produced` with its head moved past them.
    pub fn append(&self, lines: &[u8], mut produced: Produced) -> io::Result<()> {
        let head = self.head();
        let (before_wrap, after_wrap) = lines.split_at(self.length_before_wrap(head, lines.len()));
        self.file.write_all_at(before_wrap, self.offset_of(head))?;
        self.file.write_all_at(after_wrap, LINES_AT)?;

        produced.head = head + lines.len() as u64;
        produced.write_to(&self.file)?;

        self.change_and_wake(|| self.head.store(produced.head, SeqCst));
        Ok(())
    }

    /// Reads the oldest whole lines: as many as `limit` bytes hold, or one that is longer.
    pub fn peek(&self, limit: usize, lines: &mut Vec<u8>) -> io::Result<()> {
        let tail = self.consumed().tail;
        let waiting = self.head() - tail;

        self.read(tail, waiting.min(limit as u64) as usize, lines)?;
        if let Some(last_newline) = lines.iter().rposition(|&byte| byte == b'\n') {
            lines.truncate(last_newline + 1);
            return Ok(());
        }

        // The first line is longer than the limit.
        self.read(tail, waiting.min(MAX_LINE as u64) as usize, lines)?;
        if let Some(first_newline) = lines.iter().position(|&byte| byte == b'\n') {
            lines.truncate(first_newline + 1);
        }
        Ok(())
    }

    /// Records that a write is about to be made. The next [`advance`](Self::advance) ends it.
    pub fn begin_write(&self, write: PendingWrite) -> io::Result<()> {
        self.commit(self.consumed().with_pending_write(write))
    }

    /// Records that the oldest bytes, which are these, have been delivered.
    pub fn advance(&self, delivered: &[u8]) -> io::Result<()> {
        self.advance_with_losses(delivered, 0)
    }

    /// Takes the oldest bytes out, and counts `undeliverable` of their events as lost.
    pub fn advance_with_losses(&self, taken: &[u8], undeliverable: u64) -> io::Result<()> {
        let mut consumed = self.consumed();
        consumed.tail += taken.len() as u64;
        consumed.undeliverable += undeliverable;
        consumed.pending_offset = 0;
        consumed.pending_inode = 0;
        if let Some(&last_byte) = taken.last() {
            consumed.mid_line = u64::from(last_byte != b'\n');
        }

        self.commit(consumed)?;
        self.reclaim_before(consumed.tail);
        Ok(())
    }

    pub fn set_in_flight(&self, in_flight: bool) {
        self.change_and_wake(|| self.in_flight.store(in_flight, SeqCst));
    }

    /// Sleeps until something waits for delivery.
    pub fn wait_for_lines(&self) {
        self.wait_for_lines_within(MAX_WAIT);
    }

    /// Sleeps until something waits for delivery, or `limit` has passed. Returns whether it does.
    pub fn wait_for_lines_within(&self, limit: Duration) -> bool {
        self.wait_until(limit, |consumed| consumed.tail < self.head())
    }

    /// Sleeps until all is delivered, or `limit` has passed. Returns whether it is.
    pub fn wait_until_empty(&self, limit: Duration) -> bool {
        self.wait_until(limit, |consumed| {
            consumed.tail == self.head() && !self.in_flight.load(SeqCst)
        })
    }

    /// Tells the destination that the agent is stopping, so that it hurries.
    pub fn close(&self) {
        self.change_and_wake(|| self.closing.store(true, SeqCst));
    }

    pub fn is_closing(&self) -> bool {
        self.closing.load(SeqCst)
    }

    /// Sleeps, but not for long once the agent is stopping.
    pub fn sleep(&self, time: Duration) {
        if self.is_closing() {
            thread::sleep(time.min(MAX_SLEEP_WHILE_CLOSING));
        } else {
            self.wait_until(time, |_| self.is_closing());
        }
    }

    /// For a thread of its own: gets new lines onto the disk within about a second.
    pub fn keep_synced(&self) {
        loop {
            let synced = self.head();
            self.sync();

            self.wait_until(MAX_WAIT, |_| self.head() != synced);
            thread::sleep(SYNC_INTERVAL);
        }
    }

    /// A failure here shows at the next write, where it is counted.
    pub fn sync(&self) {
        let _ = self.file.sync_data();
    }

    fn head(&self) -> u64 {
        self.head.load(SeqCst)
    }

    fn commit(&self, consumed: Consumed) -> io::Result<()> {
        consumed.write_to(&self.file)?;
        *self.lock() = consumed;
        self.changed.notify_all();
        Ok(())
    }

    /// Gives the whole blocks before `tail` back to the system, and lets the journal reuse them.
    fn reclaim_before(&self, tail: u64) {
        let punch_hole = FallocateFlags::FALLOC_FL_PUNCH_HOLE | FallocateFlags::FALLOC_FL_KEEP_SIZE;
        let delivered = self.reclaimed.load(SeqCst)..start_of_block(tail);

        for block in delivered.step_by(BLOCK as usize) {
            let offset = self.offset_of(block) as i64;
            // Where the file system cannot punch holes, the space is reused all the same.
            let _ = fallocate(&self.file, punch_hole, offset, BLOCK as i64);
            self.reclaimed.store(block + BLOCK, SeqCst);
        }
    }

    fn read(&self, position: u64, length: usize, into: &mut Vec<u8>) -> io::Result<()> {
        into.clear();
        into.resize(length, 0);

        let (before_wrap, after_wrap) =
            into.split_at_mut(self.length_before_wrap(position, length));
        self.read_part(before_wrap, self.offset_of(position))?;
        self.read_part(after_wrap, LINES_AT)
    }

    fn read_part(&self, part: &mut [u8], offset: u64) -> io::Result<()> {
        match self.file.read_exact_at(part, offset) {
            // What a power cut kept from the disk stays zero, and is then no event.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(()),
            result => result,
        }
    }

    /// Where a position is in the file.
    fn offset_of(&self, position: u64) -> u64 {
        LINES_AT + position % self.capacity
    }

    /// How much of `length` bytes from `position` lies before the end of the circle.
    fn length_before_wrap(&self, position: u64, length: usize) -> usize {
        let until_wrap = self.capacity - position % self.capacity;
        until_wrap.min(length as u64) as usize
    }

    /// Returns whether `condition` came to hold within `limit`.
    fn wait_until(&self, limit: Duration, condition: impl Fn(&Consumed) -> bool) -> bool {
        let keep_waiting = |consumed: &mut Consumed| !condition(consumed);
        let (_guard, wait) = self
            .changed
            .wait_timeout_while(self.lock(), limit.min(MAX_WAIT), keep_waiting)
            .unwrap_or_else(PoisonError::into_inner);
        !wait.timed_out()
    }

    /// Under the lock, so the change cannot fall between a waiter's check and its sleep.
    fn change_and_wake(&self, change: impl FnOnce()) {
        let _guard = self.lock();
        change();
        self.changed.notify_all();
    }

    fn lock(&self) -> MutexGuard<'_, Consumed> {
        self.consumed.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn start_of_block(position: u64) -> u64 {
    position / BLOCK * BLOCK
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[derive(Clone, Debug)]
    enum Step {
        Reopen,
        Take { limit: usize },
        Append { length: usize },
    }

    fn any_step() -> impl Strategy<Value = Step> {
        let size = || 1..50_000usize;
        prop_oneof![
            1 => Just(Step::Reopen),
            2 => size().prop_map(|limit| Step::Take { limit }),
            2 => size().prop_map(|length| Step::Append { length }),
        ]
    }

    fn open(file: &File) -> Spool {
        let (spool, _) = Spool::open(file.try_clone().unwrap(), 3 * BLOCK).unwrap();
        spool
    }

    #[test]
    fn another_file_is_not_taken_for_a_spool() {
        let file = tempfile::tempfile().unwrap();
        file.write_all_at(b"someone's notes", 0).unwrap();

        assert!(Spool::open(file, BLOCK).is_err());
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            cases: 32,
            ..ProptestConfig::default()
        })]

        #[test]
        fn lines_come_out_as_they_went_in_across_wraps_and_reopenings(
            steps in prop::collection::vec(any_step(), 1..80),
        ) {
            let file = tempfile::tempfile().unwrap();
            let mut spool = open(&file);
            let mut sent = Vec::new();
            let mut received = Vec::new();
            let mut lines = Vec::new();

            for (step, letter) in steps.into_iter().zip((b'a'..=b'z').cycle()) {
                match step {
                    Step::Reopen => spool = open(&file),
                    Step::Take { limit } => {
                        spool.peek(limit, &mut lines).unwrap();
                        prop_assert!(lines.is_empty() || lines.ends_with(b"\n"));
                        spool.advance(&lines).unwrap();
                        received.extend_from_slice(&lines);
                    }
                    Step::Append { length } if spool.room() > length as u64 => {
                        let mut line = vec![letter; length];
                        line.push(b'\n');
                        spool.append(&line, Produced::default()).unwrap();
                        sent.extend(line);
                    }
                    Step::Append { .. } => {}
                }
            }

            prop_assert!(sent.starts_with(&received));
            prop_assert_eq!(spool.waiting_bytes() as usize, sent.len() - received.len());
        }
    }
}
