//! The numbers behind the enrolment metrics.

use crate::monitoring::counter::{Counter, Gauge};

pub static COUNTERS: EnrolmentCounters = EnrolmentCounters {
    enrolments: Counter::new(),
    enrolment_failures: Counter::new(),
    renewals: Counter::new(),
    renewal_failures: Counter::new(),
    certificate_expiry: Gauge::new(),
};

pub struct EnrolmentCounters {
    pub enrolments: Counter,
    pub enrolment_failures: Counter,
    pub renewals: Counter,
    pub renewal_failures: Counter,
    /// Seconds since 1970, or 0 without a certificate.
    pub certificate_expiry: Gauge,
}
