//! Reading an `AdmissionReview`.

use crate::kubernetes::user_info::UserInfo;
use serde::Deserialize;
use serde_json::Value;

pub const API_VERSION: &str = "admission.k8s.io/v1";

/// Once parsed, a value takes about a hundred bytes, however few it came in.
const MAX_VALUES: usize = 150_000;

/// The probes keep this many bytes of a request id.
const MAX_UID: usize = 128;

/// Go leaves out what is empty, or writes `null`, so every field here may be absent.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct AdmissionRequest {
    pub uid: String,
    pub resource: Resource,
    pub sub_resource: Option<String>,
    pub name: Option<String>,
    pub namespace: Option<String>,
    pub operation: String,
    pub user_info: UserInfo,
    pub object: Value,
    pub old_object: Value,
    pub dry_run: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Resource {
    pub group: String,
    pub resource: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Review {
    api_version: Option<String>,
    request: Option<AdmissionRequest>,
}

impl AdmissionRequest {
    /// The request in a review. The error says what is wrong with the body.
    pub fn parse(body: &[u8]) -> Result<Self, String> {
        // Each value but the first comes after one of these bytes.
        let mut value_starts = memchr::memchr3_iter(b',', b'[', b'{', body);
        if value_starts.nth(MAX_VALUES).is_some() {
            return Err(format!("the review has more than {MAX_VALUES} values"));
        }

        let review: Review = serde_json::from_slice(body)
            .map_err(|error| format!("the body is not an AdmissionReview: {error}"))?;
        if review.api_version.is_some_and(|it| it != API_VERSION) {
            return Err(format!("only {API_VERSION} is spoken here"));
        }

        let request = review.request.ok_or("the AdmissionReview has no request")?;
        if !is_id(&request.uid) {
            return Err("the request's uid is missing or is not an id".into());
        }
        Ok(request)
    }
}

/// The uid goes into a container's variable, where the kubelet would expand `$(NAME)`.
fn is_id(uid: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    (1..=MAX_UID).contains(&uid.len()) && uid.bytes().all(is_allowed)
}
