//! Enrolment and renewal.

use crate::auth::{EnrolledAgent, PodAgent, TokenHolder};
use crate::authority;
use crate::http::{self, ApiError, OrUnavailable, certificate_request};
use crate::model::Enrolment;
use crate::server::router::HubState;
use crate::server::state::Hub;
use axum::body::Body;
use axum::extract::State;
use axum::response::Response;
use sentinit_protocol::Time;
use sentinit_protocol::enrolment::{Grant, Subject};

/// Where an agent runs, as far as that is known.
#[derive(Default)]
struct Place {
    node: Option<String>,
    pod: Option<String>,
    namespace: Option<String>,
}

pub async fn enrol(State(hub): HubState, holder: TokenHolder) -> Result<Response, ApiError> {
    let request = holder.request;
    let place = Place {
        node: request.node,
        pod: request.pod_name,
        namespace: request.pod_namespace,
    };
    let grant = issue(
        &hub,
        &holder.tenant,
        &holder.workload_id,
        &request.csr,
        place,
    )
    .await?;

    hub.metrics.enrolments.inc();
    Ok(http::json(&grant))
}

/// Of the request, only the key is used. Who and where the agent is comes from the cluster.
pub async fn enrol_pod(
    State(hub): HubState,
    agent: PodAgent,
    body: Body,
) -> Result<Response, ApiError> {
    let request = certificate_request::read(body).await?;
    let identity = agent.identity;
    let (namespace, pod) = identity.pod.map(|pod| (pod.namespace, pod.name)).unzip();
    let place = Place {
        node: identity.node,
        pod,
        namespace,
    };
    let grant = issue(
        &hub,
        &agent.tenant,
        &identity.workload_id,
        &request.csr,
        place,
    )
    .await?;

    hub.metrics.enrolments.inc();
    Ok(http::json(&grant))
}

/// Of the request, only the key is used, so an agent cannot move itself to another node.
pub async fn renew(
    State(hub): HubState,
    agent: EnrolledAgent,
    body: Body,
) -> Result<Response, ApiError> {
    let request = certificate_request::read(body).await?;
    let subject = agent.subject();
    let place = Place::default();
    let grant = issue(
        &hub,
        &subject.tenant,
        &subject.workload_id,
        &request.csr,
        place,
    )
    .await?;

    hub.metrics.renewals.inc();
    Ok(http::json(&grant))
}

/// Certifies the key in `csr`, and records that before the agent can use it.
async fn issue(
    hub: &Hub,
    tenant: &str,
    workload_id: &str,
    csr: &str,
    place: Place,
) -> Result<Grant, ApiError> {
    let key = authority::requested_key(csr)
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
        node: place.node,
        pod: place.pod,
        namespace: place.namespace,
        certificate_expires: subject.expires,
    };
    hub.writer
        .write(move |transaction| transaction.add_enrolment(&enrolment, Time::now()))
        .await
        .or_unavailable("record the certificate")?;

    Ok(grant)
}
