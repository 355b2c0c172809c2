//! Playing the Kubernetes API server: admission reviews and audit events in its shapes.

use crate::Hub;
use serde_json::{Value, json};

/// An `AdmissionReview` of an operation on the pod `shop/NAME`.
pub fn review(
    uid: &str,
    user: &str,
    pod: &str,
    operation: &str,
    subresource: &str,
    object: Value,
) -> Value {
    let resource = json!({"group": "", "version": "v1", "resource": "pods"});
    json!({"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "request": {
        "uid": uid, "kind": {"group": "", "version": "v1", "kind": object["kind"]},
        "resource": resource, "subResource": subresource, "requestResource": resource, "requestSubResource": subresource,
        "name": pod, "namespace": "shop", "operation": operation,
        "userInfo": {"username": user, "groups": ["sre", "system:authenticated"]},
        "object": object, "oldObject": null, "dryRun": false, "options": null,
    }})
}

/// The review of a `kubectl exec`.
pub fn exec_review(uid: &str, user: &str, pod: &str, command: &[&str]) -> Value {
    let options = json!({"apiVersion": "v1", "kind": "PodExecOptions", "stdout": true, "container": "app", "command": command});
    review(uid, user, pod, "CONNECT", "exec", options)
}

/// The audit event of a `kubectl exec -- sh` into `shop/web-0`, annotated if it has a request id.
pub fn audit_event(audit_id: &str, user: &str, request_id: Option<&str>, time: &str) -> Value {
    let mut annotations = json!({"authorization.k8s.io/decision": "allow"});
    if let Some(id) = request_id {
        annotations["exec.sentinit.internal/K8S_REQUEST_ID"] = id.into();
    }
    json!({
        "kind": "Event", "apiVersion": "audit.k8s.io/v1", "level": "Metadata", "auditID": audit_id, "stage": "ResponseComplete",
        "requestURI": "/api/v1/namespaces/shop/pods/web-0/exec?command=sh&container=app&stdout=true", "verb": "create",
        "user": {"username": user, "groups": ["system:authenticated"]}, "sourceIPs": ["192.0.2.7"], "userAgent": "kubectl/v1.33.0",
        "objectRef": {"resource": "pods", "namespace": "shop", "name": "web-0", "apiVersion": "v1", "subresource": "exec"},
        "responseStatus": {"metadata": {}, "code": 101}, "requestReceivedTimestamp": time, "stageTimestamp": time,
        "annotations": annotations,
    })
}

impl Hub {
    /// Sends a review with these options of curl's. Returns the response, and the object as patched.
    #[track_caller]
    pub fn admit(&self, review: &Value, options: &[&str]) -> (Value, Value) {
        let (status, body) = self.post("/v1/admission", review, options);
        let answer: Value = serde_json::from_str(&body).expect("JSON");
        assert_eq!(
            (status, &answer["apiVersion"], &answer["kind"]),
            (200, &review["apiVersion"], &review["kind"]),
            "{body}"
        );
        let (response, mut object) = (
            answer["response"].clone(),
            review["request"]["object"].clone(),
        );
        assert_eq!(
            (&response["uid"], &response["allowed"]),
            (&review["request"]["uid"], &json!(true))
        );
        if let Some(patch) = response["patch"].as_str() {
            assert_eq!(response["patchType"], "JSONPatch");
            let patch: json_patch::Patch = serde_json::from_slice(
                &data_encoding::BASE64
                    .decode(patch.as_bytes())
                    .expect("base64"),
            )
            .expect("a patch");
            json_patch::patch(&mut object, &patch).expect("the patch fits the object");
        }
        (response, object)
    }

    /// The command that the API server would pass to the runtime for a `kubectl exec`.
    #[track_caller]
    pub fn admit_exec(&self, review: &Value, options: &[&str]) -> Vec<String> {
        serde_json::from_value(self.admit(review, options).1["command"].take())
            .expect("a list of words")
    }
}
