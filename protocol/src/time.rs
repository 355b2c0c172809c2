//! Wall-clock time, written as RFC 3339 in UTC with nanoseconds.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use std::fmt;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

/// Nanoseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub i64);

impl Time {
    const SECOND: i64 = 1_000_000_000;

    /// The system clock.
    pub fn now() -> Self {
        let since = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self(0).plus(since)
    }

    /// From whole seconds since 1970.
    pub fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(Self::SECOND))
    }

    /// Whole seconds since 1970.
    pub fn seconds(self) -> i64 {
        self.0.div_euclid(Self::SECOND)
    }

    /// That much later.
    pub fn plus(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(nanoseconds(duration)))
    }

    /// That much earlier.
    pub fn minus(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(nanoseconds(duration)))
    }

    /// How long after `earlier` this is, or zero.
    pub fn since(self, earlier: Self) -> Duration {
        let difference = self.0.saturating_sub(earlier.0);
        Duration::from_nanos(difference.try_into().unwrap_or(0))
    }

    /// Converts, if the year is between 1678 and 2262.
    pub fn from_timestamp(timestamp: jiff::Timestamp) -> Option<Self> {
        timestamp.as_nanosecond().try_into().ok().map(Self)
    }
}

/// Nine decimals, unless the format asks for fewer: `{:.0}`.
impl fmt::Display for Time {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let timestamp = jiff::Timestamp::from_nanosecond(self.0.into()).map_err(|_| fmt::Error)?;
        write!(out, "{timestamp:.*}", out.precision().unwrap_or(9))
    }
}

impl FromStr for Time {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let timestamp = text
            .parse::<jiff::Timestamp>()
            .map_err(|error| error.to_string())?;
        Self::from_timestamp(timestamp).ok_or_else(|| "the year is out of range".into())
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(TimeVisitor)
    }
}

struct TimeVisitor;

impl de::Visitor<'_> for TimeVisitor {
    type Value = Time;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("an RFC 3339 time")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Time, E> {
        text.parse().map_err(E::custom)
    }
}

/// A duration that is too long counts as the longest.
fn nanoseconds(duration: Duration) -> i64 {
    duration.as_nanos().try_into().unwrap_or(i64::MAX)
}

#[cfg(test)]
mod tests {
    use super::Time;

    #[test]
    fn times_have_a_fixed_width_and_come_back() {
        let time: Time = "2026-01-05T10:14:07.5+01:00".parse().unwrap();
        assert_eq!(time.to_string(), "2026-01-05T09:14:07.500000000Z");
        assert_eq!(format!("{time:.0}"), "2026-01-05T09:14:07Z");
        assert_eq!(time.to_string().parse(), Ok(time));
    }
}
