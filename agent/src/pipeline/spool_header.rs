//! The layout of a spool's file, and the header that says how far each side has got.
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
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

/// Space goes back to the system in blocks of this size.
pub const BLOCK: u64 = 64 << 10;

/// The header has the first block to itself.
pub const LINES_AT: u64 = BLOCK;

const FORMAT: u64 = u64::from_le_bytes(*b"SNTSPL01");
const PREAMBLE_AT: u64 = 0;
const PRODUCED_AT: u64 = 512;
const CONSUMED_AT: u64 = 1024;
const HEADER_SIZE: usize = 2048;

pub struct Header {
    pub capacity: u64,
    pub produced: Produced,
    pub consumed: Consumed,
}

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
    /// How much of [`Consumed::undeliverable`] has been reported.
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
    /// Not 0 if `tail` is in the middle of a line.
    pub mid_line: u64,
    /// 0, or while a write may be under way, its [`PendingWrite::offset`] plus one.
    pub pending_offset: u64,
    /// That write's [`PendingWrite::inode`].
    pub pending_inode: u64,
    /// Events that the destination refused, or that were found damaged.
    pub undeliverable: u64,
}

/// Where a write is about to go, so that the next agent can look for it. Zero for a pipe.
#[derive(Clone, Copy, Debug, Default)]
pub struct PendingWrite {
    pub inode: u64,
    pub offset: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Preamble {
    format: u64,
    capacity: u64,
}

impl Header {
    /// Reads a header, or makes one in an empty file. A spool with lines keeps its old capacity.
    pub fn open(file: &File, wanted_capacity: u64) -> io::Result<Self> {
        let mut bytes = [0; HEADER_SIZE];
        file.read_at(&mut bytes, 0)?;
        let found: Preamble = part_at(&bytes, PREAMBLE_AT);
        let produced: Produced = part_at(&bytes, PRODUCED_AT);
        let mut consumed: Consumed = part_at(&bytes, CONSUMED_AT);

        // After a power cut, the disk may have the later of two writes alone.
        consumed.tail = consumed.tail.min(produced.head);
        let waiting = produced.head - consumed.tail;

        let is_sound = found.capacity >= waiting && found.capacity.is_multiple_of(BLOCK);
        let capacity = match found.format {
            0 | FORMAT if waiting == 0 => wanted_capacity.next_multiple_of(BLOCK),
            FORMAT if is_sound => found.capacity,
            _ => {
                let problem = "it is damaged, or not a spool of this release";
                return Err(io::Error::other(problem));
            }
        };

        let preamble = Preamble {
            format: FORMAT,
            capacity,
        };
        file.write_all_at(bytemuck::bytes_of(&preamble), PREAMBLE_AT)?;

        Ok(Self {
            capacity,
            produced,
            consumed,
        })
    }
}

impl Produced {
    pub fn write_to(&self, file: &File) -> io::Result<()> {
        file.write_all_at(bytemuck::bytes_of(self), PRODUCED_AT)
    }
}

impl Consumed {
    pub fn is_mid_line(&self) -> bool {
        self.mid_line != 0
    }

    /// The write that was begun and not recorded as done. Any part of it may have been made.
    pub fn pending_write(&self) -> Option<PendingWrite> {
        Some(PendingWrite {
            inode: self.pending_inode,
            offset: self.pending_offset.checked_sub(1)?,
        })
    }

    pub(super) fn with_pending_write(self, write: PendingWrite) -> Self {
        Self {
            pending_offset: write.offset + 1,
            pending_inode: write.inode,
            ..self
        }
    }

    pub(super) fn write_to(&self, file: &File) -> io::Result<()> {
        file.write_all_at(bytemuck::bytes_of(self), CONSUMED_AT)
    }
}

fn part_at<T: Pod>(header: &[u8], offset: u64) -> T {
    let start = offset as usize;
    bytemuck::pod_read_unaligned(&header[start..start + size_of::<T>()])
}
