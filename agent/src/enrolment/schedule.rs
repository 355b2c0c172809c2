//! When to renew, and what time the hub thinks it is. No I/O: the caller brings the clocks.

use sentinit_protocol::Time;
use sentinit_protocol::enrolment::Subject;
use std::time::Duration;

/// However short a certificate is, renewals are at least this far apart.
pub const MIN_RENEWAL_INTERVAL: Duration = Duration::from_secs(5);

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
    /// The hub's time in its last answer, and ours then.
    sample: Option<(Time, Clocks)>,
}

impl HubClock {
    /// Takes the time from an answer. Returns a message if the clocks disagree.
    pub fn observe(&mut self, hub: Time, own: Clocks) -> Option<String> {
        self.sample = Some((hub, own));
        let (skew, direction) = if hub > own.wall {
            (hub.since(own.wall), "behind")
        } else {
            (own.wall.since(hub), "ahead of")
        };
        (skew > SKEW_TOLERANCE).then(|| {
            let (seconds, wall) = (skew.as_secs(), own.wall);
            format!("clock skew: this clock is {seconds} s {direction} the hub's, so event times are wrong ({wall:.0} here, {hub:.0} there)")
        })
    }

    pub fn now(&self, own: Clocks) -> Time {
        let Some((hub, then)) = self.sample else {
            return own.wall;
        };
        let counted = hub.plus(own.boot.saturating_sub(then.boot));
        // A paused virtual machine's boot clock stands still, and its wall clock is then corrected.
        let wall_is_sound = hub.since(then.wall).max(then.wall.since(hub)) <= SKEW_TOLERANCE;
        if wall_is_sound && own.wall.since(counted) > SKEW_TOLERANCE {
            own.wall
        } else {
            counted
        }
    }
}

/// Two thirds into a certificate's life, moved by up to a twentieth of it. `jitter` is 0 to 1.
pub fn renewal_time(certificate: &Subject, jitter: f64) -> Time {
    let life = certificate.expires.since(certificate.issued);
    certificate.issued.plus(
        life.mul_f64(2.0 / 3.0 + (jitter - 0.5) / 10.0)
            .max(MIN_RENEWAL_INTERVAL),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);
    const NOON: Time = Time(1_800_000_000_000_000_000);

    fn certificate(life: Duration) -> Subject {
        Subject {
            tenant: "t".into(),
            workload_id: "w".into(),
            issued: NOON,
            expires: NOON.plus(life),
        }
    }

    #[test]
    fn renewal_is_near_two_thirds_and_never_at_once() {
        let minutes = |jitter| {
            (renewal_time(&certificate(HOUR), jitter)
                .since(NOON)
                .as_secs_f64()
                / 60.0)
                .round()
        };
        assert_eq!([0.0, 0.5, 1.0].map(minutes), [37.0, 40.0, 43.0]);
        assert_eq!(
            renewal_time(&certificate(Duration::ZERO), 0.0),
            NOON.plus(MIN_RENEWAL_INTERVAL)
        );
    }

    #[test]
    fn time_asleep_counts_whichever_clock_noticed() {
        let mut clock = HubClock::default();
        assert_eq!(
            clock.observe(
                NOON,
                Clocks {
                    wall: NOON,
                    boot: HOUR
                }
            ),
            None
        );
        assert_eq!(
            clock.now(Clocks {
                wall: NOON,
                boot: 9 * HOUR
            }),
            NOON.plus(8 * HOUR)
        );
        assert_eq!(
            clock.now(Clocks {
                wall: NOON.plus(8 * HOUR),
                boot: HOUR
            }),
            NOON.plus(8 * HOUR)
        );
    }

    #[test]
    fn a_device_in_1970_keeps_the_hubs_time_before_and_after_its_clock_is_set() {
        let mut clock = HubClock::default();
        let message = clock
            .observe(
                NOON,
                Clocks {
                    wall: Time(0),
                    boot: HOUR,
                },
            )
            .unwrap();
        assert!(
            message.contains("1970-01-01T00:00:00Z here, 2027-01-15T08:00:00Z there"),
            "{message}"
        );
        assert_eq!(
            clock.now(Clocks {
                wall: NOON.plus(9 * HOUR),
                boot: 2 * HOUR
            }),
            NOON.plus(HOUR)
        );
    }
}
