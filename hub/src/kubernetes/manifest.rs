//! `sentinit-hub webhook-manifest`: the `MutatingWebhookConfiguration` for this hub.

use super::{ADMISSION_PATH, admission::NODE_DEBUG_PREFIX};
use crate::Data;
use crate::authority::Certificate;
use data_encoding::BASE64;
use serde_json::json;
use std::io::Write;

/// The label with which a namespace opts in. An image without `env` cannot be entered once it has.
const LABEL: &str = "sentinit/exec-audit";

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: Data,
    /// The hub's Service
    #[arg(long, value_name = "NAMESPACE/NAME[:PORT]", default_value = "sentinit/sentinit-hub:8443", value_parser = service)]
    service: (String, String, u16),
    /// Its address instead, if it runs outside the cluster. It must be one of `serve --name`
    #[arg(long, conflicts_with = "service", value_parser = https)]
    url: Option<String>,
    /// Refuse exec and debug requests while the hub cannot be reached
    #[arg(long)]
    fail_closed: bool,
}

/// Prints JSON, which `kubectl apply -f -` takes as it does YAML, and in which text stays text.
pub fn run(options: &Options) -> anyhow::Result<()> {
    let (namespace, name, port) = &options.service;
    let mut client = match &options.url {
        Some(url) => {
            json!({"url": format!("{}{ADMISSION_PATH}", url.trim_end_matches('/').trim_end_matches(ADMISSION_PATH))})
        }
        None => {
            json!({"service": {"namespace": namespace, "name": name, "port": port, "path": ADMISSION_PATH}})
        }
    };
    client["caBundle"] = BASE64
        .encode(Certificate::load(&options.data.folder)?.pem.as_bytes())
        .into();
    let rule = |operation, resource| json!({"operations": [operation], "apiGroups": [""], "apiVersions": ["v1"], "resources": [resource], "scope": "Namespaced"});
    let webhook = |name, rules| {
        json!({
            "name": name,
            "admissionReviewVersions": ["v1"],
            "clientConfig": client,
            "rules": rules,
            "namespaceSelector": {"matchLabels": {LABEL: "enabled"}},
            "sideEffects": "NoneOnDryRun",
            "reinvocationPolicy": "Never",
            "failurePolicy": if options.fail_closed { "Fail" } else { "Ignore" },
            "timeoutSeconds": 3,
        })
    };
    let exec = webhook(
        "exec.sentinit.internal",
        vec![
            rule("CONNECT", "pods/exec"),
            rule("UPDATE", "pods/ephemeralcontainers"),
        ],
    );
    // Apart, and with a condition, so that no other pod's creation ever waits for the hub.
    let mut node_debug = webhook("node-debug.sentinit.internal", vec![rule("CREATE", "pods")]);
    let expression = ["object.metadata.name", "object.metadata.generateName"]
        .map(|field| format!("has({field}) && {field}.startsWith('{NODE_DEBUG_PREFIX}')"))
        .join(" || ");
    node_debug["matchConditions"] = json!([{"name": "is-node-debugger", "expression": expression}]);
    let manifest = json!({
        "apiVersion": "admissionregistration.k8s.io/v1",
        "kind": "MutatingWebhookConfiguration",
        // Webhooks run in the order of these names, and the agent reads the id that was prepended last.
        "metadata": {"name": "zz-sentinit"},
        "webhooks": [exec, node_debug],
    });
    Ok(writeln!(std::io::stdout(), "{manifest:#}")?)
}

fn service(text: &str) -> Result<(String, String, u16), String> {
    let parsed = || {
        let (namespace, rest) = text.trim().split_once('/')?;
        let (name, port) = rest.split_once(':').unwrap_or((rest, "8443"));
        Some((namespace.into(), name.into(), port.parse().ok()?))
            .filter(|_| !namespace.is_empty() && !name.is_empty())
    };
    parsed().ok_or_else(|| "expected NAMESPACE/NAME or NAMESPACE/NAME:PORT".into())
}

fn https(text: &str) -> Result<String, String> {
    text.trim()
        .starts_with("https://")
        .then(|| text.trim().into())
        .ok_or_else(|| "expected https://HOST:PORT".into())
}
