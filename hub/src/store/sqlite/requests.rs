//! What the API server said of each exec or debug request.
//!
//! In the table, `''` stands for no id, so that the unique keys hold for such rows too.

use super::query::Query;
use crate::model::{ExecRequest, Filter, Page, Paging, TimeCursor};
use crate::store::IdLookup;
use anyhow::Result;
use rusqlite::{Connection, Row, named_params};
use sentinit_protocol::{AUDIT_ID_NAME, Time};

const SELECT: &str = "
    SELECT nullif(request_id, '') AS given_request_id, nullif(audit_id, '') AS given_audit_id,
        user, pod_name, pod_namespace, time, details, r.rowid AS position
    FROM requests r";

/// Whether the row `other` is of the same request as the row `r`, from any stage or annotation.
const SAME_REQUEST: &str =
    "other.audit_id = r.audit_id AND other.time = r.time AND other.user = r.user";

const HAS_EITHER_ID: &str = "request_id = ? OR audit_id = ?";

const INSERT: &str = "
    INSERT OR IGNORE INTO requests
        (request_id, audit_id, user, pod_name, pod_namespace, time, refused, received, details)
    VALUES (
        :request_id, :audit_id, :user, :pod_name, :pod_namespace, :time, :refused, :received,
        :details)";

/// A later stage knows the outcome, and is the first to know of an impersonation.
const COMPLETE: &str = "
    UPDATE requests SET
        refused = refused OR :refused,
        details = iif(length(:details) > length(details), :details, details)
    WHERE audit_id = :audit_id AND time = :time AND user = :user
        AND pod_namespace = :pod_namespace AND pod_name = :pod_name AND request_id = :request_id";

pub fn add(connection: &Connection, request: &ExecRequest, now: Time) -> Result<bool> {
    let details = serde_json::to_string(&request.details)?;
    let values = named_params! {
        ":request_id": request.request_id.as_deref().unwrap_or(""),
        ":audit_id": request.audit_id.as_deref().unwrap_or(""),
        ":user": request.user,
        ":pod_name": request.pod,
        ":pod_namespace": request.namespace,
        ":time": request.time.0,
        ":refused": request.refused,
        ":details": details,
    };

    // The webhook's records may be read from its journal again after a restart. They must not get
    // younger, or retention would never reach them.
    let received = if request.is_from_webhook() {
        request.time
    } else {
        now
    };
    let received = named_params! {":received": received.0};

    let mut insert = connection.prepare_cached(INSERT)?;
    let is_new = insert.execute([values, received].concat().as_slice())? > 0;
    if !is_new && !request.is_from_webhook() {
        connection.prepare_cached(COMPLETE)?.execute(values)?;
    }
    Ok(is_new)
}

pub fn with_id(connection: &Connection, id: &str, lookup: IdLookup) -> Result<Vec<ExecRequest>> {
    let condition = match lookup {
        IdLookup::RequestId => "request_id = ?",
        IdLookup::RequestIdOrAuditId => HAS_EITHER_ID,
    };
    granted("time, length(details) DESC")
        .and_text(condition, Some(id))
        .all(connection, read_request)
}

pub fn unseen(
    connection: &Connection,
    filter: &Filter,
    user: Option<&str>,
    paging: &Paging<TimeCursor>,
) -> Result<Page<ExecRequest, TimeCursor>> {
    let request_id_is_unused =
        "NOT EXISTS (SELECT 1 FROM sessions WHERE request_id = r.request_id)";
    let audit_id_is_unused = format!(
        "NOT EXISTS (SELECT 1 FROM sessions WHERE request_id = r.audit_id
             AND coalesce(request_id_name, '{AUDIT_ID_NAME}') = '{AUDIT_ID_NAME}')"
    );

    // One row stands for a request. The webhook's gives way to the audit log's. Of the audit log's,
    // it is the one with the highest id, and none if an exec session has a sibling's id.
    let stands_for_its_request = format!(
        "iif(audit_id = '',
             NOT EXISTS (SELECT 1 FROM requests other
                 WHERE other.request_id = r.request_id AND +other.audit_id != ''),
             NOT EXISTS (SELECT 1 FROM requests other
                 WHERE {SAME_REQUEST} AND (other.request_id > r.request_id
                     OR EXISTS (SELECT 1 FROM sessions WHERE request_id = other.request_id))))"
    );

    let query = granted("time, r.rowid")
        .and_text(HAS_EITHER_ID, filter.request_id.as_deref())
        .and_text("user = ?", user)
        .and_text("pod_name = ?", filter.pod_name())
        .and_text("pod_namespace = ?", filter.pod_namespace())
        .and_value("time >= ?", filter.since.map(|time| time.0))
        .and_value("time <= ?", filter.until.map(|time| time.0))
        .after(paging.after.map(|cursor| (cursor.time.0, cursor.id)))
        .and(request_id_is_unused)
        .and(&audit_id_is_unused)
        .and(&stands_for_its_request);

    // The command is inside the JSON of the details, so it is searched here and not in SQL.
    let read_if_wanted = |row: &Row| {
        let request = read_request(row)?;
        let sought = filter.command.as_deref();
        let is_wanted = sought.is_none_or(|text| request.command_contains(text));
        Ok(is_wanted.then_some(request))
    };
    query.page(connection, paging, read_if_wanted, |row| {
        Ok(TimeCursor {
            time: Time(row.get("time")?),
            id: row.get("position")?,
        })
    })
}

/// Copies the table and its indexes to `temp`, where SQLite looks first for an unqualified name.
pub fn shadow_table(connection: &Connection) -> Result<()> {
    let definitions = Query::new("SELECT sql FROM main.sqlite_schema", "rowid")
        .and("tbl_name = 'requests' AND sql IS NOT NULL")
        .all(connection, |row| Ok(row.get::<_, String>("sql")?))?;

    for definition in definitions {
        let in_temp =
            definition
                .replacen("TABLE ", "TABLE temp.", 1)
                .replacen("INDEX ", "INDEX temp.", 1);
        connection.execute_batch(&in_temp)?;
    }

    let columns =
        "request_id, audit_id, user, pod_name, pod_namespace, time, refused, received, details";
    connection.execute_batch(&format!(
        "INSERT INTO temp.requests ({columns}) SELECT {columns} FROM main.requests"
    ))?;
    Ok(())
}

/// The records of requests that the API server did not refuse at any stage.
fn granted(order: &'static str) -> Query {
    Query::new(SELECT, order).and(&format!(
        "NOT EXISTS (SELECT 1 FROM requests other WHERE {SAME_REQUEST} AND other.refused)"
    ))
}

fn read_request(row: &Row) -> Result<ExecRequest> {
    Ok(ExecRequest {
        request_id: row.get("given_request_id")?,
        audit_id: row.get("given_audit_id")?,
        user: row.get("user")?,
        pod: row.get("pod_name")?,
        namespace: row.get("pod_namespace")?,
        time: Time(row.get("time")?),
        refused: false,
        details: serde_json::from_str(row.get_ref("details")?.as_str()?)?,
    })
}
