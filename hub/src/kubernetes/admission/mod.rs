//! The webhook's decision (`admission.k8s.io/v1`): a review in, an answer and a record out.

mod mutation;
mod request;
pub mod self_check;
#[cfg(test)]
mod tests;

pub use mutation::NODE_DEBUG_PREFIX;

use super::recorded_command::CUT_MARK;
use crate::model::{ExecRequest, RequestDetails};
use data_encoding::BASE64;
use mutation::{Mutation, VARIABLE};
use request::{API_VERSION, AdmissionRequest};
use sentinit_protocol::Time;
use serde_json::{Value, json};

/// The most text in a record beside its command. No real name comes near it.
const MAX_NAME: usize = 1024;
const MAX_GROUPS_SIZE: usize = 16 << 10;

/// What comes of a review.
#[derive(Debug)]
pub struct Decision {
    /// The `AdmissionReview` to send back. It always allows the request.
    pub answer: Value,
    /// What to store, if a person's request was given an id.
    pub record: Option<ExecRequest>,
}

/// Answers a review that came at the time `now`. The error is for a body that is no review at all.
pub fn review(body: &[u8], now: Time) -> Result<Decision, String> {
    let request = AdmissionRequest::parse(body)?;
    let mut response = json!({"uid": request.uid, "allowed": true});
    let mut record = None;

    if let Some(Mutation { patch, details }) = Mutation::of(&request) {
        add_patch(&mut response, patch);
        response["auditAnnotations"] = json!({VARIABLE: request.uid});

        if request.dry_run != Some(true) && !request.user_info.username.is_empty() {
            record = Some(record_of(request, details, now));
        }
    }

    Ok(Decision {
        answer: answer(response),
        record,
    })
}

fn add_patch(response: &mut Value, operations: Vec<Value>) {
    let patch = Value::from(operations).to_string();
    response["patchType"] = "JSONPatch".into();
    response["patch"] = BASE64.encode(patch.as_bytes()).into();
}

/// The `AdmissionReview` around a response.
fn answer(response: Value) -> Value {
    json!({
        "apiVersion": API_VERSION,
        "kind": "AdmissionReview",
        "response": response,
    })
}

fn record_of(request: AdmissionRequest, details: RequestDetails, now: Time) -> ExecRequest {
    ExecRequest {
        request_id: Some(request.uid),
        audit_id: None,
        user: shortened(request.user_info.username),
        pod: shortened(request.name.unwrap_or_default()),
        namespace: shortened(request.namespace.unwrap_or_default()),
        time: now,
        refused: false,
        details: RequestDetails {
            groups: first_groups(request.user_info.groups.unwrap_or_default()),
            container: details.container.map(shortened),
            ..details
        },
    }
}

fn shortened(mut name: String) -> String {
    if name.len() > MAX_NAME {
        name.truncate(name.floor_char_boundary(MAX_NAME));
        name.push_str(CUT_MARK);
        name.shrink_to_fit();
    }
    name
}

/// As many groups as fit in [`MAX_GROUPS_SIZE`] of memory.
fn first_groups(groups: Vec<String>) -> Vec<String> {
    let mut size = 0;
    let mut kept = Vec::new();
    for group in groups {
        size += group.len() + size_of::<String>();
        if size > MAX_GROUPS_SIZE {
            break;
        }
        kept.push(group);
    }
    kept
}
