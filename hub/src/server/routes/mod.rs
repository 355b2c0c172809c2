//! The routes. Each handler's second argument says who may call it.

mod api_server;
mod enrol;
mod ingest;
mod monitoring;

use super::router::Routes;
use crate::kubernetes::{ADMISSION_PATH, AUDIT_PATH};
use sentinit_protocol::enrolment::{ENROL_PATH, RENEW_PATH};
use sentinit_protocol::otlp;

pub fn all() -> Routes {
    Routes::default()
        .post(ENROL_PATH, enrol::enrol)
        .post(RENEW_PATH, enrol::renew)
        .post(otlp::PATH, ingest::ingest)
        .post(ADMISSION_PATH, api_server::admit)
        .post(AUDIT_PATH, api_server::take_audit_events)
        .get("/healthz", monitoring::health)
        .get("/metrics", monitoring::metrics)
}
