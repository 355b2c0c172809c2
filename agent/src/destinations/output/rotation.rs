//! Starting a new events file: when the old one is full, or on HUP.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

static REOPEN_REQUESTED: AtomicBool = AtomicBool::new(false);

/// Has the file opened again before the next write, since another program may have moved it.
pub fn reopen_events_file() {
    REOPEN_REQUESTED.store(true, SeqCst);
}

#[derive(Clone)]
pub struct Rotation {
    path: PathBuf,
    max_size: u64,
    /// How many old files to keep.
    keep: u32,
    /// The last attempt to start a new file failed, and that has been logged.
    has_warned: bool,
}

impl Rotation {
    /// A `max_size` of 0 is no limit.
    pub fn new(path: &Path, max_size: u64, keep: u32) -> Self {
        Self {
            path: path.into(),
            max_size: if max_size == 0 { u64::MAX } else { max_size },
            keep,
            has_warned: false,
        }
    }

    pub fn max_size(&self) -> u64 {
        self.max_size
    }

    /// Opens the current file, or makes it.
    pub fn open(&self) -> io::Result<File> {
        File::options()
            .read(true)
            .append(true)
            .create(true)
            .mode(0o640)
            .open(&self.path)
    }

    /// Replaces `file` if HUP asked for that, or if `length` more bytes are too many for it.
    pub fn rotate_if_due(&mut self, file: &mut File, length: u64) -> io::Result<()> {
        let size = file.metadata()?.len();
        let is_full = size > 0 && size.saturating_add(length) > self.max_size;

        let opened = if REOPEN_REQUESTED.swap(false, SeqCst) {
            self.open()
        } else if is_full {
            self.rotate()
        } else {
            return Ok(());
        };

        match opened {
            Ok(new_file) => {
                *file = new_file;
                self.has_warned = false;
            }
            Err(error) => self.warn_once(&error),
        }
        Ok(())
    }

    /// `events.jsonl` becomes `events.jsonl.1`, and so on. Returns the new `events.jsonl`.
    fn rotate(&self) -> io::Result<File> {
        // Only up to the first gap, so that a rotation which a kill cut short costs no file.
        let first_gap = (0..self.keep)
            .find(|&number| !self.numbered_path(number).exists())
            .unwrap_or(self.keep);

        for number in (0..first_gap).rev() {
            fs::rename(self.numbered_path(number), self.numbered_path(number + 1))?;
        }
        self.open()
    }

    fn numbered_path(&self, number: u32) -> PathBuf {
        match number {
            0 => self.path.clone(),
            _ => self.path.with_added_extension(number.to_string()),
        }
    }

    fn warn_once(&mut self, error: &io::Error) {
        if !self.has_warned {
            let path = self.path.display();
            log::warn!("cannot start a new {path}, so the old one grows: {error}");
            self.has_warned = true;
        }
    }
}
