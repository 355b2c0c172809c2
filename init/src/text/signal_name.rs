//! Signals by name or number: `TERM`, `sigterm`, `15`, `RTMIN+3`.

use super::buffer::{Buffer, Show};
use crate::sys::Signal;
use container_interface::shutdown::SIGRTMIN;
use container_interface::text::{decimal, split};

/// Signals 1 to 31, which x86-64 and arm64 number alike. An alias follows a slash.
const NAMES: &[u8] = b"HUP INT QUIT ILL TRAP ABRT/IOT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM \
    STKFLT CHLD/CLD CONT STOP TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO/POLL PWR SYS";

/// Parses a signal.
pub fn parse(text: &[u8]) -> Option<Signal> {
    let text = text.trim_ascii();
    let number = match decimal(text) {
        Some(number) => number,
        None => number_of(strip_prefix(text, "SIG").unwrap_or(text))?,
    };
    Signal::new(number)
}

impl Show for Signal {
    fn show(&self, out: &mut Buffer) {
        let Some(spellings) = split(NAMES, b' ').nth(self.index()) else {
            out.format("signal %", &[&self.number()]);
            return;
        };

        let name = split(spellings, b'/').next().unwrap_or_default();
        out.format("SIG%", &[&name]);
    }
}

/// The number for a name that has no `SIG` before it.
fn number_of(name: &[u8]) -> Option<u64> {
    let first_real_time = u64::from(SIGRTMIN);

    if let Some(rest) = strip_prefix(name, "RTMIN") {
        return first_real_time.checked_add(offset(rest, "+")?);
    }
    if let Some(rest) = strip_prefix(name, "RTMAX") {
        let number = u64::from(Signal::MAX).checked_sub(offset(rest, "-")?)?;
        return (number >= first_real_time).then_some(number);
    }

    for (number, spellings) in (1..).zip(split(NAMES, b' ')) {
        if split(spellings, b'/').any(|known| known.eq_ignore_ascii_case(name)) {
            return Some(number);
        }
    }
    None
}

/// What follows `RTMIN` or `RTMAX`: nothing, or `sign` and a number.
fn offset(text: &[u8], sign: &str) -> Option<u64> {
    if text.is_empty() {
        return Some(0);
    }
    decimal(strip_prefix(text, sign)?)
}

/// Removes `prefix`, in any case.
fn strip_prefix<'a>(text: &'a [u8], prefix: &str) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    let matches = start.eq_ignore_ascii_case(prefix.as_bytes());
    matches.then_some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::buffer;

    fn number(text: &str) -> Option<u8> {
        parse(text.as_bytes()).map(Signal::number)
    }

    #[test]
    fn names_numbers_and_real_time_offsets_are_understood() {
        let cases = [
            ("SIGTERM", 15),
            (" term ", 15),
            ("15", 15),
            ("winch", 28),
            ("SYS", 31),
            ("RTMIN", 34),
            ("SIGRTMIN+3", 37),
            ("rtmax-1", 63),
            ("64", 64),
        ];

        for (text, expected) in cases {
            assert_eq!(number(text), Some(expected), "{text}");
        }
    }

    #[test]
    fn what_names_no_signal_is_refused() {
        let cases = [
            "", "0", "65", "271", "SIG", "SIG15", "RTMIN+31", "RTMAX-31", "RTMIN-1", "TERMS",
        ];

        for text in cases {
            assert_eq!(number(text), None, "{text}");
        }
    }

    #[test]
    fn every_printed_name_parses_back() {
        for signal in (1..=31).filter_map(Signal::new) {
            let mut storage = [0; 16];
            let name = buffer::text(&mut storage, "%", &[&signal]);

            assert_eq!(parse(name), Some(signal));
        }
    }
}
