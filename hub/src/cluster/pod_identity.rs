//! Learning from the cluster which agent holds a service account token.

use super::Api;
use anyhow::{Context, Result};
use sentinit_protocol::cluster::{ObjectName, TOKEN_AUDIENCE, object_name};
use sentinit_protocol::token::sha256_hex;
use serde_json::{Value, json};

const TOKEN_REVIEWS: &str = "/apis/authentication.k8s.io/v1/tokenreviews";

/// The service accounts whose pods may enrol.
#[derive(Clone, Debug, Default)]
pub struct AgentAccounts {
    /// Each of its pods is the agent of the node that it runs on.
    pub node_agents: Option<ObjectName>,
    /// Each of their pods is an agent of its own.
    pub pod_agents: Vec<ObjectName>,
}

/// Who an agent is, as the cluster says.
#[derive(Debug, PartialEq, Eq)]
pub struct PodIdentity {
    pub workload_id: String,
    pub node: Option<String>,
    /// `None` for a node's agent, which stays the same agent when its pod is replaced.
    pub pod: Option<ObjectName>,
}

/// What comes of a token. A refusal has its reason.
pub type Verdict<T> = Result<T, String>;

/// What a review says of a token that is bound to a pod.
#[derive(Debug, PartialEq, Eq)]
struct Holder {
    account: ObjectName,
    pod: ObjectName,
    pod_uid: String,
    /// Kubernetes 1.30 and later say it.
    node: Option<String>,
}

impl AgentAccounts {
    pub fn is_empty(&self) -> bool {
        self.node_agents.is_none() && self.pod_agents.is_empty()
    }

    /// Has the API server review a token. The error is for a review that could not be made.
    pub fn identify(&self, api: &Api, token: &str) -> Result<Verdict<PodIdentity>> {
        let request = json!({
            "apiVersion": "authentication.k8s.io/v1",
            "kind": "TokenReview",
            "spec": {"token": token, "audiences": [TOKEN_AUDIENCE]},
        });
        let review = api.create(TOKEN_REVIEWS, &request)?;
        let holder = match Holder::of(&review["status"]) {
            Ok(holder) => holder,
            Err(reason) => return Ok(Err(reason)),
        };

        if self.node_agents.as_ref() == Some(&holder.account) {
            let pod = api
                .get(&holder.pod.path("pods"))
                .with_context(|| format!("cannot read the pod {}", holder.pod))?;
            return Ok(holder.into_node_agent(&pod));
        }
        if self.pod_agents.contains(&holder.account) {
            return Ok(Ok(holder.into_pod_agent()));
        }

        let account = holder.account;
        Ok(Err(format!(
            "the service account {account} is not in the hub's --node-agents or --pod-agents"
        )))
    }
}

/// The workload id of a node's agent. It is what `--workload-id NODE` gives, so a node that has
/// enrolled with a token stays the same agent.
pub fn node_workload_id(node: &str) -> String {
    sha256_hex(&[node.as_bytes()])
}

impl Holder {
    /// Reads the `status` of a TokenReview.
    fn of(status: &Value) -> Verdict<Self> {
        if status["authenticated"] != true {
            let reason = status["error"].as_str().unwrap_or("no reason given");
            return Err(format!("the API server refuses the token: {reason}"));
        }

        // An authenticator that knows nothing of audiences answers with the API server's own.
        let audiences = status["audiences"].as_array();
        if !audiences.is_some_and(|audiences| audiences.contains(&TOKEN_AUDIENCE.into())) {
            return Err(format!("the token is not for {TOKEN_AUDIENCE}"));
        }

        let user = &status["user"];
        let (namespace, account) = (user["username"].as_str())
            .and_then(|name| name.strip_prefix("system:serviceaccount:"))
            .and_then(|name| name.split_once(':'))
            .ok_or("the token is not a service account's")?;
        let in_namespace = |name| {
            Ok::<_, String>(ObjectName {
                namespace: object_name(namespace)?,
                name: object_name(name)?,
            })
        };

        let extra = |key| user["extra"][format!("authentication.kubernetes.io/{key}")][0].as_str();
        let (Some(pod), Some(pod_uid)) = (extra("pod-name"), extra("pod-uid")) else {
            return Err("the token is not bound to a pod; use a projected one".into());
        };

        Ok(Self {
            account: in_namespace(account)?,
            pod: in_namespace(pod)?,
            pod_uid: pod_uid.into(),
            node: extra("node-name").map(String::from),
        })
    }

    fn into_node_agent(self, pod: &Value) -> Verdict<PodIdentity> {
        if pod["metadata"]["uid"] != self.pod_uid {
            return Err(format!("the pod {} has been replaced", self.pod));
        }
        let Some(node) = pod["spec"]["nodeName"].as_str() else {
            return Err(format!("the pod {} is on no node", self.pod));
        };

        Ok(PodIdentity {
            workload_id: node_workload_id(node),
            node: Some(node.into()),
            pod: None,
        })
    }

    fn into_pod_agent(self) -> PodIdentity {
        PodIdentity {
            workload_id: sha256_hex(&[self.pod_uid.as_bytes()]),
            node: self.node,
            pod: Some(self.pod),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As Kubernetes 1.32 answers.
    fn status() -> Value {
        json!({
            "authenticated": true,
            "audiences": ["sentinit-hub"],
            "user": {
                "username": "system:serviceaccount:shop:app",
                "extra": {
                    "authentication.kubernetes.io/credential-id": ["JTI=7ee52be0"],
                    "authentication.kubernetes.io/node-name": ["node-7"],
                    "authentication.kubernetes.io/pod-name": ["web-0"],
                    "authentication.kubernetes.io/pod-uid": ["uid-1"],
                },
            },
        })
    }

    #[test]
    fn a_pods_agent_is_known_by_the_pods_uid() {
        let identity = Holder::of(&status()).unwrap().into_pod_agent();

        assert_eq!(identity.workload_id, sha256_hex(&[b"uid-1"]));
        assert_eq!(identity.pod, "shop/web-0".parse().ok());
        assert_eq!(identity.node.as_deref(), Some("node-7"));
    }

    #[test]
    fn a_nodes_agent_is_known_by_the_node_of_the_very_pod_that_was_reviewed() {
        let identify = |uid| {
            let pod = json!({"metadata": {"uid": uid}, "spec": {"nodeName": "node-7"}});
            Holder::of(&status()).unwrap().into_node_agent(&pod)
        };

        let identity = identify("uid-1").unwrap();
        assert_eq!(identity.workload_id, sha256_hex(&[b"node-7"]));
        assert_eq!(identity.pod, None);

        assert!(identify("uid-2").unwrap_err().contains("replaced"));
    }

    #[test]
    fn only_a_pods_token_for_the_hub_has_a_holder() {
        for (field, value, reason) in [
            ("/authenticated", json!(false), "refuses the token"),
            ("/audiences", json!(["api"]), "not for sentinit-hub"),
            ("/audiences", json!(null), "not for sentinit-hub"),
            ("/user/username", json!("alice"), "not a service account"),
            ("/user/extra", json!({}), "not bound to a pod"),
        ] {
            let mut status = status();
            *status.pointer_mut(field).unwrap() = value;

            let refusal = Holder::of(&status).unwrap_err();
            assert!(refusal.contains(reason), "{field}: {refusal}");
        }
    }
}
