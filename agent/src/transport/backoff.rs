//! How long to wait before trying a server again.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

const FIRST_WAIT: Duration = Duration::from_millis(250);
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// Waits that double from a quarter of a second to half a minute, with jitter.
pub struct Backoff {
    /// The next wait, before jitter.
    ceiling: Duration,
}

impl Backoff {
    pub fn new() -> Self {
        Self {
            ceiling: FIRST_WAIT,
        }
    }

    /// Jitter takes off up to half, so that agents that failed together do not return together.
    pub fn next_wait(&mut self) -> Duration {
        let wait = self.ceiling.mul_f64(0.5 + random_fraction() / 2.0);
        self.ceiling = LONGEST_WAIT.min(self.ceiling * 2);
        wait
    }
}

/// A number from 0 to 1, good enough for jitter.
pub fn random_fraction() -> f64 {
    let random = RandomState::new().hash_one(());
    random as f64 / u64::MAX as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_double_up_to_half_a_minute() {
        let mut backoff = Backoff::new();
        for milliseconds in [250, 500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000] {
            let ceiling = Duration::from_millis(milliseconds);
            let wait = backoff.next_wait();
            assert!((ceiling / 2..=ceiling).contains(&wait), "{wait:?}");
        }
    }
}
