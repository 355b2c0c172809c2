//! Durations and times, as people type them in options.

use jiff::{Span, SpanRelativeTo, civil, tz::TimeZone};
use sentinit_protocol::Time;
use std::time::Duration;

/// `90`, `15m`, `1h30m`, `30d`.
pub fn duration(text: &str) -> Result<Duration, String> {
    let text = text.trim().to_lowercase();
    let spanned = || {
        text.parse::<Span>()
            .ok()?
            .to_duration(SpanRelativeTo::days_are_24_hours())
            .ok()?
            .try_into()
            .ok()
    };
    let seconds = text
        .parse::<u32>()
        .ok()
        .map(|seconds| Duration::from_secs(seconds.into()));
    seconds
        .or_else(spanned)
        .ok_or_else(|| "expected a duration such as 90s, 15m, 12h or 30d".into())
}

/// A duration from a second to ten years.
pub fn lifetime(text: &str) -> Result<Duration, String> {
    let fits = |life: &Duration| (1..=3660 * 86400).contains(&life.as_secs());
    Some(duration(text)?)
        .filter(fits)
        .ok_or_else(|| "expected 1s to 3660d".into())
}

/// An RFC 3339 time, a date or time in UTC, or how long ago.
pub fn time(text: &str) -> Result<Time, String> {
    let text = text.trim();
    let in_utc = || {
        Time::from_timestamp(
            text.parse::<civil::DateTime>()
                .ok()?
                .to_zoned_datetime(TimeZone::UTC)
                .ok()?
                .timestamp(),
        )
    };
    // A bare number might be a year or a Unix time, and would silently match nothing.
    let ago = || {
        Some(Time::now().minus(duration(text.trim_end_matches("ago")).ok()?))
            .filter(|_| text.parse::<u64>().is_err())
    };
    let expected =
        "expected a time such as 2026-01-05T09:14:00Z or 2026-01-05 (UTC), or an age such as 2h";
    text.parse()
        .ok()
        .or_else(in_utc)
        .or_else(ago)
        .ok_or_else(|| expected.into())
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
        assert!(time("01/05/2026").is_err() && time("1767571200").is_err());
    }

    #[test]
    fn durations_take_days_and_no_sign() {
        assert_eq!(duration("1D 2h"), Ok(Duration::from_secs(26 * 3600)));
        assert!(duration("-5m").is_err() && duration("1 month").is_err());
    }
}
