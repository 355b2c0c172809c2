//! Opening a file as people have it: gzipped or not, UTF-8 or UTF-16, or standard input.

mod bad_lines;
mod progress;

pub use bad_lines::{BadLines, NOT_UTF8};

use anyhow::{Context, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use progress::Progress;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use zeroize::Zeroizing;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
const BUFFER_SIZE: usize = 256 << 10;
const MAX_SETTING: u64 = 1 << 20;

/// The file's text as UTF-8, without a byte-order mark. `-` is standard input.
pub fn open(path: &Path) -> anyhow::Result<impl BufRead + use<>> {
    let bytes = open_bytes(path)
        .and_then(decompress)
        .with_context(|| format!("cannot read {}", path.display()))?;

    let text = DecodeReaderBytesBuilder::new()
        .utf8_passthru(true)
        .strip_bom(true)
        .build(bytes);
    Ok(BufReader::with_capacity(BUFFER_SIZE, text))
}

/// The text of a small file such as a token's, without the spaces around it.
pub fn read_setting(path: &Path) -> anyhow::Result<Zeroizing<String>> {
    let mut text = Zeroizing::new(String::new());
    open(path)?
        .take(MAX_SETTING)
        .read_to_string(&mut text)
        .with_context(|| format!("cannot read {}", path.display()))?;

    let trimmed = text.trim();
    ensure!(!trimmed.is_empty(), "{} is empty", path.display());
    Ok(Zeroizing::new(trimmed.into()))
}

fn open_bytes(path: &Path) -> io::Result<Progress> {
    if path.as_os_str() == "-" {
        return Ok(Progress::new(Box::new(io::stdin()), 0));
    }

    let file = File::open(path)?;
    let length = file.metadata()?.len();
    Ok(Progress::new(Box::new(file), length))
}

/// Goes by the first bytes, since a pipe has no name and a name may be wrong.
fn decompress(mut source: Progress) -> io::Result<Box<dyn Read>> {
    let mut start = Vec::new();
    source
        .by_ref()
        .take(GZIP_MAGIC.len() as u64)
        .read_to_end(&mut start)?;
    let is_gzip = start == GZIP_MAGIC;

    let whole = io::Cursor::new(start).chain(source);
    if is_gzip {
        Ok(Box::new(MultiGzDecoder::new(whole)))
    } else {
        Ok(Box::new(whole))
    }
}
