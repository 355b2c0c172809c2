//! One-line messages on standard error, which never block and never carry a control character.

use super::buffer::{Buffer, Show};
use crate::OWN_FAILURE;
use crate::sys::{self, Fd};
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};
use linux_raw_sys::general::POLLOUT;

/// Prints an error. Each `%` stands for the next value.
macro_rules! say {
    ($($message:tt)*) => { log_at!($crate::text::log::ERROR, $($message)*) };
}

/// Prints a warning, unless the verbosity is 0.
macro_rules! warn {
    ($($message:tt)*) => { log_at!($crate::text::log::WARNING, $($message)*) };
}

/// Prints what `-v` asks for.
macro_rules! info {
    ($($message:tt)*) => { log_at!($crate::text::log::INFO, $($message)*) };
}

/// Prints an error and evaluates to [`Failed`].
macro_rules! failed {
    ($($message:tt)*) => {{
        say!($($message)*);
        $crate::text::log::Failed
    }};
}

/// Prints a message if the verbosity is at least `$level`.
macro_rules! log_at {
    ($level:expr, $template:expr $(, $value:expr)* $(,)?) => {
        $crate::text::log::log($level, $template, &[$(&$value),*])
    };
}

// The levels of verbosity.
pub const ERROR: u8 = 0;
pub const WARNING: u8 = 1;
pub const INFO: u8 = 2;
pub const DEBUG: u8 = 3;

/// The longest message, before it is escaped.
const MAX_MESSAGE: usize = 900;

/// The longest line. A pipe that polls as writable takes this much without blocking.
const MAX_LINE: usize = 1024;

/// How a line that was cut short ends.
const CUT_ENDING: &[u8] = b"...\n";

static VERBOSITY: AtomicU8 = AtomicU8::new(WARNING);

/// Something failed, and the user has been told why.
#[derive(Clone, Copy, Debug)]
pub struct Failed;

pub fn set_verbosity(level: u8) {
    VERBOSITY.store(level, Relaxed);
}

/// Prints a line on standard error, or drops it if that would block.
pub fn log(level: u8, template: &str, values: &[&dyn Show]) {
    if level > VERBOSITY.load(Relaxed) {
        return;
    }

    let has_room = sys::STDERR.wait(POLLOUT, 0) & POLLOUT != 0;
    if has_room {
        write_line(&sys::STDERR, "sentinit: ", template, values);
    }
}

/// Prints a line of a report on standard output.
pub fn report(template: &str, values: &[&dyn Show]) {
    write_line(&sys::STDOUT, "", template, values);
}

/// Prints fixed text on standard output, and returns an exit status.
pub fn print(text: &str) -> u8 {
    match sys::STDOUT.write_all(text.as_bytes()) {
        Ok(()) => 0,
        Err(_) => OWN_FAILURE,
    }
}

#[inline(never)]
fn write_line(to: &Fd, prefix: &str, template: &str, values: &[&dyn Show]) {
    let mut message_storage = [0; MAX_MESSAGE];
    let mut message = Buffer::new(&mut message_storage);
    message.format(template, values);
    let message_was_cut = message.overflowed();

    // The line leaves room for its ending.
    let mut storage = [0; MAX_LINE];
    let mut line = Buffer::new(&mut storage[..MAX_LINE - CUT_ENDING.len()]);
    line.add(prefix.as_bytes());
    escape(message.finish(), &mut line);

    let was_cut = message_was_cut || line.overflowed();
    let ending = if was_cut { CUT_ENDING } else { b"\n" };
    let length = line.finish().len();
    Buffer::new(storage.get_mut(length..).unwrap_or_default()).add(ending);

    let _ = to.write_all(storage.get(..length + ending.len()).unwrap_or_default());
}

/// Copies text, with control characters and stray bytes as `\xNN`.
fn escape(mut text: &[u8], out: &mut Buffer) {
    while let [byte, rest @ ..] = text {
        if let Some(length) = printable_length(text) {
            out.add(text.split_off(..length).unwrap_or_default());
        } else {
            out.add(&[b'\\', b'x', hex_digit(byte >> 4), hex_digit(byte & 0xf)]);
            text = rest;
        }
    }
}

/// The length of the UTF-8 character that starts `text`, unless it is a control character.
fn printable_length(text: &[u8]) -> Option<usize> {
    match text {
        [b' '..=b'~', ..] => Some(1),
        // Those from c2 80 to c2 9f are control characters too.
        [0xc2, 0xa0..=0xbf, ..] | [0xc3..=0xdf, 0x80..=0xbf, ..] => Some(2),
        [0xe0..=0xef, 0x80..=0xbf, 0x80..=0xbf, ..] => Some(3),
        [0xf0..=0xf4, 0x80..=0xbf, 0x80..=0xbf, 0x80..=0xbf, ..] => Some(4),
        _ => None,
    }
}

fn hex_digit(value: u8) -> u8 {
    if value < 10 {
        b'0' + value
    } else {
        b'a' + (value - 10)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_escaped_and_other_text_is_not() {
        let mut storage = [0; 64];
        let mut out = Buffer::new(&mut storage);

        escape("é€\x1b[2J\r\u{9b}".as_bytes(), &mut out);

        assert_eq!(out.finish(), r"é€\x1b[2J\x0d\xc2\x9b".as_bytes());
    }
}
