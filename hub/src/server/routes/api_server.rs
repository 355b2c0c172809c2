//! The routes that the Kubernetes API server calls.

use crate::auth::{ApiServer, SelfCheckCaller, WebhookCaller};
use crate::http::{self, ApiError, OrUnavailable};
use crate::kubernetes::admission::{self, Decision};
use crate::kubernetes::audit_log::{self, Finding};
use crate::model::ExecRequest;
use crate::server::router::HubState;
use crate::server::state::{Hub, in_background};
use axum::body::Body;
use axum::extract::State;
use axum::response::Response;
use sentinit_protocol::Time;

/// A review holds a pod before and after, and the API server's own limit for each is 3 MiB.
const MAX_REVIEW: usize = 7 << 20;

/// An exec's review is smaller than this.
const SMALL_REVIEW: usize = 16 << 10;

/// A self-check's review holds one small ConfigMap, before and after.
const MAX_SELF_CHECK: usize = 64 << 10;

/// By default the API server sends up to 400 events at once, and truncates a batch at 10 MiB.
const MAX_AUDIT_BATCH: usize = 24 << 20;

pub async fn admit(
    State(hub): HubState,
    caller: WebhookCaller,
    body: Body,
) -> Result<Response, ApiError> {
    let decision = review(&hub, body).await?;

    if let Some(mut record) = decision.record {
        record.details.unauthenticated = !caller.is_authenticated();
        hub.admissions
            .add(record, &hub.writer)
            .or_unavailable("record the exec request")?;
        hub.metrics.admissions.inc();
        hub.status.lock().last_review = Some(Time::now());
    }
    Ok(http::json(&decision.answer))
}

pub async fn answer_self_check(
    _: HubState,
    _: SelfCheckCaller,
    body: Body,
) -> Result<Response, ApiError> {
    let body = http::body::read(body, MAX_SELF_CHECK).await?;
    let answer = admission::self_check::review(&body).map_err(ApiError::bad_request)?;
    Ok(http::json(&answer))
}

pub async fn take_audit_events(
    State(hub): HubState,
    _: ApiServer,
    body: Body,
) -> Result<Response, ApiError> {
    let (body, _memory) = hub.api_server_bodies.read(body, MAX_AUDIT_BATCH).await?;
    let _decoder = hub.decoders.acquire().await;
    let records = in_background("read the audit events", move || records_in(&body)).await??;

    hub.metrics.audit_records.inc_by(records.len() as u64);
    if !records.is_empty() {
        hub.writer
            .write(move |transaction| transaction.add_requests(&records, Time::now()))
            .await
            .or_unavailable("store the audit events")?;
    }
    Ok(http::json(&serde_json::json!({})))
}

async fn review(hub: &Hub, body: Body) -> Result<Decision, ApiError> {
    let decide = |body: &[u8]| admission::review(body, Time::now()).map_err(ApiError::bad_request);

    // Someone is waiting for their exec, so it must not queue behind a large audit batch.
    let length = http::body::announced_length(&body, MAX_REVIEW)?;
    if length.is_some_and(|length| length <= SMALL_REVIEW) {
        return decide(&http::body::read(body, SMALL_REVIEW).await?);
    }

    let (body, _memory) = hub.api_server_bodies.read(body, MAX_REVIEW).await?;
    let _decoder = hub.decoders.acquire().await;
    in_background("read the review", move || decide(&body)).await?
}

/// Bad events among good ones are passed over. A body with no good one is refused.
fn records_in(body: &[u8]) -> Result<Vec<ExecRequest>, ApiError> {
    let mut records = Vec::new();
    let mut first_problem = None;

    let summary = audit_log::read(body, &mut |finding| {
        match finding {
            Finding::Request(record) => records.push(*record),
            Finding::Problem { line, problem } => {
                first_problem.get_or_insert_with(|| format!("line {line}: {problem}"));
            }
        }
        Ok(())
    });
    let summary = summary.or_unavailable("read the audit events")?;

    match first_problem {
        Some(problem) if summary.events == 0 => Err(ApiError::bad_request(format!(
            "the body is not an audit EventList: {problem}"
        ))),
        _ => Ok(records),
    }
}
