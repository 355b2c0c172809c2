//! Enrolment, delivery and the hub: the real agent against the real hub.

mod certificates;
mod collectors;
mod delivery;
mod enrolment;
mod fixture;
mod host;
mod limits;
mod operations;
mod schema;
mod tls_cache;
