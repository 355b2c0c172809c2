//! Reporting the lines of a file that could not be used.

use std::fmt::Display;
use std::path::Path;

/// Such a line is still used, since the rest of it may be all there is to go on.
pub const NOT_UTF8: &str = "some bytes are not UTF-8, and were replaced; export it as UTF-8";

/// How many bad lines of one file are named. The rest are counted.
const MAX_NAMED: u64 = 20;

/// Logs the first few bad lines, and when it is dropped, how many there were in all.
pub struct BadLines<'a> {
    path: &'a Path,
    count: u64,
}

impl<'a> BadLines<'a> {
    pub fn of(path: &'a Path) -> Self {
        Self { path, count: 0 }
    }

    pub fn add(&mut self, line: u64, problem: impl Display) {
        self.count += 1;
        if self.count <= MAX_NAMED {
            log::warn!("{}: line {line}: {problem}", self.path.display());
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }
}

impl Drop for BadLines<'_> {
    fn drop(&mut self) {
        if self.count > MAX_NAMED {
            log::warn!("{}: {} bad lines in all", self.path.display(), self.count);
        }
    }
}
