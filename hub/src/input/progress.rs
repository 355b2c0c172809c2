//! Showing on a terminal how much of a file has been read.

use std::io::{self, IsTerminal, Read, Write};
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_millis(200);
const ERASE_TO_END_OF_LINE: &str = "\x1b[K";

pub struct Progress {
    source: Box<dyn Read>,
    /// 0 if it is not known.
    total: u64,
    done: u64,
    has_terminal: bool,
    last_update: Instant,
    /// There is a line on the terminal, to be erased at the end.
    is_shown: bool,
}

impl Progress {
    pub fn new(source: Box<dyn Read>, total: u64) -> Self {
        Self {
            source,
            total,
            done: 0,
            has_terminal: io::stderr().is_terminal(),
            last_update: Instant::now(),
            is_shown: false,
        }
    }

    fn show(&mut self) {
        let megabytes = self.done / 1_000_000;
        let share = match (self.done * 100).checked_div(self.total) {
            Some(percent) => format!(" ({percent}%)"),
            None => String::new(),
        };
        let _ = write!(
            io::stderr(),
            "read {megabytes} MB{share}{ERASE_TO_END_OF_LINE}\r"
        );

        self.last_update = Instant::now();
        self.is_shown = true;
    }
}

impl Read for Progress {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.done += count as u64;

        if self.has_terminal && self.last_update.elapsed() > INTERVAL {
            self.show();
        }
        Ok(count)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_shown {
            let _ = write!(io::stderr(), "{ERASE_TO_END_OF_LINE}");
        }
    }
}
