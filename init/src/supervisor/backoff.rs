//! Waits that double while something keeps ending soon after its start.

use crate::sys::{Micros, SECOND};

/// A process that lived this long was healthy, and its death starts a new count.
const HEALTHY_AFTER: Micros = 10 * SECOND;

/// The longest wait, unless the first is longer.
const LONGEST: Micros = 30 * SECOND;

/// Counts one process's early deaths in a row.
#[derive(Clone, Copy, Debug, Default)]
pub struct Backoff {
    started: Micros,
    deaths: u64,
}

impl Backoff {
    /// The process was started.
    pub fn started(&mut self, now: Micros) {
        self.started = now;
    }

    /// The process ended. Returns how many times in a row it has, this one included.
    pub fn ended(&mut self, now: Micros) -> u64 {
        if now.saturating_sub(self.started) >= HEALTHY_AFTER {
            self.deaths = 0;
        }

        self.deaths += 1;
        self.deaths
    }

    /// How long to wait before the next start.
    pub fn delay(&self, first: Micros) -> Micros {
        let doublings = self.deaths.saturating_sub(1).min(32);
        let longest = LONGEST.max(first);
        first.saturating_mul(1 << doublings).min(longest)
    }
}
