//! A pipe or socket, which cannot be read back.
//!
//! Lines go first into a staging pipe that the init keeps, where their presence can be checked, and
//! `splice(2)` then moves them on: it takes from the one exactly what it gives to the other.

use super::Output;
use crate::pipeline::{PendingWrite, Spool};
use crate::supervision::{FdName, FdStore};
use crate::sys::queue::{unread_bytes, unsent_bytes};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, SpliceFFlags, fcntl, splice};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{getsockopt, sockopt};
use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

/// One pipe buffer, which is never interleaved with what others write.
const CHUNK: usize = 4096;

/// A pipe has 16 buffers. The agent leaves half of a shared one to the workload.
const OWN_BUFFERS: usize = 8;

/// The first and the longest sleep while waiting for a shared stream's reader.
const FIRST_PAUSE: Duration = Duration::from_micros(500);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

pub struct Pipe {
    /// `None` while a FIFO has no reader.
    target: Option<File>,
    kind: TargetKind,
    stage: Stage,
}

enum TargetKind {
    /// A pipe that the workload may write to as well.
    SharedPipe {
        /// The lengths of the last chunks put in it, the oldest first.
        recent_chunks: [usize; OWN_BUFFERS],
    },
    /// A socket that the workload may write to as well.
    SharedSocket,
    /// A FIFO, which is opened whenever it has a reader.
    Named(PathBuf),
}

/// The staging pipe.
struct Stage {
    reader: PipeReader,
    writer: PipeWriter,
    capacity: usize,
}

impl Pipe {
    pub fn inherited_pipe(pipe: File, fds: &mut FdStore) -> io::Result<Self> {
        // What is in it may be the last agent's share.
        let unread = unread_bytes(pipe.as_fd())?;
        let recent_chunks = [unread / OWN_BUFFERS; OWN_BUFFERS];

        Ok(Self {
            target: Some(pipe),
            kind: TargetKind::SharedPipe { recent_chunks },
            stage: Stage::open(fds)?,
        })
    }

    pub fn inherited_socket(socket: File, fds: &mut FdStore) -> io::Result<Self> {
        Ok(Self {
            target: Some(socket),
            kind: TargetKind::SharedSocket,
            stage: Stage::open(fds)?,
        })
    }

    pub fn named(path: &Path, fds: &mut FdStore) -> io::Result<Self> {
        Ok(Self {
            target: None,
            kind: TargetKind::Named(path.into()),
            stage: Stage::open(fds)?,
        })
    }

    /// Moves all that is staged to the target.
    fn flush_stage(&mut self) -> io::Result<()> {
        loop {
            let staged = self.stage.staged_bytes()?;
            if staged == 0 {
                return Ok(());
            }

            let target = self.take_target()?;
            self.wait_for_room(&target)?;

            let flags = SpliceFFlags::SPLICE_F_NONBLOCK;
            let result = splice(&self.stage.reader, None, &target, None, staged, flags);

            // A FIFO whose reader has gone is closed, to be opened again for the next reader.
            let is_named = matches!(self.kind, TargetKind::Named(_));
            if !(is_named && result == Err(Errno::EPIPE)) {
                self.target = Some(target);
            }

            match result {
                Ok(moved) => self.note_moved(moved),
                Err(Errno::EAGAIN) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }

    fn take_target(&mut self) -> io::Result<File> {
        if let Some(target) = self.target.take() {
            return Ok(target);
        }

        let TargetKind::Named(path) = &self.kind else {
            return Err(io::ErrorKind::BrokenPipe.into());
        };
        File::options()
            .write(true)
            .custom_flags(libc::O_NONBLOCK)
            .open(path)
    }

    fn wait_for_room(&self, target: &File) -> io::Result<()> {
        // No poll event says "half empty".
        let mut pause = FIRST_PAUSE;
        while self.has_used_its_share(target)? {
            thread::sleep(pause);
            pause = LONGEST_PAUSE.min(pause * 2);
        }

        let mut polls = [PollFd::new(target.as_fd(), PollFlags::POLLOUT)];
        let _ = poll(&mut polls, PollTimeout::NONE);
        Ok(())
    }

    /// Whether events take up half of a stream that the workload may need.
    fn has_used_its_share(&self, target: &File) -> io::Result<bool> {
        match &self.kind {
            // Too few chunks have been written to fill the share.
            TargetKind::SharedPipe {
                recent_chunks: [0, ..],
            } => Ok(false),
            TargetKind::SharedPipe { recent_chunks } => {
                let share: usize = recent_chunks.iter().sum();
                Ok(unread_bytes(target.as_fd())? >= share)
            }
            TargetKind::SharedSocket => {
                let unsent = unsent_bytes(target.as_fd())?;
                let send_buffer = getsockopt(target, sockopt::SndBuf)?;
                Ok(unsent >= send_buffer / 2)
            }
            TargetKind::Named(_) => Ok(false),
        }
    }

    fn note_moved(&mut self, bytes: usize) {
        let TargetKind::SharedPipe { recent_chunks } = &mut self.kind else {
            return;
        };

        for start in (0..bytes).step_by(CHUNK) {
            recent_chunks.rotate_left(1);
            recent_chunks[OWN_BUFFERS - 1] = CHUNK.min(bytes - start);
        }
    }
}

impl Output for Pipe {
    fn recover(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        if spool.consumed().pending_write().is_none() {
            return Ok(());
        }

        // The stage was empty when the write was begun, so what is in it now is that write.
        let staged = self.stage.staged_bytes()?;
        spool.peek(CHUNK, lines)?;
        spool.advance(&lines[..staged.min(lines.len())])
    }

    fn write(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        // Pass on what the last call, or the last agent, staged.
        self.flush_stage()?;
        spool.set_in_flight(false);

        spool.wait_for_lines();
        spool.set_in_flight(true);

        // Only this thread empties the stage, so a write that did not fit would block for ever.
        spool.peek(CHUNK, lines)?;
        lines.truncate(self.stage.capacity);

        spool.begin_write(PendingWrite::default())?;
        let staged = self.stage.writer.write(lines)?;
        spool.advance(&lines[..staged])
    }
}

impl Stage {
    /// The pipe that the last agent left, or a new one.
    fn open(fds: &mut FdStore) -> io::Result<Self> {
        let kept_reader = fds.take(FdName::StageReader);
        let kept_writer = fds.take(FdName::StageWriter);
        if let Some((reader, writer)) = kept_reader.zip(kept_writer) {
            return Self::from_ends(reader.into(), writer.into());
        }

        let (reader, writer) = io::pipe()?;
        fds.store(FdName::StageReader, &reader);
        fds.store(FdName::StageWriter, &writer);
        Self::from_ends(reader, writer)
    }

    fn from_ends(reader: PipeReader, writer: PipeWriter) -> io::Result<Self> {
        let capacity = fcntl(&reader, FcntlArg::F_GETPIPE_SZ)? as usize;
        Ok(Self {
            reader,
            writer,
            capacity,
        })
    }

    fn staged_bytes(&self) -> io::Result<usize> {
        unread_bytes(self.reader.as_fd())
    }
}
