//! How a recovery can end, and the words for that in events and metrics.

use crate::label::{Label, labels};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Succeeded,
    /// With the reason.
    Failed(String),
    TimedOut,
    Refused(RefusalReason),
}

labels! {
    /// Why a recovery was not tried.
    pub enum RefusalReason {
        /// The sender is in another PID namespace.
        CrossNamespace => "cross_namespace_agent",
        /// The last recovery was too recent.
        Debounced => "debounced",
        /// Too many recovery programs are running.
        Busy => "busy",
    }
}

labels! {
    /// An outcome as the metrics count it, with each reason for a refusal apart.
    pub enum OutcomeLabel {
        Succeeded => "succeeded",
        Failed => "failed",
        TimedOut => "timed_out",
        RefusedCrossNamespace => "refused_cross_namespace",
        RefusedDebounced => "refused_debounced",
        RefusedBusy => "refused_busy",
    }
}

impl Outcome {
    /// As it is written in events and the audit file.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Succeeded | Self::Failed(_) | Self::TimedOut => self.label().name(),
            Self::Refused(_) => "refused",
        }
    }

    pub fn reason(&self) -> Option<&str> {
        match self {
            Self::Succeeded | Self::TimedOut => None,
            Self::Failed(reason) => Some(reason),
            Self::Refused(reason) => Some(reason.name()),
        }
    }

    pub fn label(&self) -> OutcomeLabel {
        match self {
            Self::Succeeded => OutcomeLabel::Succeeded,
            Self::Failed(_) => OutcomeLabel::Failed,
            Self::TimedOut => OutcomeLabel::TimedOut,
            Self::Refused(RefusalReason::CrossNamespace) => OutcomeLabel::RefusedCrossNamespace,
            Self::Refused(RefusalReason::Debounced) => OutcomeLabel::RefusedDebounced,
            Self::Refused(RefusalReason::Busy) => OutcomeLabel::RefusedBusy,
        }
    }
}
