//! The agent's own messages: one line each on standard error, dropped rather than waited for.

use log::{Level, LevelFilter, Log, Metadata, Record};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use sentinit_protocol::text::printable;
use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd};

/// A message is cut to this many bytes.
const MAX_MESSAGE: usize = 2000;

pub fn install() {
    let _ = log::set_logger(&Logger);
    log::set_max_level(LevelFilter::Warn);
}

struct Logger;

impl Log for Logger {
    /// Only errors are taken from libraries, whose debug lines can hold headers and keys.
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("sentinit") || metadata.level() == Level::Error
    }

    fn log(&self, record: &Record) {
        if !self.enabled(record.metadata()) {
            return;
        }

        let mut stderr = io::stderr().lock();
        if would_block(stderr.as_fd()) {
            return;
        }

        let message = record.args().to_string();
        let message = printable(&message[..message.floor_char_boundary(MAX_MESSAGE)]);
        let line = format!("sentinit-agent: {message}\n");
        let _ = stderr.write_all(line.as_bytes());
    }

    fn flush(&self) {}
}

fn would_block(stream: BorrowedFd) -> bool {
    let mut polls = [PollFd::new(stream, PollFlags::POLLOUT)];
    poll(&mut polls, PollTimeout::ZERO) != Ok(1)
}
