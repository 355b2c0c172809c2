//! The webhook's side of the hub's check that the API server reaches it.

use super::request::AdmissionRequest;
use super::{add_patch, answer};
use serde_json::{Value, json};

/// The self-check's webhook matches only objects with this label.
pub const LABEL: &str = "sentinit/self-check";

/// The label's value as the hub sends it, and as the webhook changes it.
pub const ASKED: &str = "asked";
pub const ANSWERED: &str = "answered";

/// Allows the request, and marks its object if it is the hub's dry run.
pub fn review(body: &[u8]) -> Result<Value, String> {
    let request = AdmissionRequest::parse(body)?;
    let mut response = json!({"uid": request.uid, "allowed": true});

    let is_asked = request.object["metadata"]["labels"][LABEL] == ASKED;
    if is_asked && request.dry_run == Some(true) {
        // RFC 6901 writes a slash in a key as `~1`.
        let path = format!("/metadata/labels/{}", LABEL.replace('/', "~1"));
        let mark = json!({"op": "replace", "path": path, "value": ANSWERED});
        add_patch(&mut response, vec![mark]);
    }
    Ok(answer(response))
}
