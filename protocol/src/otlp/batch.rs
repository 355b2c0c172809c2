//! Writing a request.

use super::attributes::record_attributes;
use super::messages::{
    ExportLogsServiceRequest, InstrumentationScope, KeyValue, LogRecord, Resource, ResourceLogs,
    SEVERITY_NUMBER_INFO, SEVERITY_NUMBER_WARN, Value, field,
};
use crate::event::{Event, Severity};
use flate2::Compression;
use flate2::write::GzEncoder;
use prost::Message;
use prost::encoding::message::encode;
use std::io::{self, Write};

/// Builds one `ExportLogsServiceRequest`.
#[derive(Debug, Default)]
pub struct Batch {
    /// The encoded `ScopeLogs`. It grows a record at a time, so only one is ever held unencoded.
    scope_logs: Vec<u8>,
    records: u64,
}

impl Batch {
    /// Adds an event, which `line` encodes.
    pub fn add(&mut self, event: &Event, line: &str) {
        let record = log_record(event, line);
        encode(field::SCOPE_LOGS_LOG_RECORDS, &record, &mut self.scope_logs);
        self.records += 1;
    }

    /// How many events it holds.
    pub fn records(&self) -> u64 {
        self.records
    }

    /// The request's body, for a resource with these attributes.
    pub fn finish(mut self, resource: &[(String, String)], gzip: bool) -> io::Result<Vec<u8>> {
        let scope = InstrumentationScope {
            name: "sentinit".into(),
            version: env!("CARGO_PKG_VERSION").into(),
        };
        encode(field::SCOPE_LOGS_SCOPE, &scope, &mut self.scope_logs);

        let mut attributes = Vec::new();
        for (key, text) in resource {
            attributes.push(KeyValue::new(key, Value::String(text.clone())));
        }

        let resource_logs = Some(ResourceLogs {
            resource: Some(Resource { attributes }),
            scope_logs: self.scope_logs,
        });
        let body = ExportLogsServiceRequest { resource_logs }.encode_to_vec();
        if !gzip {
            return Ok(body);
        }

        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(&body)?;
        encoder.finish()
    }
}

fn log_record(event: &Event, line: &str) -> LogRecord {
    // OTLP has no time before 1970.
    let time = event.time.0.max(0) as u64;
    let (severity_number, severity_text) = match event.severity() {
        Severity::Info => (SEVERITY_NUMBER_INFO, "INFO"),
        Severity::Warn => (SEVERITY_NUMBER_WARN, "WARN"),
    };

    LogRecord {
        time_unix_nano: time,
        observed_time_unix_nano: time,
        severity_number,
        severity_text: severity_text.into(),
        body: Some(Value::String(line.into()).into()),
        attributes: record_attributes(event),
        event_name: format!("sentinit.{}", event.kind.name()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Time;
    use crate::event::{AgentState, Kind};

    #[test]
    fn losses_stalls_and_a_degraded_agent_are_warnings() {
        let severity = |kind, state: Option<AgentState>| {
            let mut event = Event::new(kind, Time(1));
            event.state = state.map(|state| state.name().into());
            log_record(&event, "").severity_text
        };

        assert_eq!(severity(Kind::Lost, None), "WARN");
        assert_eq!(severity(Kind::Stall, None), "WARN");
        assert_eq!(severity(Kind::Agent, Some(AgentState::Degraded)), "WARN");
        assert_eq!(severity(Kind::Agent, Some(AgentState::Started)), "INFO");
        assert_eq!(severity(Kind::Exec, None), "INFO");
    }
}
