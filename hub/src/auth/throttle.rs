//! Counting each address's failed enrolments.

use sentinit_protocol::Time;
use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// For each address, in each minute.
const MAX_FAILURES: u32 = 20;

/// Once this many addresses have failed in a minute, every failure is over the limit.
const MAX_ADDRESSES: usize = 10_000;

#[derive(Default)]
pub struct Throttle(Mutex<Window>);

#[derive(Default)]
struct Window {
    minute: i64,
    failures: HashMap<IpAddr, u32>,
}

impl Throttle {
    /// Counts a failure, and returns whether it is within the limit.
    pub fn allows(&self, address: IpAddr, now: Time) -> bool {
        let mut window = self.window_at(now);
        if window.failures.len() >= MAX_ADDRESSES {
            return false;
        }

        let count = window.failures.entry(address).or_default();
        *count = count.saturating_add(1);
        *count <= MAX_FAILURES
    }

    /// Counts an attempt as a failure before its result is known. Returns `false`, and counts
    /// nothing, if that would be over the limit.
    pub fn reserve(&self, address: IpAddr, now: Time) -> bool {
        let is_allowed = self.allows(address, now);
        if !is_allowed {
            self.release(address, now);
        }
        is_allowed
    }

    /// Takes a [reservation](Self::reserve) back.
    pub fn release(&self, address: IpAddr, now: Time) {
        if let Some(count) = self.window_at(now).failures.get_mut(&address) {
            *count = count.saturating_sub(1);
        }
    }

    fn window_at(&self, now: Time) -> MutexGuard<'_, Window> {
        let mut window = self.0.lock().unwrap_or_else(PoisonError::into_inner);

        let minute = now.seconds() / 60;
        if window.minute != minute {
            window.minute = minute;
            window.failures.clear();
        }
        window
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_address_may_fail_twenty_times_in_each_minute() {
        let throttle = Throttle::default();
        let allows = |host, second| {
            throttle.allows(IpAddr::from([127, 0, 0, host]), Time::from_seconds(second))
        };

        assert!((0..20).all(|second| allows(1, second)));
        assert!(!allows(1, 59));
        assert!(allows(2, 59));
        assert!(allows(1, 60));
    }

    #[test]
    fn attempts_that_are_under_way_count_until_they_are_released() {
        let throttle = Throttle::default();
        let address = IpAddr::from([127, 0, 0, 1]);
        let reserve = || throttle.reserve(address, Time(0));

        assert!((0..20).all(|_| reserve()));
        assert!(!reserve() && !reserve());

        throttle.release(address, Time(0));
        assert!(reserve() && !reserve());
    }
}
