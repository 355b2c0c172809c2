//! What the agent and the hub share.

#![forbid(unsafe_code)]

pub mod atomic_file;
pub mod cluster;
pub mod enrolment;
pub mod event;
pub mod line;
pub mod metrics;
pub mod otlp;
pub mod redact;
pub mod text;
mod time;
pub mod token;

pub use event::Event;
pub use time::Time;

/// The variables that carry a request id unless the agent is told otherwise, best evidence first.
pub const REQUEST_ID_NAMES: [&str; 3] = ["K8S_REQUEST_ID", "SPO_EXEC_REQUEST_UID", AUDIT_ID_NAME];

/// The variable that carries the API server's audit id, which a client can choose.
pub const AUDIT_ID_NAME: &str = "KUBERNETES_EXEC_AUDIT_ID";
