//! Enrolment, delivery and the hub: the real agent against the real hub.

mod certificates;
mod collectors;
mod delivery;
mod doctor;
mod enrolment;
mod fixture;
mod host;
mod limits;
mod operations;
mod schema;
mod size;
mod tls_cache;
