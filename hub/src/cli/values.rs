//! Durations, times and sizes, as people type them in options.

use jiff::tz::TimeZone;
use jiff::{Span, SpanRelativeTo, civil};
use sentinit_protocol::Time;
use std::time::Duration;

const LONGEST_LIFETIME: u64 = 3660 * 86400;

/// `90`, `15m`, `1h30m`, `30d`: the grammar of the init and the agent.
pub fn duration(text: &str) -> Result<Duration, String> {
    let text = text.trim();
    container_interface::duration::parse(text.as_bytes())
        .map(Duration::from_micros)
        .or_else(|| released_spelling(text))
        .ok_or_else(|| "expected a duration such as 90s, 15m, 12h or 30d".into())
}

/// A duration from a second to ten years.
pub fn lifetime(text: &str) -> Result<Duration, String> {
    let lifetime = duration(text)?;
    if !(1..=LONGEST_LIFETIME).contains(&lifetime.as_secs()) {
        return Err("expected 1s to 3660d".into());
    }
    Ok(lifetime)
}

/// A size that leaves room for some events. `8` is likelier a mistake for `8G` than meant.
pub fn max_size(text: &str) -> Result<u64, String> {
    let bytes = sentinit_protocol::text::size(text)?;
    if bytes < 1 << 20 {
        return Err("expected 1M or more".into());
    }
    Ok(bytes)
}

/// An RFC 3339 time, a date or time in UTC, or how long ago.
pub fn time(text: &str) -> Result<Time, String> {
    let text = text.trim();
    let time = text
        .parse()
        .ok()
        .or_else(|| in_utc(text))
        .or_else(|| ago(text));
    time.ok_or_else(|| {
        "expected a time such as 2026-01-05T09:14:00Z or 2026-01-05 (UTC), or an age such as 2h"
            .into()
    })
}

/// The hub has been released with these further spellings, so scripts may use them: `+90`, `2w`,
/// `1h, 30m`, `01:30:00` and `PT15M`.
fn released_spelling(text: &str) -> Option<Duration> {
    if let Ok(seconds) = text.parse::<u32>() {
        return Some(Duration::from_secs(seconds.into()));
    }

    let span: Span = text.to_lowercase().parse().ok()?;
    let signed = span.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?;
    signed.try_into().ok()
}

fn in_utc(text: &str) -> Option<Time> {
    let civil: civil::DateTime = text.parse().ok()?;
    let zoned = civil.to_zoned_datetime(TimeZone::UTC).ok()?;
    Time::from_timestamp(zoned.timestamp())
}

fn ago(text: &str) -> Option<Time> {
    // A bare number might be a year or a Unix time, and would silently match nothing.
    if text.parse::<f64>().is_ok() {
        return None;
    }

    let age = duration(text.trim_end_matches("ago")).ok()?;
    Some(Time::now().minus(age))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_absolute_or_ages() {
        let midnight = "2026-01-05T00:00:00Z".parse();
        for text in [
            "2026-01-05",
            "2026-01-05 00:00",
            " 2026-01-05T01:00:00+01:00 ",
        ] {
            assert_eq!(time(text), midnight, "{text}");
        }

        let age = time("2h ago").map(|then| Time::now().since(then).as_secs() / 60);
        assert_eq!(age, Ok(120));

        for text in ["01/05/2026", "1767571200", "1767571200.5"] {
            assert!(time(text).is_err(), "{text}");
        }
    }

    #[test]
    fn durations_take_days_and_no_sign() {
        assert_eq!(duration("1D 2h"), Ok(Duration::from_secs(26 * 3600)));
        assert!(duration("-5m").is_err() && duration("1 month").is_err());
    }

    #[test]
    fn the_inits_spellings_and_the_released_ones_agree() {
        let inits = ["5400", "1.5h", "1 hr 30 min", "0.0625d"];
        let released = ["+5400", "1h, 30m", "01:30:00", "PT90M", "1,5 hrs"];

        for text in inits.into_iter().chain(released) {
            assert_eq!(duration(text), Ok(Duration::from_secs(5400)), "{text}");
        }
        assert_eq!(duration("2w"), duration("14d"));
    }
}
