//! The consumer's side of a BPF ring buffer: the kernel's `Documentation/bpf/ringbuf.rst`.
//!
//! A position counts the bytes that have gone through the ring. The kernel leaves a record alone
//! from the time that it is committed until the consumer's position has passed it, and [`Ring`]
//! lends out no other bytes, whatever positions it is given.

use super::mapping::{ReadOnlyMapping, WritableNumber};
use super::process::page_size;
use super::ring_claim::RingClaim;
use std::cell::Cell;
use std::io;
use std::os::fd::BorrowedFd;
use std::sync::atomic::{Ordering::SeqCst, fence};

/// The size of the header before each record. It starts with the record's length.
const HEADER_SIZE: usize = 8;

/// Set in the length while a record is being written. The probes never discard a reservation, so
/// the other flag is never set.
const BUSY_BIT: u32 = 1 << 31;

/// A ring, mapped by its only consumer.
pub struct Ring {
    consumer_position: WritableNumber,
    /// A page with the producer's position, then the data twice over, so that no record wraps.
    producer: ReadOnlyMapping,
    data_offset: usize,
    size: usize,
    /// The end of a record. Every record before it has been seen to be committed.
    committed_end: Cell<u64>,
    /// Only the tests, which play the kernel themselves, go without one.
    _claim: Option<RingClaim>,
}

/// Where a committed record is.
struct Extent {
    /// Of its content, in the producer's mapping.
    offset: usize,
    length: usize,
    next_position: u64,
}

impl Ring {
    /// Maps a ring of `size` bytes. Fails if `fd` is anything else, or is mapped already.
    pub fn new(fd: BorrowedFd, size: usize) -> io::Result<Self> {
        Self::map(fd, size, Some(RingClaim::new(fd, size)?))
    }

    fn map(fd: BorrowedFd, size: usize, claim: Option<RingClaim>) -> io::Result<Self> {
        let page = page_size();
        let consumer_position = WritableNumber::new(fd)?;
        let producer = ReadOnlyMapping::new(fd, page, page + 2 * size)?;

        Ok(Self {
            committed_end: Cell::new(consumer_position.load()),
            consumer_position,
            producer,
            data_offset: page,
            size,
            _claim: claim,
        })
    }

    /// The position of the oldest record that has not been released.
    pub fn start(&self) -> u64 {
        self.consumer_position.load()
    }

    /// The position after the newest record, which may still be being written.
    pub fn end(&self) -> u64 {
        self.producer.load_u64(0)
    }

    /// The record at `position` and the position after it.
    ///
    /// `None` if it has been released, or if it or an earlier record is not committed yet.
    pub fn read(&self, position: u64) -> Option<(&[u8], u64)> {
        if position < self.start() || !position.is_multiple_of(HEADER_SIZE as u64) {
            return None;
        }

        // At a position inside a record, data would be read as a length, so the end is checked too.
        let committed_end = self.committed_end_towards(position.checked_add(1)?);
        if position >= committed_end {
            return None;
        }
        let record = self.committed_record_at(position)?;
        if record.next_position > committed_end {
            return None;
        }

        // SAFETY: the bytes lie between the consumer's position and `committed_end`, where the
        // kernel does not write. Moving that position takes `&mut self`, which ends the borrow.
        let bytes = unsafe { self.producer.bytes(record.offset, record.length) };
        Some((bytes, record.next_position))
    }

    /// Lets the kernel reuse the committed records before `position`.
    pub fn release(&mut self, position: u64) {
        // Going record by record keeps the consumer's position at the start of one.
        let goal = position.min(self.committed_end_towards(position));
        let mut released = self.start();
        while released < goal
            && let Some(record) = self.committed_record_at(released)
            && record.next_position <= goal
        {
            released = record.next_position;
        }
        self.consumer_position.store(released);

        // The kernel skips its wake-up if it sees an older position, so the next look at the
        // producer must not overtake this store.
        fence(SeqCst);
    }

    /// Moves `committed_end` on, record by record, until it reaches `goal` or can go no further.
    fn committed_end_towards(&self, goal: u64) -> u64 {
        let mut position = self.committed_end.get();
        while position < goal
            && position < self.end()
            && let Some(record) = self.committed_record_at(position)
        {
            position = record.next_position;
        }

        self.committed_end.set(position);
        position
    }

    fn committed_record_at(&self, position: u64) -> Option<Extent> {
        let header_offset = self.data_offset + position as usize % self.size;
        let length = self.producer.load_u32(header_offset);
        if length & BUSY_BIT != 0 {
            return None;
        }

        let length = length as usize;
        let padded = (HEADER_SIZE + length).next_multiple_of(HEADER_SIZE);
        Some(Extent {
            offset: header_offset + HEADER_SIZE,
            length,
            next_position: position + padded as u64,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs::File;
    use std::os::fd::AsFd;
    use std::os::unix::fs::FileExt;

    /// Plays the kernel, with a file that is laid out as a ring of one page.
    struct Producer {
        file: File,
        page: u64,
        position: u64,
    }

    impl Producer {
        fn with_ring() -> (Self, Ring) {
            let page = page_size() as u64;
            let file = tempfile::tempfile().unwrap();
            file.set_len(4 * page).unwrap();

            let ring = Ring::map(file.as_fd(), page as usize, None).unwrap();
            let producer = Self {
                file,
                page,
                position: 0,
            };
            (producer, ring)
        }

        /// Appends a record with these flags in its length, and returns its position.
        fn append(&mut self, content: &[u8], flags: u32) -> u64 {
            let start = self.position;
            self.write_data(start, &(content.len() as u32 | flags).to_ne_bytes());
            self.write_data(start + 8, content);

            self.position += 8 + content.len().next_multiple_of(8) as u64;
            let position = self.position.to_ne_bytes();
            self.file.write_all_at(&position, self.page).unwrap();
            start
        }

        fn write_data(&self, position: u64, bytes: &[u8]) {
            let offset = 2 * self.page + position;
            self.file.write_all_at(bytes, offset).unwrap();
        }
    }

    #[test]
    fn a_record_can_be_read_until_it_is_released() {
        let (mut producer, mut ring) = Producer::with_ring();
        let first = producer.append(b"one", 0);
        let second = producer.append(b"the second", 0);

        assert_eq!(ring.read(second), Some((&b"the second"[..], ring.end())));
        assert_eq!(ring.read(first), Some((&b"one"[..], second)));
        assert_eq!(ring.read(ring.end()), None);

        // Only whole records are released.
        ring.release(second + 8);
        assert_eq!(ring.start(), second);
        assert_eq!(ring.read(first), None);

        // What has been released cannot be taken back.
        ring.release(first);
        assert_eq!(ring.start(), second);
    }

    #[test]
    fn a_record_that_is_being_written_holds_back_reading_and_releasing() {
        let (mut producer, mut ring) = Producer::with_ring();
        let busy = producer.append(b"one", BUSY_BIT);
        let later = producer.append(b"two", 0);

        assert_eq!(ring.read(busy), None);
        assert_eq!(ring.read(later), None);
        ring.release(ring.end());
        assert_eq!(ring.start(), busy);

        producer.write_data(busy, &3u32.to_ne_bytes());
        assert_eq!(ring.read(busy), Some((&b"one"[..], later)));
    }

    #[test]
    fn a_position_inside_a_record_does_not_reach_one_that_is_being_written() {
        let (mut producer, ring) = Producer::with_ring();
        let looks_like_a_header = producer.append(&16u64.to_ne_bytes(), 0) + 8;
        producer.append(b"unready", BUSY_BIT);

        assert_eq!(ring.read(looks_like_a_header), None);
        assert_eq!(ring.read(looks_like_a_header + 1), None);
    }
}
