//! Waiting for a condition, with a deadline.

use std::time::{Duration, Instant};
use std::{env, thread};

const DEFAULT_PATIENCE: Duration = Duration::from_secs(30);

/// How long to wait for anything. `SENTINIT_TEST_PATIENCE` sets it, in seconds, for slow guests.
pub fn patience() -> Duration {
    let setting = env::var("SENTINIT_TEST_PATIENCE").unwrap_or_default();
    setting
        .parse()
        .map_or(DEFAULT_PATIENCE, Duration::from_secs)
}

/// Waits until `probe` gives a value. Panics, naming `what`, if that takes too long.
#[track_caller]
pub fn wait_for<T>(what: &str, probe: impl FnMut() -> Option<T>) -> T {
    wait_within(what, patience(), probe)
}

/// As [`wait_for`], with a longer limit for something that takes long.
#[track_caller]
pub fn wait_within<T>(what: &str, limit: Duration, probe: impl FnMut() -> Option<T>) -> T {
    match poll(limit, probe) {
        Some(found) => found,
        None => panic!("gave up waiting for {what}"),
    }
}

/// Waits until `condition` holds. Panics, naming `what`, if that takes too long.
#[track_caller]
pub fn wait_until(what: &str, condition: impl FnMut() -> bool) {
    assert!(poll_until(condition), "gave up waiting for {what}");
}

/// Polls until `probe` gives a value, for at most `limit`.
pub fn poll<T>(limit: Duration, mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    loop {
        // The clock is read first, so that the last try comes after the deadline even if this
        // thread was held up.
        let is_last_try = start.elapsed() > limit;
        let found = probe();
        if found.is_some() || is_last_try {
            return found;
        }

        // Often at first, since most waits are short.
        let pause = (start.elapsed() / 8).min(limit / 300);
        thread::sleep(pause);
    }
}

/// Polls until `condition` holds. Returns whether it did before [`patience`] ran out.
pub fn poll_until(mut condition: impl FnMut() -> bool) -> bool {
    poll(patience(), || condition().then_some(())).is_some()
}
