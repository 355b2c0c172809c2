//! The agent's own messages: one line each on standard error, dropped rather than waited for.

use log::{Level, LevelFilter, Log, Metadata, Record};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use sentinit_protocol::text::printable;
use std::io::{Write, stderr};
use std::os::fd::AsFd;

pub fn install() {
    let _ = log::set_logger(&Logger);
    log::set_max_level(LevelFilter::Warn);
}

struct Logger;

impl Log for Logger {
    /// Libraries' debug lines can hold headers and keys.
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("sentinit") || metadata.level() == Level::Error
    }

    fn log(&self, record: &Record) {
        let mut stderr = stderr().lock();
        let room = poll(
            &mut [PollFd::new(stderr.as_fd(), PollFlags::POLLOUT)],
            PollTimeout::ZERO,
        );
        if self.enabled(record.metadata()) && room == Ok(1) {
            let message = record.args().to_string();
            let message = printable(&message[..message.floor_char_boundary(2000)]);
            let _ = stderr.write_all(format!("sentinit-agent: {message}\n").as_bytes());
        }
    }

    fn flush(&self) {}
}
