//! Playing the Kubernetes API server: admission reviews and audit events in its shapes.

use crate::Hub;
use data_encoding::BASE64;
use json_patch::Patch;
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
    json!({
        "apiVersion": "admission.k8s.io/v1",
        "kind": "AdmissionReview",
        "request": {
            "uid": uid,
            "kind": {"group": "", "version": "v1", "kind": object["kind"]},
            "resource": resource,
            "subResource": subresource,
            "requestResource": resource,
            "requestSubResource": subresource,
            "name": pod,
            "namespace": "shop",
            "operation": operation,
            "userInfo": {"username": user, "groups": ["sre", "system:authenticated"]},
            "object": object,
            "oldObject": null,
            "dryRun": false,
            "options": null,
        },
    })
}

/// The review of a `kubectl exec`.
pub fn exec_review(uid: &str, user: &str, pod: &str, command: &[&str]) -> Value {
    let options = json!({
        "apiVersion": "v1",
        "kind": "PodExecOptions",
        "stdout": true,
        "container": "app",
        "command": command,
    });
    review(uid, user, pod, "CONNECT", "exec", options)
}

/// The audit event of a `kubectl exec -- sh` into `shop/web-0`, annotated if it has a request id.
pub fn audit_event(audit_id: &str, user: &str, request_id: Option<&str>, time: &str) -> Value {
    let mut annotations = json!({"authorization.k8s.io/decision": "allow"});
    if let Some(id) = request_id {
        annotations["exec.sentinit.internal/K8S_REQUEST_ID"] = id.into();
    }

    let uri = "/api/v1/namespaces/shop/pods/web-0/exec?command=sh&container=app&stdout=true";
    json!({
        "kind": "Event",
        "apiVersion": "audit.k8s.io/v1",
        "level": "Metadata",
        "auditID": audit_id,
        "stage": "ResponseComplete",
        "requestURI": uri,
        "verb": "create",
        "user": {"username": user, "groups": ["system:authenticated"]},
        "sourceIPs": ["192.0.2.7"],
        "userAgent": "kubectl/v1.33.0",
        "objectRef": {
            "resource": "pods",
            "namespace": "shop",
            "name": "web-0",
            "apiVersion": "v1",
            "subresource": "exec",
        },
        "responseStatus": {"metadata": {}, "code": 101},
        "requestReceivedTimestamp": time,
        "stageTimestamp": time,
        "annotations": annotations,
    })
}

/// The object of a review, after the patch in the webhook's response if that has one.
#[track_caller]
pub fn patched_object(review: &Value, response: &Value) -> Value {
    let mut object = review["request"]["object"].clone();
    let Some(encoded) = response["patch"].as_str() else {
        return object;
    };

    assert_eq!(response["patchType"], "JSONPatch");
    let bytes = BASE64.decode(encoded.as_bytes()).expect("base64");
    let patch: Patch = serde_json::from_slice(&bytes).expect("a patch");
    json_patch::patch(&mut object, &patch).expect("the patch fits the object");
    object
}

impl Hub {
    /// Sends a review with these options of curl's. Returns the response and the patched object.
    #[track_caller]
    pub fn admit(&self, review: &Value, options: &[&str]) -> (Value, Value) {
        let (status, body) = self.post("/v1/admission", review, options);
        assert_eq!(status, 200, "{body}");

        let answer: Value = serde_json::from_str(&body).expect("JSON");
        assert_eq!(answer["apiVersion"], review["apiVersion"], "{body}");
        assert_eq!(answer["kind"], review["kind"], "{body}");

        let response = answer["response"].clone();
        assert_eq!(response["uid"], review["request"]["uid"]);
        assert_eq!(response["allowed"], true);

        let object = patched_object(review, &response);
        (response, object)
    }

    /// The command that the API server would pass to the runtime for a `kubectl exec`.
    #[track_caller]
    pub fn admit_exec(&self, review: &Value, options: &[&str]) -> Vec<String> {
        let (_, mut object) = self.admit(review, options);
        serde_json::from_value(object["command"].take()).expect("a list of words")
    }
}
