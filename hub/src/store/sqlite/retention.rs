//! Deleting what is older than the retention period, and measuring what is left.

use anyhow::Result;
use rusqlite::{Connection, named_params};
use sentinit_protocol::Time;
use std::collections::BTreeSet;

/// The most rows of one table that one step deletes, so that ingestion never waits long.
const STEP: usize = 2000;

/// Pods come and go. These agents have no events left, and no certificate to bring new ones with.
const GONE_AGENTS: &str =
    "SELECT id FROM agents WHERE last_seen < :cutoff AND expires < :cutoff AND revoked IS NULL";

pub fn expire(connection: &Connection, cutoff: Time) -> Result<bool> {
    let events = expire_events(connection, cutoff)?;
    let requests = connection.execute(
        &delete_oldest("requests"),
        named_params! {":cutoff": cutoff.0},
    )?;

    let may_be_more = events == STEP || requests == STEP;
    if !may_be_more {
        forget_gone_agents(connection, cutoff)?;
    }
    Ok(may_be_more)
}

pub fn used_bytes(connection: &Connection) -> Result<u64> {
    let mut select = connection.prepare_cached(
        "SELECT (page_count - freelist_count) * page_size AS used
         FROM pragma_page_count, pragma_freelist_count, pragma_page_size",
    )?;
    let used: i64 = select.query_one([], |row| row.get("used"))?;
    Ok(used as u64)
}

/// Returns how many events were deleted.
fn expire_events(connection: &Connection, cutoff: Time) -> Result<usize> {
    let sql = format!("{} RETURNING session", delete_oldest("events"));
    let mut delete = connection.prepare_cached(&sql)?;
    let mut rows = delete.query(named_params! {":cutoff": cutoff.0})?;

    let mut deleted = 0;
    let mut sessions = BTreeSet::new();
    while let Some(row) = rows.next()? {
        deleted += 1;
        if let Some(session) = row.get::<_, Option<i64>>("session")? {
            sessions.insert(session);
        }
    }

    // An exec session goes with its last event. Until then it no longer tells the whole story.
    let mut delete_if_empty = connection.prepare_cached(
        "DELETE FROM sessions
         WHERE id = :id AND NOT EXISTS (SELECT 1 FROM events WHERE session = :id)",
    )?;
    let mut mark_incomplete =
        connection.prepare_cached("UPDATE sessions SET has_start = false WHERE id = :id")?;
    for session in sessions {
        delete_if_empty.execute(named_params! {":id": session})?;
        mark_incomplete.execute(named_params! {":id": session})?;
    }
    Ok(deleted)
}

fn forget_gone_agents(connection: &Connection, cutoff: Time) -> Result<()> {
    let their_streams = format!("SELECT id FROM streams WHERE agent IN ({GONE_AGENTS})");
    let statements = [
        format!("DELETE FROM runs WHERE stream IN ({their_streams})"),
        format!("DELETE FROM streams WHERE agent IN ({GONE_AGENTS})"),
        format!("DELETE FROM agents WHERE id IN ({GONE_AGENTS})"),
    ];

    for sql in statements {
        connection.execute(&sql, named_params! {":cutoff": cutoff.0})?;
    }
    Ok(())
}

/// Rows are in the order they came, so the oldest are the first, and no index is needed.
fn delete_oldest(table: &str) -> String {
    format!(
        "DELETE FROM {table}
         WHERE rowid IN (SELECT rowid FROM {table} ORDER BY rowid LIMIT {STEP})
             AND received < :cutoff"
    )
}
