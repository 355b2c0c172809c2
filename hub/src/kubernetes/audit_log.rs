//! Finding the audit events in a log, inside whatever a cloud's export has wrapped them in.

use super::audit_event::{AuditEvent, ObjectReference};
use super::json_stream;
use crate::input::NOT_UTF8;
use crate::model::ExecRequest;
use sentinit_protocol::REQUEST_ID_NAMES;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use std::borrow::Cow;
use std::io::BufRead;

/// How many envelopes may be around an audit event.
const MAX_ENVELOPES: u8 = 3;

/// The columns of Azure's `AKSAudit` table, and the fields of an audit event that they hold.
const AZURE_COLUMNS: [(&str, &str); 9] = [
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

/// Something that a log holds.
#[derive(Debug)]
pub enum Finding<'a> {
    /// There is one for each id of each request, at each of its stages.
    Request(Box<ExecRequest>),
    /// Text that could not be used, or not as it was.
    Problem { line: u64, problem: &'a str },
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    /// Audit events of any kind.
    pub events: u64,
    /// Objects that are neither an audit event nor an envelope around one.
    pub others: u64,
}

/// Reads a log. An error from `visit` ends the reading.
pub fn read(
    source: impl BufRead,
    visit: &mut dyn FnMut(Finding) -> anyhow::Result<()>,
) -> anyhow::Result<Summary> {
    let mut summary = Summary::default();

    json_stream::split(source, &mut |line, object| {
        let text = match object {
            Ok(bytes) => String::from_utf8_lossy(bytes),
            Err(problem) => return visit(Finding::Problem { line, problem }),
        };

        match unwrap_event(&text, 0) {
            Ok(Content::AuditEvent(records)) => {
                summary.events += 1;
                let is_repaired = matches!(text, Cow::Owned(_));
                if is_repaired && !records.is_empty() {
                    let problem = NOT_UTF8;
                    visit(Finding::Problem { line, problem })?;
                }
                for record in records {
                    visit(Finding::Request(Box::new(record)))?;
                }
            }
            Ok(Content::Other) => summary.others += 1,
            Err(problem) => visit(Finding::Problem { line, problem })?,
        }
        Ok(())
    })?;

    Ok(summary)
}

enum Content {
    /// An audit event, with its records. Most are about something else, and have none.
    AuditEvent(Vec<ExecRequest>),
    Other,
}

/// The fields that tell an audit event from an envelope. Nearly all events are of no interest, so
/// this much is all that is parsed of them.
#[derive(Deserialize)]
struct Outline<'a> {
    #[serde(rename = "auditID", borrow)]
    audit_id: Option<&'a RawValue>,
    #[serde(rename = "objectRef", borrow)]
    object: Option<ObjectReference<'a>>,
    /// CloudWatch's events and Insights rows, Azure's Log Analytics rows, and container logs.
    #[serde(alias = "@message", alias = "value", alias = "log_s", alias = "log")]
    #[serde(borrow)]
    message: Option<&'a RawValue>,
    /// Azure's diagnostic records, which have a `log` in here.
    #[serde(borrow)]
    properties: Option<&'a RawValue>,
    /// A row of Azure's `AKSAudit` table.
    #[serde(rename = "AuditId", borrow)]
    azure_audit_id: Option<&'a RawValue>,
}

/// Reads an object that is inside `envelopes` others.
fn unwrap_event(text: &str, envelopes: u8) -> Result<Content, &'static str> {
    let outline: Outline = parse(text)?;

    if outline.audit_id.is_some() {
        return records(text, outline.object).map(Content::AuditEvent);
    }
    if outline.azure_audit_id.is_some() {
        return unwrap_event(&event_from_azure_row(parse(text)?), envelopes + 1);
    }

    let Some(inner) = outline.message.or(outline.properties) else {
        return Ok(Content::Other);
    };

    // What an envelope holds is an object, or an object written as a string.
    let inner = match serde_json::from_str::<String>(inner.get()) {
        Ok(unquoted) => Cow::from(unquoted),
        Err(_) => Cow::from(inner.get()),
    };
    if envelopes >= MAX_ENVELOPES || !inner.trim_start().starts_with('{') {
        return Ok(Content::Other);
    }
    unwrap_event(&inner, envelopes + 1)
}

fn records(text: &str, object: Option<ObjectReference>) -> Result<Vec<ExecRequest>, &'static str> {
    let Some(pod) = object.filter(ObjectReference::is_pod) else {
        return Ok(Vec::new());
    };

    // A debug request is told from other changes to a pod by its id.
    let mentions_an_id = || REQUEST_ID_NAMES.iter().any(|name| text.contains(name));
    if !pod.is_exec() && !mentions_an_id() {
        return Ok(Vec::new());
    }

    parse::<AuditEvent>(text)?.into_records(&pod)
}

fn event_from_azure_row(mut row: Map<String, Value>) -> String {
    let mut event = Map::new();
    for (column, field) in AZURE_COLUMNS {
        let Some(value) = row.remove(column) else {
            continue;
        };
        if value == "" || value == "None" {
            continue;
        }

        // A nested column may be JSON in a string.
        let nested = value
            .as_str()
            .and_then(|text| serde_json::from_str(text).ok());
        event.insert(field.into(), nested.map_or(value, Value::Object));
    }
    Value::Object(event).to_string()
}

/// The parser's own words would quote the log, and count lines from the record's start.
fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T, &'static str> {
    serde_json::from_str(text).map_err(|error| {
        if error.is_eof() {
            json_stream::CUT_SHORT
        } else if error.is_data() {
            "a field of the audit event is missing or of the wrong type"
        } else {
            "not valid JSON"
        }
    })
}
