//! The `MutatingWebhookConfiguration` for a hub.

use super::ADMISSION_PATH;
use super::admission::NODE_DEBUG_PREFIX;
use data_encoding::BASE64;
use serde_json::{Value, json};

/// The label with which a namespace opts in. An image without `env` cannot be entered once it has.
pub const LABEL: &str = "sentinit/exec-audit";

/// Webhooks run in the order of these names, and the agent reads the id that was prepended last.
const CONFIGURATION_NAME: &str = "zz-sentinit";

pub const EXEC_WEBHOOK: &str = "exec.sentinit.internal";
pub const NODE_DEBUG_WEBHOOK: &str = "node-debug.sentinit.internal";

/// Only the chart has this one, since only a hub with a service account can use it.
pub const SELF_CHECK_WEBHOOK: &str = "self-check.sentinit.internal";

pub struct WebhookSettings {
    pub address: Address,
    /// With the secret in it, if the hub has one.
    pub path: String,
    pub ca_pem: String,
    /// The cluster is Kubernetes 1.28 or later.
    pub has_match_conditions: bool,
    /// Refuse requests while the hub cannot be reached.
    pub fail_closed: bool,
}

/// Where the API server finds the hub.
pub enum Address {
    Service(Service),
    /// With or without the webhook's path.
    Url(String),
}

#[derive(Clone, Debug)]
pub struct Service {
    pub namespace: String,
    pub name: String,
    pub port: u16,
}

pub fn configuration(settings: &WebhookSettings) -> Value {
    let exec_rules = [
        rule("CONNECT", "pods/exec"),
        rule("UPDATE", "pods/ephemeralcontainers"),
    ];
    let exec = webhook(EXEC_WEBHOOK, &exec_rules, settings);

    // Apart, so that no other pod's creation ever depends on the hub.
    let creation_rules = [rule("CREATE", "pods")];
    let mut node_debug = webhook(NODE_DEBUG_WEBHOOK, &creation_rules, settings);
    if settings.has_match_conditions {
        node_debug["matchConditions"] = node_debug_conditions();
    } else {
        node_debug["failurePolicy"] = "Ignore".into();
    }

    json!({
        "apiVersion": "admissionregistration.k8s.io/v1",
        "kind": "MutatingWebhookConfiguration",
        "metadata": {
            "name": CONFIGURATION_NAME,
            // Without this, AKS rewrites each namespaceSelector.
            "annotations": {"admissions.enforcer/disabled": "true"},
        },
        "webhooks": [exec, node_debug],
    })
}

/// The `matchConditions` that pick the pods of `kubectl debug node/NAME`.
pub fn node_debug_conditions() -> Value {
    let expression = ["object.metadata.name", "object.metadata.generateName"]
        .map(|field| format!("has({field}) && {field}.startsWith('{NODE_DEBUG_PREFIX}')"))
        .join(" || ");
    json!([{"name": "is-node-debugger", "expression": expression}])
}

fn webhook(name: &str, rules: &[Value], settings: &WebhookSettings) -> Value {
    let failure_policy = if settings.fail_closed {
        "Fail"
    } else {
        "Ignore"
    };

    json!({
        "name": name,
        "admissionReviewVersions": ["v1"],
        "clientConfig": client_config(settings),
        "rules": rules,
        "namespaceSelector": {"matchLabels": {LABEL: "enabled"}},
        "sideEffects": "NoneOnDryRun",
        "reinvocationPolicy": "Never",
        "failurePolicy": failure_policy,
        "timeoutSeconds": 3,
    })
}

fn client_config(settings: &WebhookSettings) -> Value {
    let mut config = match &settings.address {
        Address::Service(service) => json!({
            "service": {
                "namespace": service.namespace,
                "name": service.name,
                "port": service.port,
                "path": settings.path,
            },
        }),
        Address::Url(url) => {
            let base = url.trim_end_matches('/').trim_end_matches(ADMISSION_PATH);
            json!({"url": format!("{base}{}", settings.path)})
        }
    };

    config["caBundle"] = BASE64.encode(settings.ca_pem.as_bytes()).into();
    config
}

fn rule(operation: &str, resource: &str) -> Value {
    json!({
        "operations": [operation],
        "apiGroups": [""],
        "apiVersions": ["v1"],
        "resources": [resource],
        "scope": "Namespaced",
    })
}
