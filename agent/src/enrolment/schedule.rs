//! When to renew a certificate. No I/O: the caller brings the clocks and the jitter.

use sentinit_protocol::Time;
use sentinit_protocol::enrolment::Subject;
use std::time::{Duration, Instant};

/// However short a certificate is, renewals are at least this far apart.
pub const MIN_RENEWAL_INTERVAL: Duration = Duration::from_secs(5);

/// The renewal of one certificate. It is due once both of its times have come.
pub struct RenewalSchedule {
    /// By the hub's clock.
    renew_at: Time,
    /// By the agent's clock. It spaces out attempts, whatever the hub's clock does.
    not_before: Instant,
}

impl RenewalSchedule {
    /// `jitter` is 0 to 1.
    pub fn new(certificate: &Subject, jitter: f64, not_before: Instant) -> Self {
        Self {
            renew_at: renewal_time(certificate, jitter),
            not_before,
        }
    }

    pub fn is_due(&self, hub_time: Time, now: Instant) -> bool {
        self.renew_at <= hub_time && self.not_before <= now
    }

    pub fn time_left(&self, hub_time: Time, now: Instant) -> Duration {
        let until_renewal = self.renew_at.since(hub_time);
        let until_allowed = self.not_before.saturating_duration_since(now);
        until_renewal.max(until_allowed)
    }

    /// After a failed attempt.
    pub fn postpone_until(&mut self, not_before: Instant) {
        self.not_before = not_before;
    }
}

/// Two thirds into a certificate's life, moved by up to a twentieth of it.
fn renewal_time(certificate: &Subject, jitter: f64) -> Time {
    let life = certificate.expires.since(certificate.issued);
    let fraction = 2.0 / 3.0 + (jitter - 0.5) / 10.0;
    let age = life.mul_f64(fraction).max(MIN_RENEWAL_INTERVAL);
    certificate.issued.plus(age)
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Duration = Duration::from_secs(60);
    const HOUR: Duration = Duration::from_secs(3600);
    const ISSUED: Time = Time(1_800_000_000_000_000_000);

    fn certificate(life: Duration) -> Subject {
        Subject {
            tenant: "t".into(),
            workload_id: "w".into(),
            issued: ISSUED,
            expires: ISSUED.plus(life),
        }
    }

    #[test]
    fn renewal_is_near_two_thirds_and_never_at_once() {
        for (jitter, minutes) in [(0.0, 37.0), (0.5, 40.0), (1.0, 43.0)] {
            let age = renewal_time(&certificate(HOUR), jitter).since(ISSUED);
            assert_eq!(age.div_duration_f64(MINUTE).round(), minutes);
        }

        let soonest = renewal_time(&certificate(Duration::ZERO), 0.0);
        assert_eq!(soonest, ISSUED.plus(MIN_RENEWAL_INTERVAL));
    }

    #[test]
    fn a_failed_renewal_is_not_due_again_until_its_wait_is_over() {
        let now = Instant::now();
        let late = ISSUED.plus(HOUR);
        let mut schedule = RenewalSchedule::new(&certificate(HOUR), 0.5, now);
        assert!(!schedule.is_due(ISSUED, now));
        assert!(schedule.is_due(late, now));

        schedule.postpone_until(now + MINUTE);

        assert!(!schedule.is_due(late, now));
        assert_eq!(schedule.time_left(late, now), MINUTE);
        assert!(schedule.is_due(late, now + MINUTE));
    }
}
