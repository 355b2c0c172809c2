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

    /// Whether another failure of this address would be over the limit.
    pub fn is_exhausted(&self, address: IpAddr, now: Time) -> bool {
        let window = self.window_at(now);
        let failures = window.failures.get(&address);
        failures.is_some_and(|&count| count >= MAX_FAILURES)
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
        assert!(throttle.is_exhausted([127, 0, 0, 1].into(), Time::from_seconds(59)));
        assert!(!throttle.is_exhausted([127, 0, 0, 2].into(), Time::from_seconds(59)));
        assert!(!allows(1, 59));
        assert!(allows(2, 59));
        assert!(allows(1, 60));
    }
}
