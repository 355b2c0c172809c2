//! What the API server said of each exec or debug request.

use super::query::Query;
use super::{Filter, Store};
use rusqlite::{Row, params};
use sentinit_protocol::{AUDIT_ID_NAME, Time};
use serde::{Deserialize, Serialize};

/// One record of a request.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    /// The id that a webhook gave it.
    pub request_id: Option<String>,
    /// Its audit id. Only records from the audit log have one.
    pub audit_id: Option<String>,
    pub user: String,
    /// Empty where the API server had not chosen the pod's name yet.
    pub pod: String,
    pub namespace: String,
    pub time: Time,
    /// The API server answered with an error, so nothing ran.
    #[serde(skip)]
    pub refused: bool,
    #[serde(flatten)]
    pub details: Details,
}

/// What is shown of a request and never searched.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Details {
    /// `kubectl debug`, whose container may start long after the request.
    pub debug: bool,
    /// The webhook took it from a caller that it did not authenticate.
    pub unauthenticated: bool,
    pub groups: Vec<String>,
    /// Whom `user` acted as.
    pub impersonated: Option<String>,
    pub container: Option<String>,
    pub command: Vec<String>,
}

/// Whether row `o` is of the same request as row `r`, from any stage or annotation.
const SAME: &str = "o.audit_id = r.audit_id AND o.time = r.time AND o.user = r.user";

impl Store {
    /// Adds a record, unless it is there. Returns whether it was new.
    pub fn add_request(&self, request: &Request) -> anyhow::Result<bool> {
        let Request {
            request_id,
            audit_id,
            user,
            pod,
            namespace,
            time,
            refused,
            details,
        } = request;
        let (request_id, audit_id) = (
            request_id.as_deref().unwrap_or(""),
            audit_id.as_deref().unwrap_or(""),
        );
        let mut insert = self
            .connection
            .prepare_cached("INSERT OR IGNORE INTO requests VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)")?;
        let details = serde_json::to_string(details)?;
        // The webhook's records may be read again from its file after a restart, and must not get younger.
        let received = if audit_id.is_empty() {
            *time
        } else {
            Time::now()
        };
        let added = insert.execute(params![
            request_id, audit_id, user, pod, namespace, time.0, refused, received.0, details
        ])?;
        if added == 0 && !audit_id.is_empty() {
            // A later stage knows the outcome, and is the first to know of an impersonation.
            let mut update = self.connection.prepare_cached(
                "UPDATE requests SET refused = refused OR ?, details = iif(length(?2) > length(details), ?2, details)
                 WHERE audit_id = ? AND time = ? AND user = ? AND pod_namespace = ? AND pod_name = ? AND request_id = ?",
            )?;
            update.execute(params![
                refused, details, audit_id, time.0, user, namespace, pod, request_id
            ])?;
        }
        Ok(added > 0)
    }

    /// The records of requests that were granted under this request id or, if asked, audit id.
    pub fn requests(&self, id: &str, or_audit_id: bool) -> anyhow::Result<Vec<Request>> {
        let condition = if or_audit_id {
            "request_id = ? OR audit_id = ?"
        } else {
            "request_id = ?"
        };
        granted().and(condition, Some(id.to_owned())).all(
            self,
            "ORDER BY time, length(details) DESC",
            read,
        )
    }

    /// The granted requests whose ids no exec session has, one record each, oldest first.
    pub fn unseen_requests(
        &self,
        filter: &Filter,
        user: Option<&str>,
    ) -> anyhow::Result<Vec<Request>> {
        let (namespace, pod) = filter.pod().unzip();
        let query = granted()
            .and("request_id = ? OR audit_id = ?", filter.request_id.clone())
            .and("user = ?", user.map(String::from))
            .and("pod_name = ?", pod.map(String::from))
            .and("pod_namespace = ?", namespace.flatten().map(String::from))
            .and("time >= ?", filter.since.map(|time| time.0))
            .and("time <= ?", filter.until.map(|time| time.0));
        // The audit log's row with the highest id speaks for the webhook's and for its own siblings.
        let ending = format!(
            "AND NOT EXISTS (SELECT 1 FROM sessions WHERE request_id = r.request_id)
             AND NOT EXISTS (SELECT 1 FROM sessions WHERE request_id = r.audit_id
                 AND coalesce(request_id_name, '{AUDIT_ID_NAME}') = '{AUDIT_ID_NAME}')
             AND iif(audit_id = '',
                 NOT EXISTS (SELECT 1 FROM requests o WHERE o.request_id = r.request_id AND +o.audit_id != ''),
                 NOT EXISTS (SELECT 1 FROM requests o WHERE {SAME} AND (o.request_id > r.request_id
                     OR EXISTS (SELECT 1 FROM sessions WHERE request_id = o.request_id))))
             ORDER BY time"
        );
        let mut unseen = query.all(self, &ending, read)?;
        unseen.retain(|request| {
            filter
                .command
                .iter()
                .all(|text| request.details.command.join(" ").contains(text))
        });
        Ok(unseen)
    }
}

fn granted() -> Query {
    Query::new(&format!(
        "SELECT nullif(request_id, ''), nullif(audit_id, ''), user, pod_name, pod_namespace, time, details FROM requests r
         WHERE NOT EXISTS (SELECT 1 FROM requests o WHERE {SAME} AND refused)"
    ))
}

fn read(row: &Row) -> anyhow::Result<Request> {
    Ok(Request {
        request_id: row.get(0)?,
        audit_id: row.get(1)?,
        user: row.get(2)?,
        pod: row.get(3)?,
        namespace: row.get(4)?,
        time: Time(row.get(5)?),
        refused: false,
        details: serde_json::from_str(row.get_ref(6)?.as_str()?)?,
    })
}
