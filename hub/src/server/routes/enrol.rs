//! Enrolment and renewal.

use crate::auth::{EnrolledAgent, TokenHolder};
use crate::authority;
use crate::http::{self, ApiError, OrUnavailable, certificate_request};
use crate::model::Enrolment;
use crate::server::router::HubState;
use crate::server::state::Hub;
use axum::body::Body;
use axum::extract::State;
use axum::response::Response;
use sentinit_protocol::Time;
use sentinit_protocol::enrolment::{self, Grant, Subject};

pub async fn enrol(State(hub): HubState, holder: TokenHolder) -> Result<Response, ApiError> {
    let grant = issue(&hub, &holder.tenant, &holder.workload_id, holder.request).await?;

    hub.metrics.enrolments.inc();
    Ok(http::json(&grant))
}

pub async fn renew(
    State(hub): HubState,
    agent: EnrolledAgent,
    body: Body,
) -> Result<Response, ApiError> {
    let request = certificate_request::read(body).await?;
    let subject = agent.subject();
    let grant = issue(&hub, &subject.tenant, &subject.workload_id, request).await?;

    hub.metrics.renewals.inc();
    Ok(http::json(&grant))
}

/// Certifies the key in the request, and records that before the agent can use it.
async fn issue(
    hub: &Hub,
    tenant: &str,
    workload_id: &str,
    request: enrolment::Request,
) -> Result<Grant, ApiError> {
    let key = authority::requested_key(&request.csr)
        .map_err(|error| ApiError::bad_request(format!("csr: {error}")))?;

    // A certificate's dates are whole seconds.
    let issued = Time::from_seconds(Time::now().seconds());
    let subject = Subject {
        tenant: tenant.into(),
        workload_id: workload_id.into(),
        issued,
        expires: issued.plus(hub.certificate_lifetime),
    };
    let grant = hub
        .authority
        .certify(&key, &subject)
        .or_unavailable("sign the certificate")?;

    let enrolment = Enrolment {
        tenant: subject.tenant,
        workload_id: subject.workload_id,
        node: request.node,
        pod: request.pod_name,
        namespace: request.pod_namespace,
        certificate_expires: subject.expires,
    };
    hub.writer
        .write(move |transaction| transaction.add_enrolment(&enrolment, Time::now()))
        .await
        .or_unavailable("record the certificate")?;

    Ok(grant)
}
