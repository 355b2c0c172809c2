//! The workload id, by which the hub knows a workload again after a restart.

use crate::host;
use crate::options::HubOptions;
use anyhow::bail;
use sentinit::sys::Startup;
use sentinit_protocol::token::sha256_hex;

/// It is never random. `stored` is the id in an identity that the agent already has.
pub fn workload_id(
    options: &HubOptions,
    stored: Option<&str>,
    startup: &Startup,
) -> anyhow::Result<String> {
    if let Some(given) = &options.workload_id {
        return Ok(hash(given));
    }

    if let Some(node) = &options.node_id
        && let Some(pod_uid) = &options.pod_uid
    {
        return Ok(hash(&format!("{node}:{pod_uid}")));
    }

    // This comes before the container's uuid, which may be new at each start.
    if let Some(stored) = stored {
        return Ok(stored.into());
    }

    if let Some(uuid) = host::container_uuid(startup) {
        return Ok(hash(&uuid));
    }

    bail!(
        "there is nothing to make a workload id from; give --workload-id, or SENTINIT_NODE_NAME \
         and SENTINIT_POD_UID, or run under a manager that sets $container_uuid"
    )
}

fn hash(source: &str) -> String {
    sha256_hex(&[source.as_bytes()])
}
