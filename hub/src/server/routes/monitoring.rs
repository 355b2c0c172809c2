//! `/healthz` and `/metrics`.

use crate::auth::Anyone;
use crate::http::{self, ApiError, OrUnavailable};
use crate::server::router::HubState;
use crate::server::state::{Hub, in_background};
use crate::status::Topic;
use axum::extract::State;
use axum::response::Response;
use sentinit_protocol::text::printable;
use std::sync::Arc;
use std::time::Instant;

/// Counting the agents gets one part in this many of one core, however large the fleet and however
/// eager the scraper.
const COUNTING_SHARE: u32 = 20;

pub async fn health(State(hub): HubState, _: Anyone) -> Result<Response, ApiError> {
    // An empty transaction proves nothing, so this stays until real work has been stored.
    if let Some(cause) = hub.writer.last_failure() {
        let message = format!("the last write to the database failed: {cause}");
        return Err(ApiError::unavailable(message));
    }

    // These leave the status at 200. A hub that is not ready leaves its Service, and then no
    // webhook call could reach it at all.
    let mut text = String::from("ok\n");
    for (topic, problem) in &hub.status.lock().problems {
        if *topic != Topic::Database {
            text += &format!("warning: {}\n", printable(problem));
        }
    }
    Ok(http::reply("text/plain", text.into()))
}

pub async fn metrics(State(hub): HubState, _: Anyone) -> Result<Response, ApiError> {
    refresh_store_gauges(&hub).await?;

    let page = hub.metrics.encode().or_unavailable("write its metrics")?;
    Ok(http::reply(sentinit_protocol::metrics::CONTENT_TYPE, page))
}

async fn refresh_store_gauges(hub: &Arc<Hub>) -> Result<(), ApiError> {
    const ACTION: &str = "read its database";

    let mut fresh_until = hub.metrics.agent_gauges_fresh_until.lock().await;
    let until = *fresh_until;

    let hub = hub.clone();
    let read = move || {
        let store = hub.folder.open_store()?;
        hub.metrics.read_size(&*store)?;

        let start = Instant::now();
        if start < until {
            return anyhow::Ok(until);
        }
        hub.metrics.count_agents(&*store)?;
        Ok(start + start.elapsed() * COUNTING_SHARE)
    };
    *fresh_until = in_background(ACTION, read).await?.or_unavailable(ACTION)?;
    Ok(())
}
