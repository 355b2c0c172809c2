//! What time the hub thinks it is. No I/O: the caller brings the clocks.

use sentinit_protocol::Time;
use std::time::Duration;

/// Clocks that differ by more are worth a message.
const SKEW_TOLERANCE: Duration = Duration::from_secs(120);

/// This machine's two clocks, read at one moment.
#[derive(Clone, Copy, Debug)]
pub struct Clocks {
    pub wall: Time,
    /// It counts through a suspend, and nobody steps it.
    pub boot: Duration,
}

/// The hub's clock, which is the one that certificates and tokens are judged by.
#[derive(Debug, Default)]
pub struct HubClock {
    last_sample: Option<Sample>,
}

/// The hub's time in an answer, and this machine's when the answer came.
#[derive(Clone, Copy, Debug)]
struct Sample {
    hub: Time,
    own: Clocks,
}

impl HubClock {
    /// Takes the time from an answer. Returns a message if the clocks disagree.
    pub fn observe(&mut self, hub: Time, own: Clocks) -> Option<String> {
        let sample = Sample { hub, own };
        self.last_sample = Some(sample);
        if sample.skew() <= SKEW_TOLERANCE {
            return None;
        }

        let seconds = sample.skew().as_secs();
        let wall = own.wall;
        let direction = if wall < hub { "behind" } else { "ahead of" };
        Some(format!(
            "clock skew: this clock is {seconds} s {direction} the hub's, \
             so event times are wrong ({wall:.0} here, {hub:.0} there)"
        ))
    }

    /// The hub's last time, plus what has passed since. Before any answer, this machine's time.
    pub fn now(&self, own: Clocks) -> Time {
        let Some(sample) = self.last_sample else {
            return own.wall;
        };
        let elapsed = own.boot.saturating_sub(sample.own.boot);
        let estimate = sample.hub.plus(elapsed);

        // A paused virtual machine's boot clock stands still, and its wall clock is then corrected.
        let wall_was_right = sample.skew() <= SKEW_TOLERANCE;
        let wall_has_jumped = own.wall.since(estimate) > SKEW_TOLERANCE;
        if wall_was_right && wall_has_jumped {
            own.wall
        } else {
            estimate
        }
    }
}

impl Sample {
    /// How far apart the two wall clocks were, in either direction.
    fn skew(&self) -> Duration {
        let behind = self.hub.since(self.own.wall);
        let ahead = self.own.wall.since(self.hub);
        behind.max(ahead)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);
    const START: Time = Time(1_800_000_000_000_000_000);

    fn clocks(wall: Time, boot: Duration) -> Clocks {
        Clocks { wall, boot }
    }

    #[test]
    fn time_asleep_counts_whichever_clock_noticed() {
        let mut clock = HubClock::default();
        assert_eq!(clock.observe(START, clocks(START, HOUR)), None);

        let later = START.plus(8 * HOUR);
        let only_boot_moved = clocks(START, 9 * HOUR);
        let only_wall_moved = clocks(later, HOUR);
        assert_eq!(clock.now(only_boot_moved), later);
        assert_eq!(clock.now(only_wall_moved), later);
    }

    #[test]
    fn a_device_in_1970_keeps_the_hubs_time_before_and_after_its_clock_is_set() {
        let mut clock = HubClock::default();

        let message = clock.observe(START, clocks(Time(0), HOUR)).unwrap();
        let both_times = "1970-01-01T00:00:00Z here, 2027-01-15T08:00:00Z there";
        assert!(message.contains(both_times), "{message}");

        let an_hour_later = clocks(START.plus(9 * HOUR), 2 * HOUR);
        assert_eq!(clock.now(an_hour_later), START.plus(HOUR));
    }
}
