//! Showing the supervisor that the main loop has not hung.
//!
//! An agent that sleeps in `poll` cannot hang, so an idle one turns the watchdog off rather than
//! wake up for it.

use super::notifier::Notifier;
use container_interface::notify;
use sentinit::sys::{Startup, own_pid};
use std::time::{Duration, Instant};

/// How long the agent stays quiet before it turns its watchdog off and sleeps without limit.
const IDLE_AFTER: Duration = Duration::from_secs(1);

pub struct Watchdog {
    notifier: Notifier,
    /// How long the supervisor waits for a sign of life.
    interval: Duration,
    /// `None` while the watchdog is turned off.
    last_fed: Option<Instant>,
}

impl Watchdog {
    /// `None` unless the supervisor has set a watchdog for this process.
    pub fn find(startup: &Startup, notifier: &Notifier) -> Option<Self> {
        let interval = startup.setting(notify::WATCHDOG_VARIABLE)?;
        let pid = startup.setting(notify::WATCHDOG_PID_VARIABLE);
        let microseconds = notify::watchdog_interval(own_pid(), interval, pid)?;

        Some(Self {
            notifier: notifier.clone(),
            interval: Duration::from_micros(microseconds),
            last_fed: Some(Instant::now()),
        })
    }

    /// Feeds the watchdog while the agent is `busy`. Returns how soon to call again, if it is on.
    pub fn feed(&mut self, busy: bool) -> Option<Duration> {
        let period = IDLE_AFTER.min(self.interval / 3);
        let is_due = match self.last_fed {
            Some(last_fed) => last_fed.elapsed() >= period,
            None => busy,
        };

        if is_due && busy {
            self.send(self.interval);
            self.last_fed = Some(Instant::now());
        } else if is_due {
            // An interval of zero turns it off.
            self.send(Duration::ZERO);
            self.last_fed = None;
        }

        self.last_fed.is_some().then_some(period)
    }

    fn send(&self, interval: Duration) {
        let microseconds = interval.as_micros();
        let message = format!("WATCHDOG_USEC={microseconds}\nWATCHDOG=1");
        self.notifier.send(&message);
    }
}
