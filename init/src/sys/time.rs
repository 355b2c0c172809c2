//! The monotonic clock, and deadlines on it.

use super::call::syscall;
use linux_raw_sys::general::CLOCK_MONOTONIC;

/// Microseconds on the monotonic clock, or between two of its readings.
pub type Micros = u64;

/// One second.
pub const SECOND: Micros = 1_000_000;

/// A deadline that never comes, or a time-out without limit.
pub const NEVER: Micros = container_interface::duration::INFINITY;

const NANOS_PER_MICRO: u64 = 1000;

/// The monotonic clock.
pub fn now() -> Micros {
    let mut time = Timespec::new(0);
    // SAFETY: the kernel writes one `struct timespec`.
    let _ = unsafe { syscall!(__NR_clock_gettime, CLOCK_MONOTONIC, &raw mut time) };
    time.seconds * SECOND + time.nanos / NANOS_PER_MICRO
}

/// The time-out that ends at `deadline`: 0 if that has passed, [`NEVER`] if it never comes.
pub(crate) fn time_left(deadline: Micros, now: Micros) -> Micros {
    if deadline == NEVER {
        NEVER
    } else {
        deadline.saturating_sub(now)
    }
}

/// A `struct timespec`.
#[repr(C)]
pub(super) struct Timespec {
    seconds: u64,
    nanos: u64,
}

impl Timespec {
    pub fn new(time: Micros) -> Self {
        Self {
            seconds: time / SECOND,
            nanos: time % SECOND * NANOS_PER_MICRO,
        }
    }
}
