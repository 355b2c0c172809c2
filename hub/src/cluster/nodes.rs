//! The nodes that should have an agent.

use super::Api;
use anyhow::{Context, Result};

const NODES_AT_ONCE: &str = "500";

/// The names of the cluster's Linux nodes.
pub fn linux_nodes(api: &Api) -> Result<Vec<String>> {
    let mut names = Vec::new();
    let mut next_page = String::new();

    loop {
        let query = form_urlencoded::Serializer::new(String::new())
            .append_pair("labelSelector", "kubernetes.io/os=linux")
            .append_pair("limit", NODES_AT_ONCE)
            .append_pair("continue", &next_page)
            .finish();
        let page = api
            .list_metadata(&format!("/api/v1/nodes?{query}"))
            .context("cannot list the nodes")?;

        for node in page["items"].as_array().into_iter().flatten() {
            names.extend(node["metadata"]["name"].as_str().map(String::from));
        }

        next_page = page["metadata"]["continue"].as_str().unwrap_or("").into();
        if next_page.is_empty() {
            return Ok(names);
        }
    }
}
