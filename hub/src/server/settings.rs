//! How a hub is to run.

use crate::auth::ApiServerCredentials;
use crate::cluster::AgentAccounts;
use crate::data_folder::DataFolder;
use crate::status::ClusterDuties;
use sentinit_protocol::cluster::ObjectName;
use std::net::SocketAddr;
use std::time::Duration;

pub struct Settings {
    pub folder: DataFolder,
    pub address: SocketAddr,
    /// Where the API server's routes are, if not at `address`.
    pub webhook_address: Option<SocketAddr>,
    /// Names and addresses for its certificate, beside the usual ones.
    pub extra_names: Vec<String>,
    /// How long an agent's certificate lasts.
    pub certificate_lifetime: Duration,
    /// `None` keeps everything.
    pub retention: Option<Duration>,
    /// In bytes. `None` sets no limit.
    pub max_size: Option<u64>,
    /// For each address that it listens on.
    pub max_connections: u32,
    pub idle_timeout: Duration,
    pub api_server: ApiServerCredentials,
    pub cluster: Option<ClusterSettings>,
}

/// What a hub in a pod is to do with its service account.
pub struct ClusterSettings {
    pub ca_config_map: ObjectName,
    pub accounts: AgentAccounts,
    /// The tenant of the agents that those accounts bring.
    pub tenant: String,
    pub webhook_configuration: Option<String>,
    pub check_interval: Duration,
}

impl Settings {
    /// A webhook that is set up in either of these ways is never open to anyone.
    pub fn requires_webhook_secret(&self) -> bool {
        let is_managed = |cluster: &ClusterSettings| cluster.webhook_configuration.is_some();
        self.webhook_address.is_some() || self.cluster.as_ref().is_some_and(is_managed)
    }
}

impl ClusterSettings {
    pub fn duties(&self) -> ClusterDuties {
        let has_node_agents = self.accounts.node_agents.is_some();
        ClusterDuties {
            ca_config_map: Some(self.ca_config_map.clone()),
            webhook_configuration: self.webhook_configuration.clone(),
            tenant_of_nodes: has_node_agents.then(|| self.tenant.clone()),
        }
    }
}
