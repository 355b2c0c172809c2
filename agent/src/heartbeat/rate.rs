//! Counting how often something happens within a short window of time.

use std::time::Duration;

/// Rates are counted over this long, and a sender that is too fast is muted for as long.
pub const WINDOW: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub struct RateWindow {
    start: Duration,
    count: u32,
}

impl RateWindow {
    pub fn starting_at(start: Duration) -> Self {
        Self { start, count: 0 }
    }

    /// Counts one more, in a new window if the last is over. Returns the window's count.
    pub fn count(&mut self, now: Duration) -> u32 {
        if now - self.start >= WINDOW {
            *self = Self::starting_at(now);
        }
        self.count += 1;
        self.count
    }
}
