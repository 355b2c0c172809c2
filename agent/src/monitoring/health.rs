//! What is wrong at the moment, and running totals. Any thread may report to it.

use sentinit_protocol::event::Kind;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

static TROUBLES: Mutex<BTreeMap<Topic, String>> = Mutex::new(BTreeMap::new());

/// A part of the agent that can be in trouble.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Probes,
    Output,
    Enrolment,
    Certificate,
    Hub,
    Collector,
    Clock,
}

impl Topic {
    /// Spooling through an outage, and by a wrong clock, is the agent doing its job.
    pub fn is_unhealthy(self) -> bool {
        !matches!(self, Self::Hub | Self::Collector | Self::Clock)
    }
}

/// Sets or clears a trouble, and logs it when it changes.
pub fn report(topic: Topic, trouble: Option<String>) {
    let mut troubles = TROUBLES.lock().unwrap_or_else(PoisonError::into_inner);
    // Times and counts in the text change with every attempt, and are no news.
    let gist = |text: &String| text.replace(|character: char| character.is_ascii_digit(), "");
    match (troubles.remove(&topic), &trouble) {
        // The init has said it, once.
        _ if topic == Topic::Probes => {}
        (before, Some(now)) if before.as_ref().map(gist) != Some(gist(now)) => log::warn!("{now}"),
        (Some(before), None) => log::warn!("over now: {before}"),
        _ => {}
    }
    troubles.extend(trouble.map(|text| (topic, text)));
}

pub fn troubles() -> BTreeMap<Topic, String> {
    TROUBLES
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .clone()
}

/// A number that threads share.
#[derive(Debug)]
pub struct Tally(AtomicU64);

impl Tally {
    pub const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// Each tally's value, under the label in the same place.
pub fn labelled<'a>(
    labels: &'a [&'a str],
    tallies: &'a [Tally],
) -> impl Iterator<Item = (&'a str, u64)> {
    labels.iter().copied().zip(tallies.iter().map(Tally::get))
}

pub static EVENTS: [Tally; Kind::ALL.len()] = [const { Tally::new() }; _];
pub static RING_FULL: Tally = Tally::new();
pub static TABLE_FULL: Tally = Tally::new();
pub static SKIPPED: Tally = Tally::new();
pub static BAD_RECORDS: Tally = Tally::new();
pub static SPOOL_FULL: Tally = Tally::new();
pub static ENROLMENTS: Tally = Tally::new();
pub static ENROLMENT_FAILURES: Tally = Tally::new();
pub static RENEWALS: Tally = Tally::new();
pub static RENEWAL_FAILURES: Tally = Tally::new();
/// Seconds since 1970, or 0 without a certificate.
pub static CERTIFICATE_EXPIRY: Tally = Tally::new();
