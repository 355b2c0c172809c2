//! Waiting for a condition, with a deadline.

use std::time::{Duration, Instant};

/// How long to wait for anything. `SENTINIT_TEST_PATIENCE` sets it, in seconds, for slow guests.
pub fn patience() -> Duration {
    let seconds = std::env::var("SENTINIT_TEST_PATIENCE")
        .ok()
        .and_then(|text| text.parse().ok());
    Duration::from_secs(seconds.unwrap_or(30))
}

/// Polls until `probe` gives a value, for at most `limit`.
pub fn poll<T>(limit: Duration, mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    loop {
        let overdue = start.elapsed() > limit;
        match probe() {
            None if !overdue => std::thread::sleep((start.elapsed() / 8).min(limit / 300)),
            found => return found,
        }
    }
}

/// Waits until `probe` gives a value. Panics, naming `what`, if that takes too long.
#[track_caller]
pub fn wait_for<T>(what: &str, probe: impl FnMut() -> Option<T>) -> T {
    wait_within(what, patience(), probe)
}

/// The same for something that takes long.
#[track_caller]
pub fn wait_within<T>(what: &str, limit: Duration, probe: impl FnMut() -> Option<T>) -> T {
    match poll(limit, probe) {
        Some(found) => found,
        None => panic!("gave up waiting for {what}"),
    }
}

/// Waits until `condition` holds. Panics, naming `what`, if that takes too long.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    wait_for(what, || condition().then_some(()));
}
