//! A regular file. Before each write its length is noted, and after a kill it is read from there.

use super::{Output, REOPEN};
use crate::pipeline::spool::Spool;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::SeqCst;

const BATCH: usize = 64 << 10;

pub struct LogFile {
    file: File,
    /// `None` for an inherited stream, which the workload may be writing to as well.
    rotation: Option<Rotation>,
}

struct Rotation {
    path: PathBuf,
    max_size: u64,
    keep: u32,
    warned: bool,
}

impl LogFile {
    pub fn open(path: &Path, max_size: u64, keep: u32) -> io::Result<Self> {
        let max_size = if max_size == 0 { u64::MAX } else { max_size };
        Ok(Self {
            file: append_to(path)?,
            rotation: Some(Rotation {
                path: path.into(),
                max_size,
                keep,
                warned: false,
            }),
        })
    }

    pub fn inherited(file: File) -> Self {
        Self {
            file,
            rotation: None,
        }
    }

    /// How many of `lines` are in the file from `offset` on.
    fn already_written(&self, offset: u64, lines: &[u8]) -> io::Result<usize> {
        let grown = self.file.metadata()?.len().saturating_sub(offset);
        let mut found = vec![0; grown.min(lines.len() as u64 + (1 << 20)) as usize];
        // An inherited stream is usually open for writing alone.
        let reopened = File::open(format!("/proc/self/fd/{}", self.file.as_raw_fd()));
        if reopened
            .as_ref()
            .unwrap_or(&self.file)
            .read_exact_at(&mut found, offset)
            .is_err()
        {
            return Ok(found.len().min(lines.len()));
        }
        // Others may have written first. A line's stream and seq make its start unique.
        let stamp = &lines[..lines.len().min(64)];
        let start = found
            .windows(stamp.len().max(1))
            .position(|window| window == stamp);
        let Some(start) = start.or(lines.starts_with(&found).then_some(0)) else {
            return Ok(0);
        };
        Ok(found[start..]
            .iter()
            .zip(lines)
            .take_while(|(have, want)| have == want)
            .count())
    }

    /// Moves to a new file if HUP asked for that, or if `length` more bytes are too many.
    fn turn_over(&mut self, length: u64) -> io::Result<()> {
        let Some(rotation) = &mut self.rotation else {
            return Ok(());
        };
        let size = self.file.metadata()?.len();
        let fresh = if REOPEN.swap(false, SeqCst) {
            append_to(&rotation.path)
        } else if size > 0 && size.saturating_add(length) > rotation.max_size {
            rotation.shift().and_then(|()| append_to(&rotation.path))
        } else {
            return Ok(());
        };
        match fresh {
            Ok(file) => (self.file, rotation.warned) = (file, false),
            Err(error) if !std::mem::replace(&mut rotation.warned, true) => {
                log::warn!(
                    "cannot start a new {}, so the old one grows: {error}",
                    rotation.path.display()
                );
            }
            Err(_) => {}
        }
        Ok(())
    }
}

impl Output for LogFile {
    fn recover(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        let (consumed, file) = (spool.consumed(), self.file.metadata()?);
        if consumed.intent != 0 && consumed.inode == file.ino() {
            spool.peek(BATCH, lines)?;
            spool.advance(&lines[..self.already_written(consumed.intent - 1, lines)?])?;
        }
        // An earlier container was killed in the middle of a line.
        let mut last = [b'\n'];
        if self.rotation.is_some() && spool.consumed().mid_line == 0 && file.len() > 0 {
            self.file.read_exact_at(&mut last, file.len() - 1)?;
        }
        if last == [b'\n'] {
            Ok(())
        } else {
            self.file.write_all(b"\n")
        }
    }

    fn write(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        spool.await_lines(None);
        let max_size = self
            .rotation
            .as_ref()
            .map_or(u64::MAX, |rotation| rotation.max_size);
        spool.peek((max_size / 8).min(BATCH as u64) as usize, lines)?;
        if spool.consumed().mid_line == 0 {
            self.turn_over(lines.len() as u64)?;
        }
        let file = self.file.metadata()?;
        spool.intend(file.len() + 1, file.ino())?;
        let written = self.file.write(lines)?;
        spool.advance(&lines[..written])
    }
}

impl Rotation {
    /// `events.jsonl` becomes `events.jsonl.1`, and so on.
    fn shift(&self) -> io::Result<()> {
        let numbered = |number: u32| match number {
            0 => self.path.clone(),
            _ => self.path.with_added_extension(number.to_string()),
        };
        // Only up to the first gap, so that a shift which a kill cut short costs no file.
        let free = (0..self.keep)
            .find(|&number| !numbered(number).exists())
            .unwrap_or(self.keep);
        (0..free)
            .rev()
            .try_for_each(|number| fs::rename(numbered(number), numbered(number + 1)))
    }
}

fn append_to(path: &Path) -> io::Result<File> {
    File::options()
        .read(true)
        .append(true)
        .create(true)
        .mode(0o640)
        .open(path)
}
