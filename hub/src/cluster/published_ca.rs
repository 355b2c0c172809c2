//! The ConfigMap in which agents find the hub's CA.

use super::Api;
use super::api::PatchKind;
use anyhow::{Context, Result};
use sentinit_protocol::cluster::{CA_KEY, ObjectName};
use serde_json::json;

/// The CA that the ConfigMap holds, if any.
pub fn published_ca(api: &Api, config_map: &ObjectName) -> Result<Option<String>> {
    let object = api
        .get(&config_map.path("configmaps"))
        .with_context(|| format!("cannot read the ConfigMap {config_map}"))?;
    Ok(object["data"][CA_KEY].as_str().map(String::from))
}

/// Calls `on_change` if the ConfigMap exists, and at each change. Returns after a while.
pub fn watch_ca(api: &Api, config_map: &ObjectName, on_change: impl FnMut()) -> Result<()> {
    let collection = format!("/api/v1/namespaces/{}/configmaps", config_map.namespace);
    api.watch(&collection, &config_map.name, on_change)
}

/// Puts the CA in the ConfigMap, unless it is there. The ConfigMap must exist: the right to create
/// one cannot be limited to a name.
pub fn publish_ca(api: &Api, config_map: &ObjectName, ca_pem: &str) -> Result<()> {
    if published_ca(api, config_map)?.as_deref() == Some(ca_pem) {
        return Ok(());
    }

    let patch = json!({"data": {CA_KEY: ca_pem}});
    api.patch(&config_map.path("configmaps"), PatchKind::Merge, &patch)
        .with_context(|| format!("cannot write the ConfigMap {config_map}"))?;
    log::info!("published the CA in the ConfigMap {config_map}");
    Ok(())
}
