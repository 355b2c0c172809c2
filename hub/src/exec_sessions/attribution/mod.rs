//! From an exec session's request id to a person's name, or to the reason why there is none.

#[cfg(test)]
mod tests;

use super::flag::Flag;
use super::losses::may_have_lost_events;
use crate::model::{ExecRequest, ExecSession};
use serde::Serialize;
use std::time::Duration;

/// How far the clocks of the API server and a node may differ, and a request take to arrive.
const TOLERANCE: Duration = Duration::from_secs(5 * 60);

/// A debug container starts once its image has been pulled.
const LONGEST_DEBUG_START: Duration = Duration::from_secs(3600);

#[derive(Debug, Serialize)]
pub struct Attribution {
    /// Who authenticated. `None` unless the evidence holds together.
    pub user: Option<String>,
    pub sources: Vec<Source>,
    pub flags: Vec<Flag>,
    /// The record that the id leads to, whether or not it fits.
    pub record: Option<ExecRequest>,
}

/// Where a name came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Webhook,
    /// An audit event that a webhook annotated with the id.
    AuditLog,
    /// An audit event whose own id it is. A client can choose that.
    AuditId,
}

/// Weighs the `records` of the exec session's request id, which are oldest first.
pub fn attribute(session: &ExecSession, mut records: Vec<ExecRequest>) -> Attribution {
    // Anyone can send a request whose audit id copies a webhook's id. That must not affect it.
    let is_strong = |record: &ExecRequest| Source::of(record, session) != Source::AuditId;
    if records.iter().any(is_strong) {
        records.retain(is_strong);
    }

    let mut sources: Vec<Source> = records.iter().map(|it| Source::of(it, session)).collect();
    sources.sort();
    sources.dedup();

    let record = agreed_record(&records);
    let flags = flags(session, &records, record, &sources);

    // Nobody can know an id before its first use, but anyone inside can read it afterwards.
    let is_sound = !flags.iter().any(|flag| flag.withholds_name()) && !session.id_was_used_before;
    let user = match record {
        Some(record) if is_sound => Some(record.user.clone()),
        _ => None,
    };

    Attribution {
        user,
        sources,
        flags,
        record: record.cloned(),
    }
}

impl Attribution {
    /// The record that gave the name.
    pub fn fitting_record(&self) -> Option<&ExecRequest> {
        self.user.as_ref().and(self.record.as_ref())
    }
}

impl Source {
    pub fn label(self) -> &'static str {
        match self {
            Self::Webhook => "the webhook",
            Self::AuditLog => "the audit log",
            Self::AuditId => "the audit log's auditID",
        }
    }

    fn of(record: &ExecRequest, session: &ExecSession) -> Self {
        if record.is_from_webhook() {
            Self::Webhook
        } else if record.request_id == session.request_id {
            Self::AuditLog
        } else {
            Self::AuditId
        }
    }
}

/// The record that says the most, if no other names a different user.
fn agreed_record(records: &[ExecRequest]) -> Option<&ExecRequest> {
    // Only the audit log knows who was behind an impersonation. The webhook sees the assumed name.
    let impersonation = records.iter().find(|it| it.details.impersonated.is_some());
    let chosen = impersonation.or(records.first())?;

    let agrees = |other: &ExecRequest| {
        other.user == chosen.user || (other.is_from_webhook() && other.user == chosen.acting_user())
    };
    records.iter().all(agrees).then_some(chosen)
}

fn flags(
    session: &ExecSession,
    records: &[ExecRequest],
    agreed: Option<&ExecRequest>,
    sources: &[Source],
) -> Vec<Flag> {
    let mut flags = Vec::new();

    // Is there a record, and is it of this exec session?
    if session.request_id.is_none() {
        flags.push(Flag::NoRequestId);
    } else if records.is_empty() {
        flags.push(Flag::NoRecord);
    } else if agreed.is_none() {
        flags.push(Flag::ConflictingRecords);
    }
    if agreed.is_some_and(|record| is_for_another_pod(record, session)) {
        flags.push(Flag::OtherPod);
    }
    if agreed.is_some_and(|record| is_for_another_time(record, session)) {
        flags.push(Flag::OtherTime);
    }

    // Could someone else have had the id? A debug container's is in its pod's spec before its use.
    if session.id_is_shared {
        flags.push(Flag::IdUsedTwice);
    }
    if agreed.is_some_and(|record| record.details.debug) && session.pod.name.is_none() {
        flags.push(Flag::PodUnknown);
    }

    // Could someone have made the record up?
    if sources == [Source::AuditId] {
        flags.push(Flag::WeakEvidence);
    }
    if !records.is_empty() && records.iter().all(|record| record.details.unauthenticated) {
        flags.push(Flag::UnauthenticatedRecord);
    }

    if may_have_lost_events(&session.progress, &session.continuity) {
        flags.push(Flag::LostEvents);
    }
    flags
}

fn is_for_another_pod(record: &ExecRequest, session: &ExecSession) -> bool {
    // What either side does not know is no contradiction.
    let differs = |seen: &Option<String>, recorded: &str| {
        !recorded.is_empty() && seen.as_ref().is_some_and(|seen| seen != recorded)
    };
    differs(&session.pod.name, &record.pod) || differs(&session.pod.namespace, &record.namespace)
}

fn is_for_another_time(record: &ExecRequest, session: &ExecSession) -> bool {
    let longest_wait = if record.details.debug {
        LONGEST_DEBUG_START
    } else {
        TOLERANCE
    };

    let started = session.progress.started;
    record.time.since(started) > TOLERANCE || started.since(record.time) > longest_wait
}
