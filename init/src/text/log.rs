//! One-line messages on standard error, which never block and never carry a control character.

use crate::sys::{self, Fd};
use crate::text::buffer::{Buffer, Show};
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};
use linux_raw_sys::general::POLLOUT;

/// Prints an error. Each `%` stands for the next value.
macro_rules! say {
    ($($message:tt)*) => { log_at!(0, $($message)*) };
}

/// Prints a warning, unless the verbosity is 0.
macro_rules! warn {
    ($($message:tt)*) => { log_at!(1, $($message)*) };
}

/// Prints what `-v` asks for.
macro_rules! info {
    ($($message:tt)*) => { log_at!(2, $($message)*) };
}

/// Prints an error and evaluates to [`Failed`].
macro_rules! failed {
    ($($message:tt)*) => {{ say!($($message)*); $crate::text::log::Failed }};
}

macro_rules! log_at {
    ($level:expr, $template:expr $(, $value:expr)* $(,)?) => {
        $crate::text::log::log($level, $template, &[$(&$value),*])
    };
}

/// Something failed, and the user has been told why.
#[derive(Clone, Copy, Debug)]
pub struct Failed;

static VERBOSITY: AtomicU8 = AtomicU8::new(1);

pub fn set_verbosity(level: u8) {
    VERBOSITY.store(level, Relaxed);
}

pub fn log(level: u8, template: &str, values: &[&dyn Show]) {
    // A pipe that polls as writable takes a line of this size without blocking.
    if level <= VERBOSITY.load(Relaxed) && sys::STDERR.wait(POLLOUT, 0) & POLLOUT != 0 {
        write_line(&sys::STDERR, "sentinit: ", template, values);
    }
}

/// Prints a line of a report on standard output.
pub fn report(template: &str, values: &[&dyn Show]) {
    write_line(&sys::STDOUT, "", template, values);
}

/// Prints fixed text on standard output, and returns an exit status.
pub fn print(text: &str) -> u8 {
    if sys::STDOUT.write_all(text.as_bytes()).is_ok() {
        0
    } else {
        crate::OWN_FAILURE
    }
}

#[inline(never)]
fn write_line(to: &Fd, prefix: &str, template: &str, values: &[&dyn Show]) {
    let (mut raw, mut escaped) = ([0; 900], [0; 1024]);
    let mut message = Buffer::new(&mut raw);
    message.format(template, values);
    let cut = message.overflowed();

    let mut line = Buffer::new(&mut escaped[..1020]);
    line.add(prefix.as_bytes());
    escape(message.finish(), &mut line);
    let ending: &[u8] = if cut || line.overflowed() {
        b"...\n"
    } else {
        b"\n"
    };
    let length = line.finish().len();
    escaped
        .iter_mut()
        .skip(length)
        .zip(ending)
        .for_each(|(to, from)| *to = *from);
    let _ = to.write_all(escaped.get(..length + ending.len()).unwrap_or_default());
}

/// Copies text, with control characters and stray bytes as `\xNN`.
fn escape(text: &[u8], out: &mut Buffer) {
    let hex = |digit: u8| digit + if digit < 10 { b'0' } else { b'a' - 10 };
    let mut rest = text;
    while let Some(first) = rest.first() {
        let printable = match rest {
            [b' '..=b'~', ..] => 1,
            [0xc2, 0xa0..=0xbf, ..] | [0xc3..=0xdf, 0x80..=0xbf, ..] => 2,
            [0xe0..=0xef, 0x80..=0xbf, 0x80..=0xbf, ..] => 3,
            [0xf0..=0xf4, 0x80..=0xbf, 0x80..=0xbf, 0x80..=0xbf, ..] => 4,
            _ => 0,
        };
        let taken = rest.split_off(..printable.max(1)).unwrap_or_default();
        match printable {
            0 => out.add(&[b'\\', b'x', hex(first >> 4), hex(first & 15)]),
            _ => out.add(taken),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn control_characters_are_escaped_and_other_text_is_not() {
        let mut storage = [0; 64];
        let mut out = super::Buffer::new(&mut storage);
        super::escape("é€\x1b[2J\r\u{9b}".as_bytes(), &mut out);
        assert_eq!(out.finish(), r"é€\x1b[2J\x0d\xc2\x9b".as_bytes());
    }
}
