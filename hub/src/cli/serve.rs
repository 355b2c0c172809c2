//! `sentinit-hub serve`

use super::shared_options::DataOption;
use super::values;
use crate::auth::{ApiServerCredentials, ClientCertificate};
use crate::cluster::AgentAccounts;
use crate::server::{self, ClusterSettings, Settings};
use sentinit_protocol::cluster::{ObjectName, object_name};
use sentinit_protocol::enrolment;
use sentinit_protocol::text::listen_address;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    /// Where to listen, such as 0.0.0.0:8443
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    listen: SocketAddr,
    /// Serve the API server's routes here and not at --listen. The webhook gets a secret path
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    webhook_listen: Option<SocketAddr>,
    /// Another name or address for its certificate. Agents need none, but the API server does
    #[arg(long, value_name = "HOST")]
    name: Vec<String>,
    /// How long an agent's certificate lasts
    #[arg(long, value_name = "TIME", default_value = "30d", value_parser = values::lifetime)]
    cert_ttl: Duration,
    /// Delete what was received longer ago than this [default: keep everything]
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    retention: Option<Duration>,
    /// Take no events while the database holds this much. Agents keep them meanwhile
    #[arg(long, value_name = "SIZE", value_parser = values::max_size)]
    max_size: Option<u64>,
    /// Refuse connections beyond this many
    #[arg(long, value_name = "N", default_value_t = 4096)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    max_connections: u32,
    /// Close a connection that has sent no request for this long
    #[arg(long, value_name = "TIME", default_value = "75s", value_parser = values::lifetime)]
    idle_timeout: Duration,
    /// Accept the API server by the bearer token in this file
    #[arg(long, value_name = "FILE")]
    api_server_token_file: Option<PathBuf>,
    /// Accept the API server by a client certificate from this CA
    #[arg(long, value_name = "FILE", requires = "api_server_name")]
    api_server_ca: Option<PathBuf>,
    /// The common name that such a certificate must have. A cluster's CA signs for its users too
    #[arg(long, value_name = "NAME", requires = "api_server_ca")]
    api_server_name: Option<String>,
    #[command(flatten)]
    cluster: ClusterOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "In a Kubernetes pod")]
struct ClusterOptions {
    /// Publish the CA in this ConfigMap, for agents that enrol with a service account
    #[arg(long, value_name = "NAMESPACE/NAME")]
    ca_config_map: Option<ObjectName>,
    /// Let this service account's pods enrol, each as the agent of its node
    #[arg(long, value_name = "NAMESPACE/NAME", requires = "ca_config_map")]
    node_agents: Option<ObjectName>,
    /// Let this service account's pods enrol, each as an agent of its own
    #[arg(long, value_name = "NAMESPACE/NAME", requires = "ca_config_map")]
    pod_agents: Vec<ObjectName>,
    /// The tenant of the agents that enrol with a service account
    #[arg(long, value_name = "NAME", default_value = "default", value_parser = enrolment::tenant)]
    cluster_tenant: String,
    /// Keep the CA and the secret path in this MutatingWebhookConfiguration, and check it
    #[arg(long, value_name = "NAME", requires = "ca_config_map", value_parser = object_name)]
    manage_webhook: Option<String>,
    /// How often to check that the API server reaches the webhook
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = values::lifetime)]
    self_check_interval: Duration,
}

impl ClusterOptions {
    /// `None` if the hub is to have no dealings with an API server.
    fn into_settings(self) -> Option<ClusterSettings> {
        Some(ClusterSettings {
            ca_config_map: self.ca_config_map?,
            accounts: AgentAccounts {
                node_agents: self.node_agents,
                pod_agents: self.pod_agents,
            },
            tenant: self.cluster_tenant,
            webhook_configuration: self.manage_webhook,
            check_interval: self.self_check_interval,
        })
    }
}

pub fn run(options: Options) -> anyhow::Result<()> {
    let certificate = match (options.api_server_ca, options.api_server_name) {
        (Some(ca_file), Some(common_name)) => Some(ClientCertificate {
            ca_file,
            common_name,
        }),
        _ => None,
    };

    server::run(&Settings {
        folder: options.data.folder(),
        address: options.listen,
        webhook_address: options.webhook_listen,
        extra_names: options.name,
        certificate_lifetime: options.cert_ttl,
        retention: options.retention.filter(|retention| !retention.is_zero()),
        max_size: options.max_size,
        max_connections: options.max_connections,
        idle_timeout: options.idle_timeout,
        api_server: ApiServerCredentials {
            token_file: options.api_server_token_file,
            certificate,
        },
        cluster: options.cluster.into_settings(),
    })
}
