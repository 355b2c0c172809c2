//! What a running hub knows of its own state. It keeps a copy in its folder, for `doctor`.

use anyhow::{Context, Result};
use sentinit_protocol::cluster::ObjectName;
use sentinit_protocol::{Time, atomic_file};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs;
use std::net::IpAddr;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

const FILE: &str = "status.json";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub duties: ClusterDuties,
    /// It has a token or a client certificate to know the API server by.
    pub knows_the_api_server: bool,
    pub max_size: Option<u64>,
    /// When the webhook last recorded an exec or debug request.
    pub last_review: Option<Time>,
    pub last_webhook_refusal: Option<Refusal>,
    pub last_enrolment_refusal: Option<Refusal>,
    pub problems: BTreeMap<Topic, String>,
}

/// What a hub does in the cluster that it runs in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ClusterDuties {
    /// It publishes its CA here.
    pub ca_config_map: Option<ObjectName>,
    /// It keeps the `MutatingWebhookConfiguration` of this name up to date.
    pub webhook_configuration: Option<String>,
    /// Each node should have an agent, of this tenant.
    pub tenant_of_nodes: Option<String>,
}

/// A credential that was refused. It never holds the credential itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refusal {
    pub time: Time,
    pub address: IpAddr,
    pub reason: String,
}

/// What can go wrong while the hub still serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Topic {
    Webhook,
    PublishedCa,
    Database,
    Size,
}

/// The status, as the hub's threads share it.
pub struct SharedStatus(Mutex<Status>);

impl Status {
    /// What the hub that last served the folder left. The default if there is none to be read.
    pub fn load(folder: &Path) -> Self {
        let text = fs::read(folder.join(FILE)).unwrap_or_default();
        serde_json::from_slice(&text).unwrap_or_default()
    }

    pub fn save(&self, folder: &Path) -> Result<()> {
        let path = folder.join(FILE);
        atomic_file::write(&path, &serde_json::to_vec(self)?, atomic_file::PRIVATE)
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

impl SharedStatus {
    pub fn new(status: Status) -> Self {
        Self(Mutex::new(status))
    }

    pub fn lock(&self) -> MutexGuard<'_, Status> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Records a topic's problem, or that it has none. Returns whether that is a change.
    pub fn set_problem(&self, topic: Topic, problem: Option<&str>) -> bool {
        let problems = &mut self.lock().problems;
        let before = match problem {
            Some(problem) => problems.insert(topic, problem.into()),
            None => problems.remove(&topic),
        };
        before.as_deref() != problem
    }
}
