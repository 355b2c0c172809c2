//! The records of an exec or debug request that one audit event (`audit.k8s.io/v1`) gives.

use super::recorded_command;
use super::user_info::UserInfo;
use crate::model::{ExecRequest, RequestDetails};
use sentinit_protocol::{REQUEST_ID_NAMES, Time};
use serde::Deserialize;
use std::borrow::Cow;
use std::collections::BTreeMap;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AuditEvent {
    #[serde(rename = "auditID")]
    audit_id: String,
    #[serde(rename = "requestURI", default)]
    uri: String,
    #[serde(default)]
    verb: String,
    user: UserInfo,
    impersonated_user: Option<UserInfo>,
    response_status: Option<Status>,
    request_received_timestamp: Option<Time>,
    stage_timestamp: Option<Time>,
    annotations: Option<BTreeMap<String, String>>,
}

/// What an audit event is about.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct ObjectReference<'a> {
    #[serde(borrow)]
    resource: Cow<'a, str>,
    #[serde(borrow)]
    subresource: Cow<'a, str>,
    #[serde(borrow)]
    namespace: Cow<'a, str>,
    #[serde(borrow)]
    name: Cow<'a, str>,
}

#[derive(Deserialize)]
struct Status {
    #[serde(default)]
    code: u16,
}

impl ObjectReference<'_> {
    pub fn is_pod(&self) -> bool {
        self.resource == "pods"
    }

    pub fn is_exec(&self) -> bool {
        self.subresource == "exec"
    }
}

impl AuditEvent {
    /// A record for each id that the request was given.
    pub fn into_records(self, pod: &ObjectReference) -> Result<Vec<ExecRequest>, &'static str> {
        // A request that was never authenticated is logged too, and ran nothing.
        if self.audit_id.is_empty() || self.user.username.is_empty() {
            return Ok(Vec::new());
        }

        let request_ids = self.request_ids(pod);
        let time = self.request_received_timestamp.or(self.stage_timestamp);
        let command: Vec<String> = query_values(&self.uri, "command").collect();
        let request = ExecRequest {
            request_id: None,
            audit_id: Some(self.audit_id),
            user: self.user.username,
            pod: pod.name.to_string(),
            namespace: pod.namespace.to_string(),
            time: time.ok_or("the audit event has no time")?,
            refused: self
                .response_status
                .is_some_and(|status| status.code >= 400),
            details: RequestDetails {
                debug: !pod.is_exec(),
                unauthenticated: false,
                groups: self.user.groups.unwrap_or_default(),
                impersonated: self.impersonated_user.map(|user| user.username),
                container: query_values(&self.uri, "container").next(),
                command: recorded_command::from(&command),
            },
        };

        let with_id = |request_id| ExecRequest {
            request_id,
            ..request.clone()
        };
        Ok(request_ids.into_iter().map(with_id).collect())
    }

    /// The ids that webhooks annotated it with. An exec that has none gives one `None`.
    fn request_ids(&self, pod: &ObjectReference) -> Vec<Option<String>> {
        // The API server puts the webhook's name before the key that the webhook gave.
        let names_an_id = |key: &str| REQUEST_ID_NAMES.iter().any(|name| key.ends_with(name));

        let mut ids = Vec::new();
        if let Some(annotations) = &self.annotations {
            for (key, id) in annotations {
                if names_an_id(key) && !id.is_empty() {
                    ids.push(Some(id.clone()));
                }
            }
        }

        // SPDY comes as `create`, and WebSocket as `get`.
        let starts_a_command = pod.is_exec() && matches!(self.verb.as_str(), "create" | "get");
        if ids.is_empty() && starts_a_command {
            ids.push(None);
        }
        ids
    }
}

fn query_values<'a>(uri: &'a str, wanted: &'a str) -> impl Iterator<Item = String> + 'a {
    let query = uri.split_once('?').map_or("", |(_, query)| query);
    form_urlencoded::parse(query.as_bytes())
        .filter(move |(key, _)| key == wanted)
        .map(|(_, value)| value.into_owned())
}
