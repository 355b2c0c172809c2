//! Storing events, each once, and keeping the summary of each exec session.

use crate::model::{AgentId, EventLine, SeqRun, SessionProgress};
use anyhow::Result;
use rusqlite::{Connection, OptionalExtension, named_params};
use sentinit_protocol::Time;
use sentinit_protocol::event::Kind;

pub fn add(
    connection: &Connection,
    agent: AgentId,
    lines: &[EventLine],
    now: Time,
) -> Result<usize> {
    let mut added = 0;
    for consecutive in lines.chunk_by(EventLine::is_followed_by) {
        added += add_consecutive(connection, agent, consecutive, now)?;
    }
    Ok(added)
}

/// Adds events that follow each other in one stream.
fn add_consecutive(
    connection: &Connection,
    agent: AgentId,
    lines: &[EventLine],
    now: Time,
) -> Result<usize> {
    let (Some(first), Some(last)) = (lines.first(), lines.last()) else {
        return Ok(0);
    };
    let stream = find_or_add_stream(connection, agent, &first.event().stream)?;

    // Leave out the events that have come before.
    let run = SeqRun {
        first: first.seq(),
        last: last.seq(),
    };
    let known = merge_run(connection, stream, run)?;
    let is_new = |line: &&EventLine| !SeqRun::any_contains(&known, line.seq());
    let new: Vec<&EventLine> = lines.iter().filter(is_new).collect();

    // Neighbours in the same exec session share one update of its summary.
    for group in new.chunk_by(|a, b| a.exec_session_name() == b.exec_session_name()) {
        let session = update_exec_session(connection, stream, group)?;
        for line in group {
            insert_event(connection, stream, session, line, now)?;
        }
    }
    Ok(new.len())
}

fn find_or_add_stream(connection: &Connection, agent: AgentId, name: &str) -> Result<i64> {
    let key = named_params! {":agent": agent.0, ":name": name};

    let existing = connection
        .prepare_cached("SELECT id FROM streams WHERE agent = :agent AND name = :name")?
        .query_one(key, |row| row.get("id"))
        .optional()?;
    if let Some(id) = existing {
        return Ok(id);
    }

    let id = connection
        .prepare_cached("INSERT INTO streams (agent, name) VALUES (:agent, :name)")?
        .insert(key)?;
    Ok(id)
}

/// Records that `run` has come, as one row with the runs that it overlaps or touches. Returns those
/// runs, in order.
fn merge_run(connection: &Connection, stream: i64, run: SeqRun) -> Result<Vec<SeqRun>> {
    // The last condition changes no result. It lets the index start at the nearest earlier run.
    let mut delete = connection.prepare_cached(
        "DELETE FROM runs
         WHERE stream = :stream AND first <= :last + 1 AND last >= :first - 1
             AND first >= coalesce(
                 (SELECT max(first) FROM runs WHERE stream = :stream AND first <= :first), :first)
         RETURNING first, last",
    )?;
    let values = named_params! {":stream": stream, ":first": run.first, ":last": run.last};
    let deleted = delete.query_map(values, |row| {
        Ok(SeqRun {
            first: row.get("first")?,
            last: row.get("last")?,
        })
    })?;
    let mut known: Vec<SeqRun> = deleted.collect::<Result<_, _>>()?;
    known.sort_unstable();

    let mut merged = run;
    for other in &known {
        merged.first = merged.first.min(other.first);
        merged.last = merged.last.max(other.last);
    }
    connection
        .prepare_cached("INSERT INTO runs (stream, first, last) VALUES (:stream, :first, :last)")?
        .execute(named_params! {":stream": stream, ":first": merged.first, ":last": merged.last})?;

    Ok(known)
}

const UPSERT_EXEC_SESSION: &str = "
    INSERT INTO sessions (
        stream, name, request_id, request_id_name, pod_uid, pod_name, pod_namespace, container,
        started, latest, first_seq, last_seq, has_start, has_end, commands)
    VALUES (
        :stream, :name, :request_id, :request_id_name, :pod_uid, :pod_name, :pod_namespace,
        :container, :started, :latest, :first_seq, :last_seq, :has_start, :has_end, :commands)
    ON CONFLICT (stream, name) DO UPDATE SET
        pod_uid = coalesce(pod_uid, excluded.pod_uid),
        pod_name = coalesce(pod_name, excluded.pod_name),
        pod_namespace = coalesce(pod_namespace, excluded.pod_namespace),
        container = coalesce(container, excluded.container),
        started = min(started, excluded.started),
        latest = max(latest, excluded.latest),
        first_seq = min(first_seq, excluded.first_seq),
        last_seq = max(last_seq, excluded.last_seq),
        has_start = has_start OR excluded.has_start,
        has_end = has_end OR excluded.has_end,
        commands = commands + excluded.commands
    RETURNING id";

/// Counts events of one exec session into its row, and returns the row's id. `None` if the events
/// belong to no exec session.
fn update_exec_session(
    connection: &Connection,
    stream: i64,
    group: &[&EventLine],
) -> Result<Option<i64>> {
    let session = group.first().and_then(|line| line.exec_session());
    let Some(session) = session.filter(|session| session.id.is_some()) else {
        return Ok(None);
    };
    let Some(progress) = SessionProgress::of(group) else {
        return Ok(None);
    };

    let events = || group.iter().map(|line| line.event());
    let pod = events()
        .find_map(|event| event.pod.clone())
        .unwrap_or_default();
    let container = events().find_map(|event| event.container.as_ref()?.id.as_deref());

    let values = named_params! {
        ":stream": stream,
        ":name": session.id,
        ":request_id": session.request_id,
        ":request_id_name": session.request_id_name,
        ":pod_uid": pod.uid,
        ":pod_name": pod.name,
        ":pod_namespace": pod.namespace,
        ":container": container,
        ":started": progress.started.0,
        ":latest": progress.latest.0,
        ":first_seq": progress.first_seq,
        ":last_seq": progress.last_seq,
        ":has_start": progress.has_start,
        ":has_end": progress.has_end,
        ":commands": progress.commands,
    };
    let mut upsert = connection.prepare_cached(UPSERT_EXEC_SESSION)?;
    Ok(Some(upsert.query_row(values, |row| row.get("id"))?))
}

fn insert_event(
    connection: &Connection,
    stream: i64,
    session: Option<i64>,
    line: &EventLine,
    now: Time,
) -> Result<()> {
    let event = line.event();
    let mut insert = connection.prepare_cached(
        "INSERT INTO events (received, stream, seq, time, kind, session, command, line)
         VALUES (:received, :stream, :seq, :time, :kind, :session, :command, :line)",
    )?;
    insert.execute(named_params! {
        ":received": now.0,
        ":stream": stream,
        ":seq": line.seq(),
        ":time": event.time.0,
        ":kind": event.kind.name(),
        ":session": session,
        ":command": line.searchable_command(),
        ":line": line.line(),
    })?;

    if event.kind == Kind::Agent {
        connection
            .prepare_cached("UPDATE streams SET state = :state WHERE id = :id")?
            .execute(named_params! {":state": event.state, ":id": stream})?;
    }
    Ok(())
}
