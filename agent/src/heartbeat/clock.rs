//! The clock that silence is measured by. It leaves out time during which the agent was paused.

use std::time::{Duration, Instant};

/// Waking this much later than planned means that the agent was not running: its container was
/// paused, and the senders with it.
const LATE: Duration = Duration::from_millis(50);

pub struct RunningClock {
    /// How long the agent had been running at `last_tick`.
    running_time: Duration,
    last_tick: Instant,
}

impl RunningClock {
    pub fn start() -> Self {
        Self {
            running_time: Duration::ZERO,
            last_tick: Instant::now(),
        }
    }

    /// The time at the last tick.
    pub fn now(&self) -> Duration {
        self.running_time
    }

    /// Brings the clock up to date after a sleep, which was to last no longer than `planned`.
    pub fn tick(&mut self, planned: Option<Duration>) {
        let instant = Instant::now();
        let elapsed = instant - self.last_tick;
        self.last_tick = instant;

        self.running_time += match planned {
            Some(planned) if elapsed > planned + LATE => planned,
            _ => elapsed,
        };
    }
}
