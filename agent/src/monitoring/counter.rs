//! The numbers behind the metrics. Updating one takes no lock and no allocation.

use crate::label::Label;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The room in a [`CounterVec`]. A label that needs more does not compile.
const MAX_LABELS: usize = 16;

/// A running total.
pub struct Counter(AtomicU64);

/// A value that goes up and down.
pub struct Gauge(AtomicU64);

/// A counter for each variant of `L`.
pub struct CounterVec<L> {
    counters: [Counter; MAX_LABELS],
    label: PhantomData<L>,
}

impl Counter {
    pub const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    pub fn increment(&self) {
        self.0.fetch_add(1, Relaxed);
    }

    /// Copies a total that is counted elsewhere.
    pub fn set(&self, total: u64) {
        self.0.store(total, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

impl Gauge {
    pub const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

impl<L: Label> CounterVec<L> {
    pub const fn new() -> Self {
        // One more is needed for `Kind::Other`, whose index comes after all of `Kind::ALL`.
        const { assert!(L::ALL.len() < MAX_LABELS) };
        Self {
            counters: [const { Counter::new() }; MAX_LABELS],
            label: PhantomData,
        }
    }

    pub fn of(&self, label: L) -> &Counter {
        &self.counters[label.index()]
    }

    /// Each label's name and total.
    pub fn samples(&self) -> impl Iterator<Item = (&'static str, u64)> {
        L::ALL
            .iter()
            .map(|&label| (label.name(), self.of(label).get()))
    }
}
