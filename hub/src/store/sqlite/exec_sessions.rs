//! Finding exec sessions.

use super::query::Query;
use crate::model::{
    Continuity, ExecSession, ExecSessionId, Filter, LossReport, Page, Paging, SessionProgress,
    TimeCursor,
};
use anyhow::Result;
use rusqlite::{Connection, Row, named_params};
use sentinit_protocol::event::Pod;
use sentinit_protocol::{Event, Time};

/// `kind = 'lost'` must be written as it is in the index `losses`, or that index is not used.
const SELECT: &str = "
    SELECT
        s.id AS id, streams.name AS stream_name, s.name AS name, tenant, workload_id,
        request_id, request_id_name,
        pod_uid, s.pod_name AS pod_name, s.pod_namespace AS pod_namespace, container,
        started, latest, first_seq, last_seq, has_start, has_end, commands,
        (SELECT last FROM runs WHERE stream = s.stream AND first <= first_seq
            ORDER BY first DESC LIMIT 1) AS unbroken_until,
        (SELECT last FROM runs WHERE stream = s.stream
            ORDER BY first DESC LIMIT 1) AS highest_seq,
        loss.seq AS loss_seq,
        loss.time AS loss_time,
        EXISTS (SELECT 1 FROM sessions other
            WHERE other.request_id = s.request_id AND other.id != s.id) AS id_is_shared,
        EXISTS (SELECT 1 FROM sessions other
            WHERE other.request_id = s.request_id AND other.id != s.id
                AND other.started <= s.started) AS id_was_used_before
    FROM sessions s
    JOIN streams ON streams.id = s.stream
    LEFT JOIN agents ON agents.id = streams.agent
    LEFT JOIN events loss ON loss.id = (
        SELECT id FROM events WHERE kind = 'lost' AND stream = s.stream AND seq > first_seq
        ORDER BY seq LIMIT 1)";

const MAY_BE_OF_USER: &str = "
    request_id IN (
        SELECT request_id FROM requests WHERE user = ?
        UNION ALL SELECT audit_id FROM requests WHERE user = ?)";

const MAY_BE_IN_POD: &str = "
    s.pod_name = ? OR pod_uid = ? OR request_id IN (
        SELECT request_id FROM requests WHERE pod_name = ?
        UNION ALL SELECT audit_id FROM requests WHERE pod_name = ?)";

const RAN_COMMAND: &str =
    "EXISTS (SELECT 1 FROM events WHERE session = s.id AND instr(command, ?))";

pub fn list(
    connection: &Connection,
    filter: &Filter,
    user: Option<&str>,
    paging: &Paging<TimeCursor>,
) -> Result<Page<ExecSession, TimeCursor>> {
    let query = Query::new(SELECT, "started, s.id")
        .and_text("request_id = ?", filter.request_id.as_deref())
        .and_text(MAY_BE_OF_USER, user)
        .and_text(MAY_BE_IN_POD, filter.pod_name())
        .and_value("latest >= ?", filter.since.map(|time| time.0))
        .and_value("started <= ?", filter.until.map(|time| time.0))
        .and_text("tenant = ?", filter.tenant.as_deref())
        .and_text(RAN_COMMAND, filter.command.as_deref())
        .after(paging.after.map(|cursor| (cursor.time.0, cursor.id)))
        .limit(paging.limit);

    query.page(
        connection,
        paging,
        |row| read_exec_session(row).map(Some),
        |row| Ok(read_exec_session(row)?.cursor()),
    )
}

pub fn events(
    connection: &Connection,
    id: ExecSessionId,
    visit: &mut dyn FnMut(Event),
) -> Result<()> {
    let mut select =
        connection.prepare_cached("SELECT line FROM events WHERE session = :id ORDER BY seq")?;
    let mut rows = select.query(named_params! {":id": id.0})?;

    while let Some(row) = rows.next()? {
        visit(serde_json::from_str(row.get_ref("line")?.as_str()?)?);
    }
    Ok(())
}

fn read_exec_session(row: &Row) -> Result<ExecSession> {
    Ok(ExecSession {
        id: ExecSessionId(row.get("id")?),
        stream: row.get("stream_name")?,
        name: row.get("name")?,
        tenant: row.get("tenant")?,
        workload_id: row.get("workload_id")?,
        request_id: row.get("request_id")?,
        request_id_name: row.get("request_id_name")?,
        pod: Pod {
            uid: row.get("pod_uid")?,
            name: row.get("pod_name")?,
            namespace: row.get("pod_namespace")?,
        },
        container: row.get("container")?,
        progress: read_progress(row)?,
        continuity: read_continuity(row)?,
        id_is_shared: row.get("id_is_shared")?,
        id_was_used_before: row.get("id_was_used_before")?,
    })
}

fn read_progress(row: &Row) -> Result<SessionProgress> {
    Ok(SessionProgress {
        started: Time(row.get("started")?),
        latest: Time(row.get("latest")?),
        first_seq: row.get("first_seq")?,
        last_seq: row.get("last_seq")?,
        has_start: row.get("has_start")?,
        has_end: row.get("has_end")?,
        commands: row.get("commands")?,
    })
}

fn read_continuity(row: &Row) -> Result<Continuity> {
    let next_loss = match row.get("loss_seq")? {
        Some(seq) => Some(LossReport {
            seq,
            time: Time(row.get("loss_time")?),
        }),
        None => None,
    };

    // A stream with no runs can vouch for none of its events.
    let seq = |column| anyhow::Ok(row.get::<_, Option<i64>>(column)?.unwrap_or(-1));
    Ok(Continuity {
        unbroken_until: seq("unbroken_until")?,
        highest_seq: seq("highest_seq")?,
        next_loss,
    })
}
