//! Writing JSON lines to a file, a pipe or a terminal, on a thread that is free to block.
//!
//! A kill usually lands during a system call and takes effect as it returns, before the agent can
//! note what the call did. So each kind of output has its own way to find out afterwards.

mod file;
mod pipe;

use crate::monitoring::health::{self, Topic};
use crate::options::{Destination, Options};
use crate::pipeline::spool::Spool;
use crate::supervision::Init;
use anyhow::Context;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// Set on HUP: the file should be opened again before the next write.
pub static REOPEN: AtomicBool = AtomicBool::new(false);

pub trait Output: Send {
    /// Finds out how much of the last agent's last write was made.
    fn recover(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()>;

    /// Writes some of what waits in the spool.
    fn write(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()>;
}

/// Opens the destination, while the agent still has its capabilities.
pub fn open(
    destination: &Destination,
    options: &Options,
    init: &mut Init,
) -> anyhow::Result<Box<dyn Output>> {
    match (open_now(destination, options, init), destination) {
        (Err(_), Destination::File(path)) if init.is_replacement => {
            let (path, size, keep) = (path.clone(), options.events_max_size, options.events_keep);
            Ok(Box::new(Late(
                move || file::LogFile::open(&path, size, keep),
                None,
            )))
        }
        (opened, _) => opened,
    }
}

fn open_now(
    destination: &Destination,
    options: &Options,
    init: &mut Init,
) -> anyhow::Result<Box<dyn Output>> {
    let stream = match destination {
        Destination::File(path) => match fs::metadata(path).map(|found| found.file_type()) {
            Ok(kind) if kind.is_fifo() => return Ok(Box::new(pipe::Pipe::named(path, init)?)),
            Ok(kind) if kind.is_char_device() => File::options().write(true).open(path),
            _ => {
                let opened =
                    file::LogFile::open(path, options.events_max_size, options.events_keep);
                let hint = "mount a writable volume there, or use --events stderr";
                return match opened {
                    Ok(file) => Ok(Box::new(file)),
                    Err(error) => anyhow::bail!("cannot write {}: {error}; {hint}", path.display()),
                };
            }
        },
        Destination::Stdout => io::stdout().as_fd().try_clone_to_owned().map(File::from),
        Destination::Stderr | Destination::Off => {
            io::stderr().as_fd().try_clone_to_owned().map(File::from)
        }
    };
    let stream = stream.context("cannot open --events")?;
    let kind = stream.metadata()?.file_type();
    Ok(match () {
        () if kind.is_file() => Box::new(file::LogFile::inherited(stream)),
        () if kind.is_fifo() || kind.is_socket() => {
            Box::new(pipe::Pipe::inherited(stream, kind.is_fifo(), init)?)
        }
        () => Box::new(Device(stream)),
    })
}

/// The output's thread. It never gives up: meanwhile the spool fills, and counts what it drops.
pub fn run(mut output: Box<dyn Output>, spool: Arc<Spool>) {
    let mut lines = Vec::new();
    if let Err(error) = output.recover(&spool, &mut lines) {
        log::warn!("cannot tell what was written last, so some events may repeat: {error}");
    }
    loop {
        let result = output.write(&spool, &mut lines);
        health::report(
            Topic::Output,
            result
                .as_ref()
                .err()
                .map(|error| format!("cannot write events: {error}")),
        );
        if result.is_err() {
            spool.rest(Duration::from_millis(500));
        }
    }
}

/// A file that an earlier agent could open and this one cannot yet. That must not end the recording.
struct Late<F>(F, Option<file::LogFile>);

impl<F: Fn() -> io::Result<file::LogFile> + Send> Output for Late<F> {
    fn recover(&mut self, _: &Spool, _: &mut Vec<u8>) -> io::Result<()> {
        Ok(())
    }

    fn write(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        match &mut self.1 {
            Some(file) => file.write(spool, lines),
            None => self.1.insert(self.0()?).recover(spool, lines),
        }
    }
}

/// A terminal, where the last line before a kill may show twice.
struct Device(File);

impl Output for Device {
    fn recover(&mut self, _: &Spool, _: &mut Vec<u8>) -> io::Result<()> {
        Ok(())
    }

    fn write(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        spool.await_lines(None);
        spool.peek(4096, lines)?;
        let written = self.0.write(lines)?;
        spool.advance(&lines[..written])
    }
}
