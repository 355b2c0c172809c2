//! Opening a file as people have it: gzipped or not, UTF-8 or UTF-16, or standard input.

pub mod event_file;

use crate::terminal;
use anyhow::Context;
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

/// How many bad lines of one file are named. The rest are counted.
const MAX_NAMED: u64 = 20;

/// Such a line is still used, since the rest of it may be all there is to go on.
pub const NOT_UTF8: &str = "some bytes are not UTF-8, and were replaced; export it as UTF-8";

/// The file's text as UTF-8, without a byte-order mark. `-` is standard input.
pub fn open(path: &Path) -> anyhow::Result<impl BufRead + use<>> {
    let context = || format!("cannot read {}", path.display());
    let (source, total): (Box<dyn Read>, u64) = match path.to_str() {
        Some("-") => (Box::new(io::stdin()), 0),
        _ => File::open(path)
            .and_then(|file| Ok((file.metadata()?.len(), file)))
            .map(|(n, f)| (Box::new(f) as _, n))
            .with_context(context)?,
    };
    let mut source = Progress {
        source,
        total,
        done: 0,
        shown: io::stderr().is_terminal().then(Instant::now),
        visible: false,
    };
    let mut magic = Vec::new();
    source
        .by_ref()
        .take(2)
        .read_to_end(&mut magic)
        .with_context(context)?;
    let gzipped = magic == [0x1f, 0x8b];
    let source = io::Cursor::new(magic).chain(source);
    let source: Box<dyn Read> = if gzipped {
        Box::new(MultiGzDecoder::new(source))
    } else {
        Box::new(source)
    };
    let text = DecodeReaderBytesBuilder::new()
        .utf8_passthru(true)
        .strip_bom(true)
        .build(source);
    Ok(BufReader::with_capacity(256 << 10, text))
}

/// Tells of the lines of one file that could not be used.
pub struct Complaints<'a> {
    path: &'a Path,
    count: u64,
}

impl<'a> Complaints<'a> {
    pub fn about(path: &'a Path) -> Self {
        Self { path, count: 0 }
    }

    pub fn add(&mut self, line: u64, problem: impl Display) {
        self.count += 1;
        if self.count <= MAX_NAMED {
            terminal::note(format_args!(
                "{}: line {line}: {problem}",
                self.path.display()
            ));
        }
    }
}

impl Drop for Complaints<'_> {
    fn drop(&mut self) {
        if self.count > MAX_NAMED {
            terminal::note(format_args!(
                "{}: {} bad lines in all",
                self.path.display(),
                self.count
            ));
        }
    }
}

/// Shows on a terminal how much has been read.
struct Progress {
    source: Box<dyn Read>,
    total: u64,
    done: u64,
    /// When it was last shown. `None` if there is no terminal.
    shown: Option<Instant>,
    visible: bool,
}

impl Read for Progress {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.done += count as u64;
        if self
            .shown
            .is_some_and(|shown| shown.elapsed() > Duration::from_millis(200))
        {
            let share = (self.done * 100)
                .checked_div(self.total)
                .map_or(String::new(), |share| format!(" ({share}%)"));
            let _ = write!(
                io::stderr(),
                "read {} MB{share}\x1b[K\r",
                self.done / 1_000_000
            );
            (self.shown, self.visible) = (Some(Instant::now()), true);
        }
        Ok(count)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.visible {
            let _ = write!(io::stderr(), "\x1b[K");
        }
    }
}
