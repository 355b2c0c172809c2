//! What the Kubernetes API server said of an exec or debug request.

use sentinit_protocol::Time;
use serde::{Deserialize, Serialize};

/// One record of a request. A request may have several: the webhook's, and the audit log's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ExecRequest {
    /// The id that a webhook gave it.
    pub request_id: Option<String>,
    /// Its audit id. Only records from the audit log have one.
    pub audit_id: Option<String>,
    pub user: String,
    /// Empty where the API server had not chosen the pod's name yet.
    pub pod: String,
    pub namespace: String,
    pub time: Time,
    /// The API server answered with an error, so nothing ran.
    #[serde(skip)]
    pub refused: bool,
    #[serde(flatten)]
    pub details: RequestDetails,
}

/// What is shown of a request, and has no index.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct RequestDetails {
    /// `kubectl debug`, whose container may start long after the request.
    pub debug: bool,
    /// The webhook took it from a caller that it did not authenticate.
    pub unauthenticated: bool,
    pub groups: Vec<String>,
    /// Whom `user` acted as.
    pub impersonated: Option<String>,
    pub container: Option<String>,
    pub command: Vec<String>,
}

impl ExecRequest {
    pub fn is_from_webhook(&self) -> bool {
        self.audit_id.is_none()
    }

    /// The name that the request was made under. It is the only one that a webhook sees.
    pub fn acting_user(&self) -> &str {
        self.details.impersonated.as_deref().unwrap_or(&self.user)
    }

    /// Whether its arguments, joined by spaces, contain `text`.
    pub fn command_contains(&self, text: &str) -> bool {
        self.details.command.join(" ").contains(text)
    }
}
