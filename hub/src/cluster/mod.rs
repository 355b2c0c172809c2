//! What the hub asks of the API server, when it runs in a cluster. All of it blocks.

mod api;
mod nodes;
mod pod_identity;
mod published_ca;
mod self_check;
mod webhook_configuration;

pub use api::Api;
pub use nodes::linux_nodes;
pub use pod_identity::{AgentAccounts, PodIdentity, Verdict, node_workload_id};
pub use published_ca::{publish_ca, published_ca, watch_ca};
pub use self_check::self_check;
pub use webhook_configuration::{WebhookConfiguration, WebhookTarget};
