//! From an exec session's request id to a person's name, or to the reason why there is none.

use crate::store::{Request, SessionRow};
use serde::Serialize;
use std::time::Duration;

/// How far the clocks of the API server and a node may differ, and a request take to arrive.
const TOLERANCE: Duration = Duration::from_secs(5 * 60);

/// A debug container starts once its image has been pulled.
const DEBUG_START: Duration = Duration::from_secs(3600);

/// Something about an exec session that its reader should know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Flag {
    NoRequestId,
    NoRecord,
    ConflictingRecords,
    IdUsedTwice,
    OtherPod,
    OtherTime,
    PodUnknown,
    WeakEvidence,
    UnauthenticatedRecord,
    LostEvents,
}

/// Where a name came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Webhook,
    AuditLog,
    AuditId,
}

#[derive(Debug, Default, Serialize)]
pub struct Attribution {
    /// Who authenticated. `None` unless the evidence holds together.
    pub user: Option<String>,
    pub sources: Vec<Source>,
    pub flags: Vec<Flag>,
    /// The record that the id leads to, whether or not it fits.
    pub record: Option<Request>,
}

/// Weighs the `records` of the session's request id.
pub fn attribute(session: &SessionRow, mut records: Vec<Request>) -> Attribution {
    let source = |record: &Request| match &record.audit_id {
        None => Source::Webhook,
        Some(_) if record.request_id == session.request_id => Source::AuditLog,
        Some(_) => Source::AuditId,
    };
    // Anyone can send a request whose audit id copies a webhook's id. That must not cast doubt on it.
    if records
        .iter()
        .any(|record| source(record) != Source::AuditId)
    {
        records.retain(|record| source(record) != Source::AuditId);
    }
    let mut sources: Vec<Source> = records.iter().map(source).collect();
    sources.sort();
    sources.dedup();
    // Only the audit log knows who was behind an impersonation; the webhook sees the assumed name.
    let record = records
        .iter()
        .find(|record| record.details.impersonated.is_some())
        .or(records.first());
    let acted_as = |record: &Request| {
        record
            .details
            .impersonated
            .clone()
            .unwrap_or_else(|| record.user.clone())
    };
    let conflict = record.is_some_and(|chosen| {
        let agrees = |other: &Request| {
            other.user == chosen.user || other.audit_id.is_none() && other.user == acted_as(chosen)
        };
        !records.iter().all(agrees)
    });
    let record = record.filter(|_| !conflict);

    let doubts = [
        (Flag::NoRequestId, session.request_id.is_none()),
        (
            Flag::NoRecord,
            session.request_id.is_some() && records.is_empty(),
        ),
        (Flag::ConflictingRecords, conflict),
        (
            Flag::OtherPod,
            record.is_some_and(|record| is_for_another_pod(record, session)),
        ),
        (
            Flag::OtherTime,
            record.is_some_and(|record| is_for_another_time(record, session)),
        ),
    ];
    let remarks = [
        (Flag::IdUsedTwice, session.uses.0 > 1),
        // A debug container's id can be read in its pod's spec before it is ever used.
        (
            Flag::PodUnknown,
            record.is_some_and(|record| record.details.debug) && session.pod.name.is_none(),
        ),
        (Flag::WeakEvidence, sources == [Source::AuditId]),
        (
            Flag::UnauthenticatedRecord,
            !records.is_empty() && records.iter().all(|record| record.details.unauthenticated),
        ),
        (Flag::LostEvents, session.lossy),
    ];
    // Nobody can know an id before its first use, but anyone inside can read it afterwards.
    let sound = doubts.iter().all(|&(_, holds)| !holds) && session.uses.1 == 0;
    Attribution {
        user: record.filter(|_| sound).map(|record| record.user.clone()),
        sources,
        flags: doubts
            .into_iter()
            .chain(remarks)
            .filter_map(|(flag, holds)| holds.then_some(flag))
            .collect(),
        record: record.cloned(),
    }
}

fn is_for_another_pod(record: &Request, session: &SessionRow) -> bool {
    let differs = |known: &Option<String>, recorded: &str| {
        !recorded.is_empty() && known.as_ref().is_some_and(|k| k != recorded)
    };
    differs(&session.pod.name, &record.pod) || differs(&session.pod.namespace, &record.namespace)
}

fn is_for_another_time(record: &Request, session: &SessionRow) -> bool {
    let longest_wait = if record.details.debug {
        DEBUG_START
    } else {
        TOLERANCE
    };
    record.time.since(session.started) > TOLERANCE
        || session.started.since(record.time) > longest_wait
}

impl Flag {
    /// A few words, for a list.
    pub fn label(self) -> &'static str {
        self.words().0
    }

    /// What it means.
    pub fn explanation(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::NoRequestId => (
                "no id",
                "it brought no request id: a health check, crictl exec, or a webhook that failed open",
            ),
            Self::NoRecord => (
                "no record",
                "neither the webhook nor an audit log has a record of its request id",
            ),
            Self::ConflictingRecords => (
                "conflicting records",
                "the records of its request id name different users",
            ),
            Self::IdUsedTwice => (
                "id used twice",
                "another exec session has the same request id; only the first is given a name",
            ),
            Self::OtherPod => (
                "other pod",
                "the record of its request id is for another pod",
            ),
            Self::OtherTime => (
                "other time",
                "the record of its request id is for another time",
            ),
            Self::PodUnknown => (
                "pod unknown",
                "its id is a debug container's, which others can read, and the agent does not know its pod's name",
            ),
            Self::UnauthenticatedRecord => (
                "open webhook",
                "the webhook was open to any caller, so its record could be forged",
            ),
            Self::WeakEvidence => (
                "weak evidence",
                "it was matched by audit id, which a client can choose",
            ),
            Self::LostEvents => (
                "lost events",
                "events were lost while it was open, so commands may be missing",
            ),
        }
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
}
