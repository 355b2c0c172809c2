//! What a reader should know about an exec session.

use serde::Serialize;

/// An exec session's flags are listed in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Flag {
    NoRequestId,
    NoRecord,
    ConflictingRecords,
    OtherPod,
    OtherTime,
    IdUsedTwice,
    PodUnknown,
    WeakEvidence,
    UnauthenticatedRecord,
    LostEvents,
}

impl Flag {
    /// Whether an exec session with this flag gets no name.
    pub fn withholds_name(self) -> bool {
        match self {
            Self::NoRequestId
            | Self::NoRecord
            | Self::ConflictingRecords
            | Self::OtherPod
            | Self::OtherTime => true,
            Self::IdUsedTwice
            | Self::PodUnknown
            | Self::WeakEvidence
            | Self::UnauthenticatedRecord
            | Self::LostEvents => false,
        }
    }

    /// A few words, for a list.
    pub fn label(self) -> &'static str {
        match self {
            Self::NoRequestId => "no id",
            Self::NoRecord => "no record",
            Self::ConflictingRecords => "conflicting records",
            Self::OtherPod => "other pod",
            Self::OtherTime => "other time",
            Self::IdUsedTwice => "id used twice",
            Self::PodUnknown => "pod unknown",
            Self::WeakEvidence => "weak evidence",
            Self::UnauthenticatedRecord => "open webhook",
            Self::LostEvents => "lost events",
        }
    }

    /// What it means.
    pub fn explanation(self) -> &'static str {
        match self {
            Self::NoRequestId => {
                "it brought no request id: a health check, crictl exec, or a webhook that failed \
                 open"
            }
            Self::NoRecord => "neither the webhook nor an audit log has a record of its request id",
            Self::ConflictingRecords => "the records of its request id name different users",
            Self::OtherPod => "the record of its request id is for another pod",
            Self::OtherTime => "the record of its request id is for another time",
            Self::IdUsedTwice => {
                "another exec session has the same request id; only the first is given a name"
            }
            Self::PodUnknown => {
                "its id is a debug container's, which others can read, and the agent does not know \
                 its pod's name"
            }
            Self::WeakEvidence => "it was matched by audit id, which a client can choose",
            Self::UnauthenticatedRecord => {
                "the webhook was open to any caller, so its record could be forged"
            }
            Self::LostEvents => "events were lost while it was open, so commands may be missing",
        }
    }
}
