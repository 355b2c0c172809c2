//! Signals by name or number: `TERM`, `sigterm`, `15`, `RTMIN+3`.

use crate::sys::Signal;
use crate::text::buffer::{Buffer, Show};
use container_interface::shutdown::SIGRTMIN;
use container_interface::text::{Split, decimal, split};

/// Parses a signal.
pub fn parse(text: &[u8]) -> Option<Signal> {
    let text = text.trim_ascii();
    let name = after(text, "SIG").unwrap_or(text);
    let offset = |rest: &[u8], sign| {
        if rest.is_empty() {
            Some(0)
        } else {
            decimal(after(rest, sign)?)
        }
    };
    let number = if let Some(rest) = after(name, "RTMIN") {
        offset(rest, "+")?.checked_add(SIGRTMIN.into())?
    } else if let Some(rest) = after(name, "RTMAX") {
        u64::from(Signal::MAX)
            .checked_sub(offset(rest, "-")?)
            .filter(|&n| n >= SIGRTMIN.into())?
    } else {
        let named = |known: &[u8]| split(known, b'/').any(|known| known.eq_ignore_ascii_case(name));
        decimal(text).or_else(|| Some(names().position(named)? as u64 + 1))?
    };
    Signal::new(number)
}

impl Show for Signal {
    fn show(&self, out: &mut Buffer) {
        match names()
            .nth(usize::from(self.number()) - 1)
            .and_then(|all| split(all, b'/').next())
        {
            Some(name) => out.format("SIG%", &[&name]),
            None => out.format("signal %", &[&self.number()]),
        }
    }
}

/// Signals 1 to 31, which x86-64 and arm64 number alike, with their aliases.
fn names() -> Split<'static> {
    let all = b"HUP INT QUIT ILL TRAP ABRT/IOT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT \
        CHLD/CLD CONT STOP TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO/POLL PWR SYS";
    split(all, b' ')
}

fn after<'a>(text: &'a [u8], prefix: &str) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start
        .eq_ignore_ascii_case(prefix.as_bytes())
        .then_some(rest)
}

#[cfg(test)]
mod tests {
    use super::*;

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
        ];
        let real_time = [
            ("RTMIN", 34),
            ("SIGRTMIN+3", 37),
            ("rtmax-1", 63),
            ("64", 64),
        ];
        for (text, expected) in cases.into_iter().chain(real_time) {
            assert_eq!(number(text), Some(expected), "{text}");
        }
        for bad in [
            "", "0", "65", "271", "SIG", "SIG15", "RTMIN+31", "RTMAX-31", "RTMIN-1", "TERMS",
        ] {
            assert_eq!(number(bad), None, "{bad}");
        }
    }

    #[test]
    fn every_printed_name_parses_back() {
        for signal in (1..=31).filter_map(Signal::new) {
            assert_eq!(
                parse(crate::text::buffer::text(&mut [0; 16], "%", &[&signal])),
                Some(signal)
            );
        }
    }
}
