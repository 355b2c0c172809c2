//! Durations as people type them: `5`, `1.5s`, `250ms`, `1m30s`, `2 hours`.
//!
//! The grammar follows systemd's time spans. It has no months or years, whose lengths vary.

use crate::text::{decimal, is_one_of, split_once};

/// What to tell someone whose duration was refused.
pub const EXPECTED: &str = "a duration such as 500ms, 5s or 1m30s";

/// The value of `infinity`.
pub const INFINITY: u64 = u64::MAX;

const SECOND: u64 = 1_000_000;

/// Each unit's spellings, and its length in microseconds.
const UNITS: [(&str, u64); 6] = [
    ("us usec", 1),
    ("ms msec", 1000),
    ("s sec secs second seconds", SECOND),
    ("m min mins minute minutes", 60 * SECOND),
    ("h hr hour hours", 3600 * SECOND),
    ("d day days", 86400 * SECOND),
];

/// Parses a duration into microseconds. A bare number counts seconds, and `infinity` is
/// [`INFINITY`].
pub fn parse(text: &[u8]) -> Option<u64> {
    let mut rest = text.trim_ascii();
    if rest.eq_ignore_ascii_case(b"infinity") {
        return Some(INFINITY);
    }

    let mut total = None;
    while !rest.is_empty() {
        let number = take(&mut rest, |byte| byte.is_ascii_digit() || *byte == b'.');
        let unit = match take(&mut rest, u8::is_ascii_alphabetic) {
            // A number without a unit must stand alone: "1m30" and "1 000" are ambiguous.
            [] if total.is_none() && rest.is_empty() => SECOND,
            name => unit_length(name)?,
        };
        let part = scale(number, unit)?;
        total = Some(part.checked_add(total.unwrap_or(0))?);
    }
    total
}

fn unit_length(name: &[u8]) -> Option<u64> {
    let (_, length) = UNITS.iter().find(|(names, _)| is_one_of(name, names))?;
    Some(*length)
}

/// Takes the leading bytes that are `wanted` from `rest`, and skips the spaces after them.
fn take<'a>(rest: &mut &'a [u8], wanted: fn(&u8) -> bool) -> &'a [u8] {
    let length = rest.iter().take_while(|byte| wanted(byte)).count();
    let taken = rest.split_off(..length).unwrap_or_default();
    *rest = rest.trim_ascii_start();
    taken
}

/// Multiplies a decimal number, which may have a fraction, by `unit`.
fn scale(number: &[u8], mut unit: u64) -> Option<u64> {
    let (whole, fraction) = split_once(number, b'.').unwrap_or((number, &[]));
    let whole = if whole.is_empty() && !fraction.is_empty() {
        0
    } else {
        decimal(whole)?
    };

    let mut sum = whole.checked_mul(unit)?;
    for digit in fraction.chunks(1) {
        unit /= 10;
        sum = sum.checked_add(decimal(digit)? * unit)?;
    }
    Some(sum)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[test]
    fn the_usual_spellings_agree() {
        for text in [
            "90",
            "90s",
            " 90 S\r\n",
            "1.5m",
            "1m30s",
            "1 min 30 sec",
            "90000ms",
            ".025h",
        ] {
            assert_eq!(parse(text.as_bytes()), Some(90 * SECOND), "{text:?}");
        }
    }

    #[test]
    fn ambiguous_and_malformed_durations_are_refused() {
        for text in [
            "",
            "s",
            ".",
            "-1",
            "1,5s",
            "1m30",
            "1 000",
            "1.2.3",
            "5x",
            "999999999999d",
        ] {
            assert_eq!(parse(text.as_bytes()), None, "{text:?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn parts_add_up(h in 0u64..999, s in 0u64..999, ms in 0u64..1000) {
            let text = format!("{h}h {s}.{ms:03}s");
            prop_assert_eq!(parse(text.as_bytes()), Some((h * 3600 + s) * SECOND + ms * 1000));
        }
    }
}
