//! The hub's own `MutatingWebhookConfiguration`, in which it keeps its CA and its secret path.
//!
//! The manifest leaves those fields out, so applying it again does not touch them.

use super::Api;
use super::api::PatchKind;
use crate::kubernetes::manifest::{
    EXEC_WEBHOOK, LABEL, NODE_DEBUG_WEBHOOK, SELF_CHECK_WEBHOOK, node_debug_conditions,
};
use anyhow::{Context, Result, bail, ensure};
use data_encoding::BASE64;
use serde_json::{Value, json};

const COLLECTION: &str = "/apis/admissionregistration.k8s.io/v1/mutatingwebhookconfigurations";

/// What the configuration must hold for the API server to reach this hub.
pub struct WebhookTarget<'a> {
    pub ca_pem: &'a str,
    /// With the secret in it.
    pub path: &'a str,
}

/// The configuration as the API server has it.
pub struct WebhookConfiguration {
    name: String,
    object: Value,
}

impl WebhookConfiguration {
    pub fn get(api: &Api, name: &str) -> Result<Self> {
        let object = api
            .get(&format!("{COLLECTION}/{name}"))
            .with_context(|| format!("cannot read the webhook configuration {name}"))?;
        Ok(Self {
            name: name.into(),
            object,
        })
    }

    /// Calls `on_change` if the configuration exists, and at each change. Returns after a while.
    pub fn watch(api: &Api, name: &str, on_change: impl FnMut()) -> Result<()> {
        api.watch(COLLECTION, name, on_change)
    }

    /// Sets the CA and the path wherever they differ from `target`.
    pub fn repair(&mut self, api: &Api, target: &WebhookTarget) -> Result<()> {
        let repairs = self.repairs(target);
        if repairs.is_empty() {
            return Ok(());
        }

        self.apply(api, repairs)?;
        log::info!(
            "set the CA and the path in the webhook configuration {}",
            self.name
        );
        Ok(())
    }

    /// Spares the creation of other pods a call to the hub. Returns whether this cluster can.
    ///
    /// The manifest cannot do it, since kubectl refuses the field on a cluster that lacks it.
    pub fn add_match_conditions(&mut self, api: &Api) -> Result<bool> {
        let Some(addition) = self.missing_match_conditions() else {
            return Ok(true);
        };

        // An API server drops a field that it does not know.
        self.apply(api, vec![addition])?;
        Ok(self.missing_match_conditions().is_none())
    }

    /// Fails unless a self-check that passes speaks for the other webhooks too.
    pub fn verify(&self, target: &WebhookTarget) -> Result<()> {
        let name = &self.name;
        let (_, self_check) = self.require(SELF_CHECK_WEBHOOK)?;
        let (_, exec) = self.require(EXEC_WEBHOOK)?;
        ensure!(
            matches_every_exec(exec),
            "in {name}, the rules or selectors of {EXEC_WEBHOOK} leave exec requests out"
        );

        for webhook in self.webhooks() {
            let same = |field: &str| {
                let of = |webhook: &Value| webhook["clientConfig"]["service"][field].clone();
                of(webhook) == of(self_check)
            };
            if !["namespace", "name", "port"].into_iter().all(same) {
                let webhook = webhook["name"].as_str().unwrap_or_default();
                bail!("in {name}, {webhook} leads to another Service than {SELF_CHECK_WEBHOOK}");
            }
        }

        ensure!(
            self.repairs(target).is_empty(),
            "the webhook configuration {name} lacks this hub's CA or secret path"
        );
        Ok(())
    }

    /// The patch operations that make it lead to `target`.
    fn repairs(&self, target: &WebhookTarget) -> Vec<Value> {
        let ca_bundle = BASE64.encode(target.ca_pem.as_bytes());
        let mut repairs = Vec::new();

        for (index, webhook) in self.webhooks().iter().enumerate() {
            let client = &webhook["clientConfig"];
            if client["caBundle"] != ca_bundle {
                repairs.push(set(index, "clientConfig/caBundle", json!(ca_bundle)));
            }

            // The self-check's failures are shown to its caller, so its path holds no secret.
            let takes_secret =
                webhook["name"] != SELF_CHECK_WEBHOOK && client["service"].is_object();
            if takes_secret && client["service"]["path"] != target.path {
                repairs.push(set(index, "clientConfig/service/path", json!(target.path)));
            }
        }
        repairs
    }

    /// The patch operation that adds them, unless the webhook is absent or has conditions already.
    fn missing_match_conditions(&self) -> Option<Value> {
        let (index, webhook) = self.require(NODE_DEBUG_WEBHOOK).ok()?;
        let are_missing = webhook["matchConditions"].is_null();
        are_missing.then(|| set(index, "matchConditions", node_debug_conditions()))
    }

    fn apply(&mut self, api: &Api, mut operations: Vec<Value>) -> Result<()> {
        // The operations go by index. With the version that they were made for, the API server
        // refuses them if anyone has changed the list since.
        let version = &self.object["metadata"]["resourceVersion"];
        operations
            .push(json!({"op": "replace", "path": "/metadata/resourceVersion", "value": version}));

        let name = &self.name;
        self.object = api
            .patch(
                &format!("{COLLECTION}/{name}"),
                PatchKind::Json,
                &operations.into(),
            )
            .with_context(|| format!("cannot write the webhook configuration {name}"))?;
        Ok(())
    }

    fn webhooks(&self) -> &[Value] {
        self.object["webhooks"]
            .as_array()
            .map_or(&[], Vec::as_slice)
    }

    /// The webhook of this name, and its index.
    fn require(&self, webhook: &str) -> Result<(usize, &Value)> {
        let mut webhooks = self.webhooks().iter().enumerate();
        webhooks
            .find(|(_, found)| found["name"] == webhook)
            .with_context(|| format!("the webhook configuration {} lacks {webhook}", self.name))
    }
}

/// Whether the API server calls this webhook for each exec in a namespace that has opted in.
fn matches_every_exec(webhook: &Value) -> bool {
    let lists = |list: &Value, wanted: &str| {
        let mut items = list.as_array().into_iter().flatten();
        items.any(|item| item == wanted)
    };
    let mut rules = webhook["rules"].as_array().into_iter().flatten();
    let has_rule = rules.any(|rule| {
        lists(&rule["operations"], "CONNECT")
            && lists(&rule["apiGroups"], "")
            && lists(&rule["resources"], "pods/exec")
    });

    let selects_all = |selector: &Value| selector.is_null() || *selector == json!({});
    let namespaces = &webhook["namespaceSelector"];
    let opted_in = json!({"matchLabels": {LABEL: "enabled"}});

    has_rule
        && (selects_all(namespaces) || *namespaces == opted_in)
        && selects_all(&webhook["objectSelector"])
        && webhook["matchConditions"].is_null()
}

/// The patch operation that sets a field of the webhook at `index`, whether or not it is there.
fn set(index: usize, field: &str, value: Value) -> Value {
    json!({"op": "add", "path": format!("/webhooks/{index}/{field}"), "value": value})
}

#[cfg(test)]
mod tests {
    use super::*;

    const TARGET: WebhookTarget = WebhookTarget {
        ca_pem: "the CA",
        path: "/v1/admission/abc",
    };

    /// As the manifest has it.
    fn installed() -> WebhookConfiguration {
        let webhooks = [EXEC_WEBHOOK, NODE_DEBUG_WEBHOOK, SELF_CHECK_WEBHOOK].map(|name| {
            let service = json!({"namespace": "sentinit", "name": "sentinit-hub", "port": 443});
            let rule =
                json!({"operations": ["CONNECT"], "apiGroups": [""], "resources": ["pods/exec"]});
            json!({"name": name, "clientConfig": {"service": service}, "rules": [rule]})
        });
        WebhookConfiguration {
            name: "zz-sentinit".into(),
            object: json!({"webhooks": webhooks}),
        }
    }

    fn patch(configuration: &mut WebhookConfiguration, operations: Vec<Value>) {
        let patch: json_patch::Patch = serde_json::from_value(operations.into()).unwrap();
        json_patch::patch(&mut configuration.object, &patch).unwrap();
    }

    fn repaired() -> WebhookConfiguration {
        let mut configuration = installed();
        let repairs = configuration.repairs(&TARGET);
        patch(&mut configuration, repairs);
        configuration
    }

    #[test]
    fn one_repair_is_enough_and_keeps_the_secret_out_of_the_self_check() {
        assert!(installed().verify(&TARGET).is_err());

        let configuration = repaired();

        configuration.verify(&TARGET).unwrap();
        let has_secret = |webhook: &Value| webhook.to_string().contains(TARGET.path);
        let with_secret: Vec<bool> = configuration.webhooks().iter().map(has_secret).collect();
        assert_eq!(with_secret, [true, true, false]);
    }

    #[test]
    fn a_self_check_does_not_speak_for_a_webhook_that_is_missing_narrowed_or_leads_elsewhere() {
        for (field, value, reason) in [
            ("name", json!("other"), "lacks exec.sentinit.internal"),
            ("rules", json!([]), "leave exec requests out"),
            (
                "objectSelector",
                json!({"matchLabels": {"a": "b"}}),
                "leave exec",
            ),
            (
                "namespaceSelector",
                json!({"matchLabels": {"a": "b"}}),
                "leave exec",
            ),
            (
                "matchConditions",
                json!([{"expression": "false"}]),
                "leave exec",
            ),
            ("clientConfig/service/port", json!(8443), "another Service"),
            ("clientConfig/service/path", json!("/"), "secret path"),
        ] {
            let mut configuration = repaired();
            patch(&mut configuration, vec![set(0, field, value)]);

            let problem = configuration.verify(&TARGET).unwrap_err().to_string();
            assert!(problem.contains(reason), "{problem}");
        }
    }

    #[test]
    fn match_conditions_are_added_once_and_only_for_node_debuggers() {
        let mut configuration = installed();
        let addition = configuration.missing_match_conditions().unwrap();
        patch(&mut configuration, vec![addition]);

        assert_eq!(configuration.missing_match_conditions(), None);
        let conditions = |index: usize| &configuration.webhooks()[index]["matchConditions"];
        assert_eq!(*conditions(0), Value::Null);
        assert_eq!(*conditions(1), node_debug_conditions());
    }
}
