//! A pipe or socket, which cannot be read back.
//!
//! Lines go first into a staging pipe that the init keeps, where their presence can be checked, and
//! `splice(2)` then moves them on: it takes from the one exactly what it gives to the other.

use super::Output;
use crate::pipeline::spool::Spool;
use crate::supervision::Init;
use crate::sys;
use nix::fcntl::{FcntlArg, SpliceFFlags, fcntl, splice};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{getsockopt, sockopt};
use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// One pipe buffer, which is never interleaved with what others write.
const CHUNK: usize = 4096;

/// A pipe has 16 buffers. The agent leaves half of a shared one to the workload.
const OWN_BUFFERS: usize = 8;

const READER: &str = "stage-reader";
const WRITER: &str = "stage-writer";

pub struct Pipe {
    target: Option<File>,
    /// A FIFO, which is opened when it has a reader.
    path: Option<PathBuf>,
    stage: (PipeReader, PipeWriter),
    stage_size: usize,
    /// The lengths of the last chunks put in a pipe that is shared with the workload.
    recent: Option<[usize; OWN_BUFFERS]>,
}

impl Pipe {
    pub fn inherited(target: File, is_pipe: bool, init: &mut Init) -> io::Result<Self> {
        // What is in it may be the last agent's share.
        let recent = is_pipe
            .then(|| sys::unread(target.as_fd()))
            .transpose()?
            .map(|unread| [unread / OWN_BUFFERS; _]);
        Ok(Self {
            target: Some(target),
            recent,
            ..Self::new(init)?
        })
    }

    pub fn named(path: &Path, init: &mut Init) -> io::Result<Self> {
        Ok(Self {
            path: Some(path.into()),
            ..Self::new(init)?
        })
    }

    fn new(init: &mut Init) -> io::Result<Self> {
        let stage = match init.take(READER).zip(init.take(WRITER)) {
            Some((reader, writer)) => (reader.into(), writer.into()),
            None => {
                let (reader, writer) = io::pipe()?;
                init.notifier.store(READER, &[reader.as_fd()]);
                init.notifier.store(WRITER, &[writer.as_fd()]);
                (reader, writer)
            }
        };
        let stage_size = fcntl(&stage.0, FcntlArg::F_GETPIPE_SZ)? as usize;
        Ok(Self {
            target: None,
            path: None,
            stage,
            stage_size,
            recent: None,
        })
    }

    /// Whether events take up half of a stream that the workload may need.
    fn is_crowded(&self, target: &File) -> io::Result<bool> {
        Ok(match self.recent {
            Some(recent) => recent[0] > 0 && sys::unread(target.as_fd())? >= recent.iter().sum(),
            None => {
                self.path.is_none()
                    && sys::unsent(target.as_fd())? >= getsockopt(target, sockopt::SndBuf)? / 2
            }
        })
    }

    /// Moves what is staged to the target.
    fn move_on(&mut self) -> io::Result<()> {
        while let staged @ 1.. = sys::unread(self.stage.0.as_fd())? {
            let target = match (self.target.take(), &self.path) {
                (Some(target), _) => target,
                (None, Some(path)) => File::options()
                    .write(true)
                    .custom_flags(libc::O_NONBLOCK)
                    .open(path)?,
                (None, None) => return Err(io::ErrorKind::BrokenPipe.into()),
            };
            let mut pause = Duration::from_micros(500);
            while self.is_crowded(&target)? {
                // No poll event says "half empty".
                std::thread::sleep(pause);
                pause = Duration::from_millis(250).min(pause * 2);
            }
            poll(
                &mut [PollFd::new(target.as_fd(), PollFlags::POLLOUT)],
                PollTimeout::NONE,
            )
            .ok();
            let moved = splice(
                &self.stage.0,
                None,
                &target,
                None,
                staged,
                SpliceFFlags::SPLICE_F_NONBLOCK,
            );
            if moved != Err(nix::Error::EPIPE) || self.path.is_none() {
                self.target = Some(target);
            }
            let moved = if moved == Err(nix::Error::EAGAIN) {
                0
            } else {
                moved?
            };
            if let Some(recent) = &mut self.recent {
                for start in (0..moved).step_by(CHUNK) {
                    recent.rotate_left(1);
                    recent[OWN_BUFFERS - 1] = CHUNK.min(moved - start);
                }
            }
        }
        Ok(())
    }
}

impl Output for Pipe {
    fn recover(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        if spool.consumed().intent == 0 {
            return Ok(());
        }
        // The stage was empty when the intent was noted, so what is in it now is that write.
        let staged = sys::unread(self.stage.0.as_fd())?;
        spool.peek(CHUNK, lines)?;
        spool.advance(&lines[..staged.min(lines.len())])
    }

    fn write(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        self.move_on()?;
        spool.set_in_flight(false);
        spool.await_lines(None);
        spool.set_in_flight(true);
        spool.peek(CHUNK, lines)?;
        lines.truncate(self.stage_size);
        spool.intend(1, 0)?;
        let staged = self.stage.1.write(lines)?;
        spool.advance(&lines[..staged])
    }
}
