//! Whose a process is: the workload's, or an exec session's.

use super::sparse::sparse;
use serde::{Deserialize, Serialize};

/// Where a process came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// It descends from PID 1.
    Workload,
    /// It belongs to an exec session.
    Entered,
    /// It is older than the probes, or could not be tracked.
    #[default]
    #[serde(other)]
    Unknown,
}

impl Origin {
    /// As it is written in an event.
    pub fn name(self) -> &'static str {
        match self {
            Self::Workload => "workload",
            Self::Entered => "entered",
            Self::Unknown => "unknown",
        }
    }
}

sparse! {
    /// A process's origin and exec session.
    Session {
        required {
            /// Where it came from.
            origin: Origin,
        }
        optional {
            /// The `process` that opened the exec session.
            id: Option<String>,
            /// The request id that it brought.
            request_id: Option<String>,
            /// The variable that held it.
            request_id_name: Option<String>,
            /// It was longer than this.
            request_id_truncated: bool,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Origin;

    #[test]
    fn an_origin_is_serialised_by_its_name() {
        for origin in [Origin::Workload, Origin::Entered, Origin::Unknown] {
            assert_eq!(serde_json::json!(origin), origin.name());
        }
    }
}
