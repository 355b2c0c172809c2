//! Enrolment, delivery and the hub: the real agent against the real hub.

mod certificates;
mod collectors;
mod delivery;
mod enrolment;
mod fixture;
mod host;
mod limits;
mod operations;
mod tls_cache;
