//! Events as OTLP logs. A record's body is the event's JSON line, and its attributes repeat the
//! main fields under OpenTelemetry's standard names.
//!
//! The messages have the field numbers of `opentelemetry.proto.logs.v1`, and only the fields in use.

use crate::Event;
use crate::event::{Kind, Origin};
use flate2::{Compression, read::MultiGzDecoder, write::GzEncoder};
use prost::Message;
use std::io::{self, Read, Write};

/// Where a collector takes logs.
pub const PATH: &str = "/v1/logs";
/// The value of `Content-Type`.
pub const CONTENT_TYPE: &str = "application/x-protobuf";

/// Builds one `ExportLogsServiceRequest`.
#[derive(Debug, Default)]
pub struct Batch {
    /// The encoded `ScopeLogs`. A record at a time, so that no more than one is ever held unencoded.
    scope_logs: Vec<u8>,
    records: u64,
}

impl Batch {
    /// Adds an event, which `line` encodes.
    pub fn add(&mut self, event: &Event, line: &str) {
        let is_warning = matches!(event.kind, Kind::Lost | Kind::Stall)
            || event.state.as_deref() == Some("degraded");
        let record = LogRecord {
            time_unix_nano: event.time.0.max(0) as u64,
            observed_time_unix_nano: event.time.0.max(0) as u64,
            severity_number: if is_warning { 13 } else { 9 },
            severity_text: if is_warning { "WARN" } else { "INFO" }.into(),
            body: Some(Value::Text(line.into()).into()),
            attributes: attributes(event),
            event_name: format!("sentinit.{}", event.kind.name()),
        };
        prost::encoding::message::encode(2, &record, &mut self.scope_logs);
        self.records += 1;
    }

    /// How many events it holds.
    pub fn records(&self) -> u64 {
        self.records
    }

    /// The request's body, for a resource with these attributes.
    pub fn finish(mut self, resource: &[(String, String)], gzip: bool) -> io::Result<Vec<u8>> {
        let scope = Scope {
            name: "sentinit".into(),
            version: env!("CARGO_PKG_VERSION").into(),
        };
        prost::encoding::message::encode(1, &scope, &mut self.scope_logs);
        let attributes = resource
            .iter()
            .map(|(key, value)| pair(key, Value::Text(value.clone())))
            .collect();
        let logs = ResourceLogs {
            resource: Some(Resource { attributes }),
            scope_logs: self.scope_logs,
        };
        let body = Export {
            resource_logs: Some(logs),
        }
        .encode_to_vec();
        if !gzip {
            return Ok(body);
        }
        let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
        packer.write_all(&body).and_then(|()| packer.finish())
    }
}

/// The resource attributes that an `agent` event gives.
pub fn resource(agent: &Event) -> Vec<(String, String)> {
    let own = [
        ("service.name", Some("sentinit-agent")),
        ("service.version", agent.version.as_deref()),
    ];
    let own = own
        .into_iter()
        .chain([("k8s.node.name", agent.node.as_deref())]);
    // On a node, the agent's own pod is not where the events happen.
    let place = place(agent)
        .into_iter()
        .filter(|_| agent.scope.as_deref() != Some("node"));
    own.chain(place)
        .filter_map(|(key, value)| Some((key.into(), value?.into())))
        .collect()
}

/// Why a request's body cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    /// It unpacks to more than the limit.
    #[error("the body is over the limit of {0} bytes when decompressed")]
    TooLarge(u64),
    /// It is damaged.
    #[error("the body is not {0}: {1}")]
    Malformed(&'static str, String),
}

/// Unpacks a gzipped body of at most `limit` bytes.
pub fn gunzip(body: &[u8], limit: u64) -> Result<Vec<u8>, Unreadable> {
    let mut plain = Vec::new();
    let read = MultiGzDecoder::new(body)
        .take(limit + 1)
        .read_to_end(&mut plain);
    read.map_err(|error| Unreadable::Malformed("gzip", error.to_string()))?;
    if plain.len() as u64 > limit {
        Err(Unreadable::TooLarge(limit))
    } else {
        Ok(plain)
    }
}

/// Visits the body of each record in a request. One that is not text is empty.
///
/// It walks the bytes in place: decoded, a body of empty records would grow a hundredfold.
pub fn each_body(request: &[u8], visit: &mut impl FnMut(&[u8])) -> Result<(), Unreadable> {
    let mut records = |record: &[u8]| {
        let mut text = &[][..];
        each_field(record, 5, &mut |body| {
            each_field(body, 1, &mut |found| {
                text = found;
                Ok(())
            })
        })?;
        visit(text);
        Ok(())
    };
    let walked = each_field(request, 1, &mut |resource| {
        each_field(resource, 2, &mut |scope| each_field(scope, 2, &mut records))
    });
    walked.map_err(|error| Unreadable::Malformed("an OTLP logs request", error))
}

fn each_field<'a>(
    mut message: &'a [u8],
    number: u32,
    visit: &mut impl FnMut(&'a [u8]) -> Result<(), String>,
) -> Result<(), String> {
    use prost::encoding::{WireType, decode_key, decode_varint, skip_field};
    while !message.is_empty() {
        match decode_key(&mut message).map_err(|error| error.to_string())? {
            (found, WireType::LengthDelimited) if found == number => {
                let length = decode_varint(&mut message).map_err(|error| error.to_string())?;
                visit(
                    message
                        .split_off(..length as usize)
                        .ok_or("a field is cut short")?,
                )?;
            }
            (found, kind) => skip_field(kind, found, &mut message, Default::default())
                .map_err(|error| error.to_string())?,
        }
    }
    Ok(())
}

/// An `ExportLogsServiceResponse` that says how many records were rejected, and why.
pub fn response(rejected: Option<(u64, String)>) -> Vec<u8> {
    Response {
        partial_success: rejected.map(|(count, message)| PartialSuccess { count, message }),
    }
    .encode_to_vec()
}

/// Reads such a response.
pub fn rejected(response: &[u8]) -> Option<(u64, String)> {
    let partial = Response::decode(response).ok()?.partial_success?;
    (partial.count > 0).then_some((partial.count, partial.message))
}

/// The `google.rpc.Status` that is the body of a refusal.
pub fn status(message: String) -> Vec<u8> {
    Status { message }.encode_to_vec()
}

/// Reads such a status.
pub fn status_message(body: &[u8]) -> Option<String> {
    Status::decode(body).ok().map(|status| status.message)
}

fn place(event: &Event) -> [(&'static str, Option<&str>); 4] {
    let pod = event.pod.as_ref();
    [
        (
            "container.id",
            event
                .container
                .as_ref()
                .and_then(|container| container.id.as_deref()),
        ),
        ("k8s.pod.uid", pod.and_then(|pod| pod.uid.as_deref())),
        ("k8s.pod.name", pod.and_then(|pod| pod.name.as_deref())),
        (
            "k8s.namespace.name",
            pod.and_then(|pod| pod.namespace.as_deref()),
        ),
    ]
}

fn attributes(event: &Event) -> Vec<Pair> {
    let session = event.session.as_ref();
    let origin = session.map(|session| match session.origin {
        Origin::Workload => "workload",
        Origin::Entered => "entered",
        Origin::Unknown => "unknown",
    });
    let uid = format!("{}-{}", event.stream, event.seq);
    let texts = [
        ("log.record.uid", Some(uid.as_str())),
        ("process.executable.path", event.exe.as_deref()),
        ("process.working_directory", event.cwd.as_deref()),
        ("sentinit.session.origin", origin),
        (
            "sentinit.session.id",
            session.and_then(|session| session.id.as_deref()),
        ),
        (
            "sentinit.session.request_id",
            session.and_then(|session| session.request_id.as_deref()),
        ),
    ];
    let numbers = [
        ("process.pid", event.pid),
        ("process.parent_pid", event.ppid),
        ("process.real_user.id", event.uid),
        ("process.user.id", event.euid),
        ("process.exit.code", event.status.map(u32::from)),
    ];
    let texts = texts
        .into_iter()
        .chain(place(event))
        .filter_map(|(key, text)| Some(pair(key, Value::Text(text?.into()))));
    let numbers = numbers
        .into_iter()
        .filter_map(|(key, number)| Some(pair(key, Value::Number(number?.into()))));
    let arguments = event.argv.as_ref().map(|argv| {
        let values = argv
            .iter()
            .map(|argument| Value::Text(argument.clone()).into())
            .collect();
        pair("process.command_args", Value::List(List { values }))
    });
    texts.chain(numbers).chain(arguments).collect()
}

fn pair(key: &str, value: Value) -> Pair {
    Pair {
        key: key.into(),
        value: Some(value.into()),
    }
}

#[derive(Message)]
struct Export {
    #[prost(message, optional, tag = "1")]
    resource_logs: Option<ResourceLogs>,
}

#[derive(Message)]
struct ResourceLogs {
    #[prost(message, optional, tag = "1")]
    resource: Option<Resource>,
    #[prost(bytes, tag = "2")]
    scope_logs: Vec<u8>,
}

#[derive(Message)]
struct Resource {
    #[prost(message, repeated, tag = "1")]
    attributes: Vec<Pair>,
}

#[derive(Message)]
struct Scope {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(string, tag = "2")]
    version: String,
}

#[derive(Message)]
struct LogRecord {
    #[prost(fixed64, tag = "1")]
    time_unix_nano: u64,
    #[prost(fixed64, tag = "11")]
    observed_time_unix_nano: u64,
    #[prost(int32, tag = "2")]
    severity_number: i32,
    #[prost(string, tag = "3")]
    severity_text: String,
    #[prost(message, optional, tag = "5")]
    body: Option<AnyValue>,
    #[prost(message, repeated, tag = "6")]
    attributes: Vec<Pair>,
    #[prost(string, tag = "12")]
    event_name: String,
}

#[derive(Message)]
struct Pair {
    #[prost(string, tag = "1")]
    key: String,
    #[prost(message, optional, tag = "2")]
    value: Option<AnyValue>,
}

#[derive(Message)]
struct AnyValue {
    #[prost(oneof = "Value", tags = "1, 3, 5")]
    value: Option<Value>,
}

#[derive(prost::Oneof)]
enum Value {
    #[prost(string, tag = "1")]
    Text(String),
    #[prost(int64, tag = "3")]
    Number(i64),
    #[prost(message, tag = "5")]
    List(List),
}

impl From<Value> for AnyValue {
    fn from(value: Value) -> Self {
        Self { value: Some(value) }
    }
}

#[derive(Message)]
struct List {
    #[prost(message, repeated, tag = "1")]
    values: Vec<AnyValue>,
}

#[derive(Message)]
struct Response {
    #[prost(message, optional, tag = "1")]
    partial_success: Option<PartialSuccess>,
}

#[derive(Message)]
struct PartialSuccess {
    #[prost(uint64, tag = "1")]
    count: u64,
    #[prost(string, tag = "2")]
    message: String,
}

#[derive(Message)]
struct Status {
    #[prost(string, tag = "2")]
    message: String,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_come_back_and_damage_or_size_is_refused() {
        let mut batch = Batch::default();
        ["one", "two"]
            .iter()
            .for_each(|line| batch.add(&Event::default(), line));
        let packed = batch
            .finish(&[("service.name".into(), "x".into())], true)
            .unwrap();
        let plain = gunzip(&packed, 1000).unwrap();
        let mut lines = Vec::new();
        each_body(&plain, &mut |line| lines.push(line.to_vec())).unwrap();
        assert_eq!(lines, [b"one", b"two"]);
        assert!(each_body(&plain[..plain.len() - 1], &mut |_| {}).is_err());
        assert!(matches!(
            gunzip(&packed, plain.len() as u64 - 1),
            Err(Unreadable::TooLarge(_))
        ));
    }
}
