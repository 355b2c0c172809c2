//! Finding single events.

use super::query::Query;
use crate::model::{EventFilter, EventId, Paging, StoredEvent};
use anyhow::Result;
use rusqlite::Connection;
use sentinit_protocol::event::Kind;
use std::ops::ControlFlow;

/// `CROSS JOIN` keeps `events` as the outer loop, so that its indexes give the order.
const TABLES: &str = "
    events
    CROSS JOIN streams ON streams.id = events.stream
    CROSS JOIN agents ON agents.id = streams.agent";

// A node's agent names the pod in each event. A container's agent names it once, as it enrols.
const IN_POD: &str = "? IN (coalesce(line ->> '$.pod.name', pod_name), line ->> '$.pod.uid')";
const IN_NAMESPACE: &str = "? = coalesce(line ->> '$.pod.namespace', pod_namespace)";

pub fn list(
    connection: &Connection,
    filter: &EventFilter,
    paging: &Paging<EventId>,
    visit: &mut dyn FnMut(StoredEvent) -> Result<()>,
) -> Result<Option<EventId>> {
    // Without the plus, SQLite would rather walk the whole table in order than use the time index.
    let order = if filter.common.since.is_some() && paging.after.is_none() {
        "+events.id"
    } else {
        "events.id"
    };
    let query = matching("line, tenant, workload_id, events.id AS id", filter, order)
        .and_value("events.id > ?", paging.after.map(|id| id.0))
        .limit(paging.limit);

    let mut visited = 0;
    let mut next = None;
    query.visit(connection, |row| {
        visit(StoredEvent {
            tenant: row.get_ref("tenant")?.as_str()?,
            workload_id: row.get_ref("workload_id")?.as_str()?,
            line: row.get_ref("line")?.as_str()?,
        })?;

        visited += 1;
        if !paging.is_filled_by(visited) {
            return Ok(ControlFlow::Continue(()));
        }
        next = Some(EventId(row.get("id")?));
        Ok(ControlFlow::Break(()))
    })?;
    Ok(next)
}

pub fn cursor_before_last(
    connection: &Connection,
    filter: &EventFilter,
    count: u32,
) -> Result<Option<EventId>> {
    let mut to_skip = count;
    let mut cursor = None;
    matching("events.id AS id", filter, "events.id DESC").visit(connection, |row| {
        if to_skip > 0 {
            to_skip -= 1;
            return Ok(ControlFlow::Continue(()));
        }
        cursor = Some(EventId(row.get("id")?));
        Ok(ControlFlow::Break(()))
    })?;
    Ok(cursor)
}

fn matching(columns: &str, filter: &EventFilter, order: &'static str) -> Query {
    let common = &filter.common;
    let has_request_id = "session IN (SELECT id FROM sessions WHERE request_id = ?)";

    Query::new(&format!("SELECT {columns} FROM {TABLES}"), order)
        .and_text(has_request_id, common.request_id.as_deref())
        .and_text("instr(command, ?)", common.command.as_deref())
        .and_value("time >= ?", common.since.map(|time| time.0))
        .and_value("time <= ?", common.until.map(|time| time.0))
        .and_text("tenant = ?", common.tenant.as_deref())
        .and_text(IN_POD, common.pod_name())
        .and_text(IN_NAMESPACE, common.pod_namespace())
        .and_text(
            "instr(workload_id, ?) = 1",
            filter.workload_prefix.as_deref(),
        )
        .and_text("kind = ?", filter.kind.map(Kind::name))
}
