//! What a question asks for. Every condition that is set must hold.

use sentinit_protocol::Time;
use sentinit_protocol::event::Kind;

/// Which exec sessions, requests or events are wanted.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    pub request_id: Option<String>,
    /// Text that a command's program, or its arguments joined by spaces, must contain.
    pub command: Option<String>,
    pub since: Option<Time>,
    pub until: Option<Time>,
    pub tenant: Option<String>,
    pub pod: Option<PodFilter>,
}

/// Which events are wanted.
#[derive(Clone, Debug, Default)]
pub struct EventFilter {
    pub common: Filter,
    /// The start of the agent's workload id, in lower case.
    pub workload_prefix: Option<String>,
    pub kind: Option<Kind>,
}

/// A pod, as a person names it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PodFilter {
    pub namespace: Option<String>,
    pub name_or_uid: String,
}

impl PodFilter {
    /// Reads `NAME`, `NAMESPACE/NAME` or a uid.
    pub fn parse(text: &str) -> Self {
        match text.split_once('/') {
            Some((namespace, name)) => Self {
                namespace: Some(namespace.into()),
                name_or_uid: name.into(),
            },
            None => Self {
                namespace: None,
                name_or_uid: text.into(),
            },
        }
    }
}

impl Filter {
    /// The wanted pod's name or uid.
    pub fn pod_name(&self) -> Option<&str> {
        Some(&self.pod.as_ref()?.name_or_uid)
    }

    /// The wanted pod's namespace, if one was given.
    pub fn pod_namespace(&self) -> Option<&str> {
        self.pod.as_ref()?.namespace.as_deref()
    }
}
