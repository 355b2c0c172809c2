//! What auditing costs: at start, for each exec, over time, and for the rest of the machine.

mod bpf_stats;
pub mod density;
pub mod endurance;
pub mod start;
pub mod storm;

use std::time::Duration;

/// How long a storm of a fixed count may take.
const STORM_TIMEOUT: Duration = Duration::from_secs(300);
