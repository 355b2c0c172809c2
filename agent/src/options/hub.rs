//! The options for identity and enrolment. The doc comments on them are the text of `--help`.

use super::switch::Switch;
use super::values;
use clap::Args;
use sentinit_protocol::cluster::ObjectName;
use sentinit_protocol::event::Pod;
use std::path::PathBuf;

#[derive(Debug, Args)]
#[command(next_help_heading = "Identity and enrolment")]
pub struct HubOptions {
    /// The hub, as https://HOST:PORT
    #[arg(long, value_name = "URL", value_parser = values::hub_url)]
    pub api_url: Option<String>,

    /// The tenant that the token is for
    #[arg(long, value_name = "NAME", value_parser = sentinit_protocol::enrolment::tenant)]
    pub tenant_id: Option<String>,

    /// A token from `sentinit-hub token`. It is read once and wiped
    #[arg(long, value_name = "TOKEN", value_parser = values::discarded)]
    pub enroll_token: Option<()>,

    /// A file that holds one, read whenever the agent must enrol
    #[arg(long, value_name = "FILE")]
    pub enroll_token_file: Option<PathBuf>,

    /// In a pod: enrol with the service account token in this file, and with no token from the hub
    #[arg(long, value_name = "FILE")]
    pub service_account_token_file: Option<PathBuf>,

    /// With a service account token: the ConfigMap in which the hub publishes its CA
    #[arg(
        long,
        value_name = "NAMESPACE/NAME",
        default_value = "sentinit/sentinit-hub-ca"
    )]
    pub ca_config_map: ObjectName,

    /// What makes this workload the same one after a restart [default: node name and pod uid]
    #[arg(long, value_name = "TEXT")]
    pub workload_id: Option<String>,

    /// The node's name [variable: SENTINIT_NODE_NAME]
    #[arg(long, value_name = "NAME")]
    pub node_id: Option<String>,

    /// This pod's uid
    #[arg(long, value_name = "UID")]
    pub pod_uid: Option<String>,

    /// This pod's name
    #[arg(long, value_name = "NAME")]
    pub pod_name: Option<String>,

    /// This pod's namespace
    #[arg(long, value_name = "NAME")]
    pub pod_namespace: Option<String>,

    /// Keep the identity and undelivered events here [default: on a host, /var/lib/sentinit]
    #[arg(long, value_name = "DIR")]
    pub state_dir: Option<PathBuf>,

    /// For the PID file and the TLS cache
    #[arg(long, value_name = "DIR", default_value = "/run/sentinit")]
    pub runtime_dir: PathBuf,

    /// Keep the identity in RUNTIME_DIR/tls, which must be in memory, across container restarts
    #[arg(long, switch = true)]
    pub tls_cache: bool,

    /// The cache's tag, in place of the one made from the token
    #[arg(long, value_name = "SHA256", value_parser = values::digest)]
    pub tls_cache_tag: Option<String>,
}

impl HubOptions {
    /// The agent's own pod, if any of the options name it.
    pub fn pod(&self) -> Option<Pod> {
        let pod = Pod {
            uid: self.pod_uid.clone(),
            name: self.pod_name.clone(),
            namespace: self.pod_namespace.clone(),
        };
        (pod != Pod::default()).then_some(pod)
    }
}
