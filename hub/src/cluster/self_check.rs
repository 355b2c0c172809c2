//! Proving that the API server reaches the webhook.
//!
//! The hub asks for a dry run of a change that only its self-check webhook matches, and looks for
//! that webhook's mark in the result. Nothing is stored. That one webhook fails closed, so the API
//! server says why a call failed, which for the others it writes only to its own log.

use super::Api;
use super::api::PatchKind;
use crate::kubernetes::admission::self_check::{ANSWERED, ASKED, LABEL};
use anyhow::{Result, ensure};
use sentinit_protocol::cluster::ObjectName;
use serde_json::json;

pub fn self_check(api: &Api, config_map: &ObjectName) -> Result<()> {
    let path = format!("{}?dryRun=All", config_map.path("configmaps"));
    let question = json!({"metadata": {"labels": {LABEL: ASKED}}});

    let result = api.patch(&path, PatchKind::Merge, &question)?;

    ensure!(
        result["metadata"]["labels"][LABEL] == ANSWERED,
        "the API server did not call it"
    );
    Ok(())
}
