//! A regular file. Before each write its length is noted, and after a kill it is read from there.

use super::Output;
use super::rotation::Rotation;
use crate::pipeline::{PendingWrite, Spool};
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt};

/// The most that is written at once, in bytes.
const BATCH: usize = 64 << 10;

/// How much of others' output is searched for the last agent's last write.
const SEARCH_LIMIT: u64 = 1 << 20;

/// This much of a line's start holds its stream and `seq`, and so is unique.
const UNIQUE_PREFIX: usize = 64;

pub struct LogFile {
    file: File,
    /// `None` for an inherited stream, which the workload may be writing to as well.
    rotation: Option<Rotation>,
}

/// A file that an earlier agent could open and this one cannot yet. That must not end the
/// recording, so each write tries again.
pub struct DeferredLogFile {
    rotation: Rotation,
    opened: Option<LogFile>,
}

impl LogFile {
    pub fn open(rotation: Rotation) -> io::Result<Self> {
        Ok(Self {
            file: rotation.open()?,
            rotation: Some(rotation),
        })
    }

    pub fn inherited(file: File) -> Self {
        Self {
            file,
            rotation: None,
        }
    }

    /// Small enough that a file fills most of its size before it is rotated.
    fn batch_size(&self) -> usize {
        match &self.rotation {
            Some(rotation) => (rotation.max_size() / 8).min(BATCH as u64) as usize,
            None => BATCH,
        }
    }

    /// How many bytes of `lines` are in the file, somewhere from `offset` on.
    fn already_written(&self, offset: u64, lines: &[u8]) -> io::Result<usize> {
        let growth = self.file.metadata()?.len().saturating_sub(offset);
        let mut added = vec![0; growth.min(lines.len() as u64 + SEARCH_LIMIT) as usize];

        if self.read_back(&mut added, offset).is_err() {
            // All that the file has grown by is taken to be the agent's.
            return Ok(added.len().min(lines.len()));
        }

        let Some(start) = find_start(lines, &added) else {
            return Ok(0);
        };
        let matching = added[start..]
            .iter()
            .zip(lines)
            .take_while(|(found, wanted)| found == wanted);
        Ok(matching.count())
    }

    fn read_back(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        // An inherited stream is usually open for writing alone.
        match File::open(format!("/proc/self/fd/{}", self.file.as_raw_fd())) {
            Ok(reopened) => reopened.read_exact_at(buffer, offset),
            Err(_) => self.file.read_exact_at(buffer, offset),
        }
    }

    /// Ends the file's last line, if an earlier container was killed in the middle of it.
    fn end_last_line(&mut self, length: u64) -> io::Result<()> {
        let Some(last_offset) = length.checked_sub(1) else {
            return Ok(());
        };

        let mut last_byte = [0];
        self.file.read_exact_at(&mut last_byte, last_offset)?;
        if last_byte != [b'\n'] {
            self.file.write_all(b"\n")?;
        }
        Ok(())
    }
}

impl Output for LogFile {
    fn recover(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        let metadata = self.file.metadata()?;

        if let Some(pending) = spool.consumed().pending_write()
            && pending.inode == metadata.ino()
        {
            spool.peek(BATCH, lines)?;
            let written = self.already_written(pending.offset, lines)?;
            spool.advance(&lines[..written])?;
        }

        // A half line is left alone if it may be the workload's, or if the spool holds the rest.
        let is_own_file = self.rotation.is_some();
        if is_own_file && !spool.consumed().is_mid_line() {
            self.end_last_line(metadata.len())?;
        }
        Ok(())
    }

    fn write(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        spool.wait_for_lines();
        spool.peek(self.batch_size(), lines)?;

        // A line is never split between two files.
        if let Some(rotation) = &mut self.rotation
            && !spool.consumed().is_mid_line()
        {
            rotation.rotate_if_due(&mut self.file, lines.len() as u64)?;
        }

        let metadata = self.file.metadata()?;
        spool.begin_write(PendingWrite {
            inode: metadata.ino(),
            offset: metadata.len(),
        })?;
        let written = self.file.write(lines)?;
        spool.advance(&lines[..written])
    }
}

impl DeferredLogFile {
    pub fn new(rotation: Rotation) -> Self {
        Self {
            rotation,
            opened: None,
        }
    }
}

impl Output for DeferredLogFile {
    /// This waits until the file is open.
    fn recover(&mut self, _: &Spool, _: &mut Vec<u8>) -> io::Result<()> {
        Ok(())
    }

    fn write(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        if let Some(file) = &mut self.opened {
            return file.write(spool, lines);
        }

        let file = LogFile::open(self.rotation.clone())?;
        self.opened.insert(file).recover(spool, lines)
    }
}

/// Where `lines` begin in what was `added` to the file. Others may have written first.
fn find_start(lines: &[u8], added: &[u8]) -> Option<usize> {
    let prefix = &lines[..lines.len().min(UNIQUE_PREFIX)];
    let mut candidates = added.windows(prefix.len().max(1));
    if let Some(start) = candidates.position(|candidate| candidate == prefix) {
        return Some(start);
    }

    // The write may have been cut short within the prefix.
    lines.starts_with(added).then_some(0)
}
