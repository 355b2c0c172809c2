//! Durations as people type them: `5`, `1.5s`, `250ms`, `1m30s`, `2 hours`.

use crate::sys::{Micros, NEVER, SECOND};
use container_interface::text::{decimal, split, split_once};

/// What to tell someone whose duration was refused.
pub const EXPECTED: &str = "a duration such as 500ms, 5s or 1m30s";

/// Each unit's spellings, and its length.
const UNITS: [(&str, Micros); 6] = [
    ("us usec", 1),
    ("ms msec", 1000),
    ("s sec secs second seconds", SECOND),
    ("m min mins minute minutes", 60 * SECOND),
    ("h hr hour hours", 3600 * SECOND),
    ("d day days", 86400 * SECOND),
];

/// Parses a duration. A bare number counts seconds, and `infinity` is [`NEVER`].
pub fn parse(text: &[u8]) -> Option<Micros> {
    let mut rest = text.trim_ascii();
    if rest.eq_ignore_ascii_case(b"infinity") {
        return Some(NEVER);
    }
    let mut total = None;
    while !rest.is_empty() {
        let number = take(&mut rest, |byte| byte.is_ascii_digit() || *byte == b'.');
        let unit = match take(&mut rest, u8::is_ascii_alphabetic) {
            // "1m30" and "1 000" could each mean two things.
            [] if total.is_none() && rest.is_empty() => SECOND,
            name => UNITS.iter().find(|(names, _)| is_one_of(name, names))?.1,
        };
        total = Some(scale(number, unit)?.checked_add(total.unwrap_or(0))?);
    }
    total
}

/// Whether `word` is among the space-separated `choices`, in any case.
pub(crate) fn is_one_of(word: &[u8], choices: &str) -> bool {
    split(choices.as_bytes(), b' ').any(|choice| choice.eq_ignore_ascii_case(word))
}

fn take<'a>(rest: &mut &'a [u8], wanted: fn(&u8) -> bool) -> &'a [u8] {
    let length = rest.iter().take_while(|byte| wanted(byte)).count();
    let taken = rest.split_off(..length).unwrap_or_default();
    *rest = rest.trim_ascii_start();
    taken
}

fn scale(number: &[u8], mut unit: Micros) -> Option<Micros> {
    let (whole, fraction) = split_once(number, b'.').unwrap_or((number, &[]));
    let whole = if whole.is_empty() && !fraction.is_empty() {
        0
    } else {
        decimal(whole)?
    };
    fraction
        .chunks(1)
        .try_fold(whole.checked_mul(unit)?, |sum, digit| {
            unit /= 10;
            sum.checked_add(decimal(digit)? * unit)
        })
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
