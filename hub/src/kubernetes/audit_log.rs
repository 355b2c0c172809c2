//! Finding exec and debug requests among audit events (`audit.k8s.io/v1`).

use super::admission::UserInfo;
use super::json_stream;
use crate::store::{Details, Request};
use sentinit_protocol::{REQUEST_ID_NAMES, Time};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::BufRead;

#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    /// Audit events of any kind.
    pub events: u64,
    /// Objects that are neither an audit event nor an envelope around one.
    pub others: u64,
}

/// An audit event or an envelope. Nearly all are of no interest, so this much is all that is parsed.
#[derive(Deserialize)]
struct Glance<'a> {
    #[serde(rename = "auditID", borrow)]
    audit_id: Option<&'a RawValue>,
    #[serde(rename = "objectRef", borrow)]
    target: Option<Target<'a>>,
    /// CloudWatch's events and Insights rows, Azure's Log Analytics rows, and container logs.
    #[serde(
        alias = "@message",
        alias = "value",
        alias = "log_s",
        alias = "log",
        borrow
    )]
    message: Option<&'a RawValue>,
    /// Azure's diagnostic records, which have a `log` in here.
    #[serde(borrow)]
    properties: Option<&'a RawValue>,
    #[serde(rename = "AuditId", borrow)]
    column: Option<&'a RawValue>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Target<'a> {
    #[serde(borrow)]
    resource: Cow<'a, str>,
    #[serde(borrow)]
    subresource: Cow<'a, str>,
    #[serde(borrow)]
    namespace: Cow<'a, str>,
    #[serde(borrow)]
    name: Cow<'a, str>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Event {
    #[serde(rename = "auditID")]
    audit_id: String,
    #[serde(rename = "requestURI", default)]
    uri: String,
    #[serde(default)]
    verb: String,
    user: UserInfo,
    impersonated_user: Option<UserInfo>,
    response_status: Option<Status>,
    request_received_timestamp: Option<Time>,
    stage_timestamp: Option<Time>,
    annotations: Option<BTreeMap<String, String>>,
}

#[derive(Deserialize)]
struct Status {
    #[serde(default)]
    code: u16,
}

/// Reads a log. `found` gets a record for each id of each request, at each of its stages.
pub fn read(
    source: impl BufRead,
    found: &mut dyn FnMut(Request) -> anyhow::Result<()>,
    complain: &mut dyn FnMut(u64, &str),
) -> anyhow::Result<Summary> {
    let mut summary = Summary::default();
    json_stream::split(source, &mut |line, piece| {
        let text = piece.map(String::from_utf8_lossy);
        let repaired = matches!(text, Ok(Cow::Owned(_)));
        match text.map_err(String::from).and_then(|text| open(&text, 0)) {
            Ok(Some(records)) => {
                if repaired && !records.is_empty() {
                    complain(line, crate::input::NOT_UTF8);
                }
                summary.events += 1;
                return records.into_iter().try_for_each(&mut *found);
            }
            Ok(None) => summary.others += 1,
            Err(problem) => complain(line, &problem),
        }
        Ok(())
    })?;
    Ok(summary)
}

/// The records in an object. `None` if it is no audit event, and holds none.
fn open(text: &str, depth: u8) -> Result<Option<Vec<Request>>, String> {
    // The parser's words would quote the log, and count lines from the record's start.
    let unusable = |error: serde_json::Error| match () {
        () if error.is_eof() => "the record is cut short".to_owned(),
        () if error.is_data() => {
            "a field of the audit event is missing or of the wrong type".into()
        }
        () => "not valid JSON".into(),
    };
    let glance: Glance = serde_json::from_str(text).map_err(unusable)?;
    if glance.audit_id.is_none() && glance.column.is_some() {
        return open(
            &from_columns(serde_json::from_str(text).map_err(unusable)?),
            depth + 1,
        );
    }
    if glance.audit_id.is_none() {
        let Some(inner) = glance.message.or(glance.properties).filter(|_| depth < 3) else {
            return Ok(None);
        };
        let inner =
            serde_json::from_str::<String>(inner.get()).map_or(Cow::from(inner.get()), Cow::from);
        return if inner.trim_start().starts_with('{') {
            open(&inner, depth + 1)
        } else {
            Ok(None)
        };
    }
    let Some(target) = glance.target.filter(|target| target.resource == "pods") else {
        return Ok(Some(Vec::new()));
    };
    let is_exec = target.subresource == "exec";
    if !is_exec && !REQUEST_ID_NAMES.iter().any(|name| text.contains(name)) {
        return Ok(Some(Vec::new()));
    }
    records(
        serde_json::from_str(text).map_err(unusable)?,
        &target,
        is_exec,
    )
    .map(Some)
}

/// The event in a row of Azure's `AKSAudit` table, whose nested columns may be JSON in a string.
fn from_columns(mut row: Map<String, Value>) -> String {
    const COLUMNS: [(&str, &str); 9] = [
        ("AuditId", "auditID"),
        ("RequestUri", "requestURI"),
        ("Verb", "verb"),
        ("User", "user"),
        ("ImpersonatedUser", "impersonatedUser"),
        ("ObjectRef", "objectRef"),
        ("ResponseStatus", "responseStatus"),
        ("RequestReceivedTime", "requestReceivedTimestamp"),
        ("Annotations", "annotations"),
    ];
    let fields = COLUMNS.into_iter().filter_map(|(column, field)| {
        let value = row
            .remove(column)
            .filter(|value| !["", "None"].iter().any(|empty| value == empty))?;
        let nested = value
            .as_str()
            .and_then(|text| serde_json::from_str(text).ok())
            .filter(Value::is_object);
        Some((field, nested.unwrap_or(value)))
    });
    Value::from_iter(fields).to_string()
}

fn records(event: Event, target: &Target, is_exec: bool) -> Result<Vec<Request>, String> {
    // The API server puts the webhook's name before the key that the webhook gave.
    let is_id = |key: &str| REQUEST_ID_NAMES.iter().any(|name| key.ends_with(name));
    let annotated = event
        .annotations
        .into_iter()
        .flatten()
        .filter(|(key, id)| is_id(key) && !id.is_empty());
    let mut ids: Vec<Option<String>> = annotated.map(|(_, id)| Some(id)).collect();
    // SPDY comes as `create`, and WebSocket as `get`.
    if ids.is_empty() && is_exec && ["create", "get"].contains(&event.verb.as_str()) {
        ids.push(None);
    }
    if event.audit_id.is_empty() || event.user.username.is_empty() {
        // A request that was never authenticated is logged too, and ran nothing.
        return Ok(Vec::new());
    }
    let query = event.uri.split_once('?').map_or("", |(_, query)| query);
    let values = |wanted: &'static str| {
        form_urlencoded::parse(query.as_bytes())
            .filter(move |(key, _)| key == wanted)
            .map(|(_, value)| value.into_owned())
    };
    let request = Request {
        request_id: None,
        audit_id: Some(event.audit_id),
        user: event.user.username,
        pod: target.name.to_string(),
        namespace: target.namespace.to_string(),
        time: event
            .request_received_timestamp
            .or(event.stage_timestamp)
            .ok_or("the audit event has no time")?,
        refused: event
            .response_status
            .is_some_and(|status| status.code >= 400),
        details: Details {
            debug: !is_exec,
            unauthenticated: false,
            groups: event.user.groups.unwrap_or_default(),
            impersonated: event.impersonated_user.map(|user| user.username),
            container: values("container").next(),
            command: super::command_for_the_record(&values("command").collect::<Vec<_>>()),
        },
    };
    Ok(ids
        .into_iter()
        .map(|request_id| Request {
            request_id,
            ..request.clone()
        })
        .collect())
}
