//! A terminal or other device, where the last lines before a kill may show twice.

use super::Output;
use crate::pipeline::Spool;
use std::fs::File;
use std::io::{self, Write};

/// The most that is written at once, in bytes.
const BATCH: usize = 4096;

pub struct Device {
    file: File,
}

impl Device {
    pub fn new(file: File) -> Self {
        Self { file }
    }
}

impl Output for Device {
    /// A device cannot be read back.
    fn recover(&mut self, _: &Spool, _: &mut Vec<u8>) -> io::Result<()> {
        Ok(())
    }

    fn write(&mut self, spool: &Spool, lines: &mut Vec<u8>) -> io::Result<()> {
        spool.wait_for_lines();
        spool.peek(BATCH, lines)?;

        let written = self.file.write(lines)?;
        spool.advance(&lines[..written])
    }
}
