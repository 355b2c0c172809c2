//! Messages on standard error. Whatever is in them, each is one printable line.

use env_logger::Builder;
use log::LevelFilter;
use sentinit_protocol::Time;
use sentinit_protocol::text::printable;
use std::io::Write;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

/// Not `RUST_LOG`, which is often set for some other program and would then silence this one.
const LEVEL_VARIABLE: &str = "SENTINIT_HUB_LOG";

/// Logs an error, but no more than once a second from this place, however many requests fail.
macro_rules! error_at_most_once_a_second {
    ($($message:tt)+) => {{
        static LIMIT: $crate::logging::RateLimit = $crate::logging::RateLimit::new();
        if LIMIT.allows() {
            log::error!($($message)+);
        }
    }};
}

/// Starts logging. Panics are logged too.
pub fn install() {
    let setting = std::env::var(LEVEL_VARIABLE).unwrap_or_default();
    let level = parse_level(&setting);
    Builder::new()
        .filter_level(level.unwrap_or(LevelFilter::Info))
        .format(|out, record| {
            let message = record.args().to_string();
            writeln!(out, "sentinit-hub: {}", printable(&message))
        })
        .init();
    if level.is_none() {
        log::warn!("{LEVEL_VARIABLE} must be error, warn, info or debug; using info");
    }

    std::panic::set_hook(Box::new(|panic| {
        let message = panic.payload_as_str().unwrap_or("no message");
        let place = panic
            .location()
            .map(ToString::to_string)
            .unwrap_or_default();
        error_at_most_once_a_second!("a bug at {place}: {message}");
    }));
}

/// There is no `off`: a command that fails always says why.
fn parse_level(setting: &str) -> Option<LevelFilter> {
    match setting.trim().to_lowercase().as_str() {
        "error" => Some(LevelFilter::Error),
        "warn" => Some(LevelFilter::Warn),
        "info" | "" => Some(LevelFilter::Info),
        "debug" => Some(LevelFilter::Debug),
        _ => None,
    }
}

/// The second in which a message was last allowed.
pub(crate) struct RateLimit(AtomicI64);

impl RateLimit {
    pub const fn new() -> Self {
        Self(AtomicI64::new(i64::MIN))
    }

    pub fn allows(&self) -> bool {
        let now = Time::now().seconds();
        self.0.swap(now, Relaxed) != now
    }
}
