//! The routes. Each handler's second argument says who may call it.

mod api_server;
mod enrol;
mod ingest;
mod monitoring;

use super::router::Routes;
use crate::kubernetes::{ADMISSION_PATH, AUDIT_PATH, SELF_CHECK_PATH};
use sentinit_protocol::cluster::POD_ENROL_PATH;
use sentinit_protocol::enrolment::{ENROL_PATH, RENEW_PATH};
use sentinit_protocol::otlp;

pub fn for_agents_and_monitoring() -> Routes {
    Routes::default()
        .post(ENROL_PATH, enrol::enrol)
        .post(POD_ENROL_PATH, enrol::enrol_pod)
        .post(RENEW_PATH, enrol::renew)
        .post(otlp::PATH, ingest::ingest)
        .get("/healthz", monitoring::health)
        .get("/metrics", monitoring::metrics)
}

pub fn for_api_server() -> Routes {
    Routes::default()
        .post(ADMISSION_PATH, api_server::admit)
        .post(&format!("{ADMISSION_PATH}/{{secret}}"), api_server::admit)
        .post(SELF_CHECK_PATH, api_server::answer_self_check)
        .post(AUDIT_PATH, api_server::take_audit_events)
}
