//! Writing JSON lines to a file, a pipe or a terminal, on a thread that is free to block.
//!
//! A kill usually lands during a system call and takes effect as it returns, before the agent can
//! note what the call did. So each kind of output has its own way to find out afterwards.

mod device;
mod file;
mod open;
mod pipe;
mod rotation;

pub use open::open;
pub use rotation::reopen_events_file;

use crate::monitoring::health::{self, Topic};
use crate::pipeline::Spool;
use std::io;
use std::time::Duration;

const RETRY_INTERVAL: Duration = Duration::from_millis(500);

/// Somewhere to write lines. In both methods, `lines` is a buffer to reuse.
pub trait Output: Send {
    /// Finds out how much of the last agent's last write was made, and advances the spool by that.
    fn recover(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()>;

    /// Waits for lines in the spool, and writes some of them.
    fn write(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()>;
}

/// The output's thread. It never gives up: meanwhile the spool fills, and counts what it drops.
pub fn run(mut output: Box<dyn Output>, spool: &Spool) {
    let mut lines = Vec::new();
    if let Err(error) = output.recover(spool, &mut lines) {
        log::warn!("cannot tell what was written last, so some events may repeat: {error}");
    }

    loop {
        match output.write(spool, &mut lines) {
            Ok(()) => health::clear(Topic::Output),
            Err(error) => {
                health::report(Topic::Output, format!("cannot write events: {error}"));
                spool.sleep(RETRY_INTERVAL);
            }
        }
    }
}
