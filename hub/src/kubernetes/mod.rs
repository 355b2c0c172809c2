//! What the Kubernetes API server says of exec requests: in admission reviews, and in audit logs.

pub mod admission;
mod audit_event;
pub mod audit_log;
mod json_stream;
pub mod manifest;
mod recorded_command;
mod user_info;

pub const ADMISSION_PATH: &str = "/v1/admission";
pub const AUDIT_PATH: &str = "/v1/audit";
pub const SELF_CHECK_PATH: &str = "/v1/self-check";

/// How the API server reaches a hub that was deployed from `images/kubernetes`.
pub const DEFAULT_SERVICE_HOST: &str = "sentinit-hub.sentinit.svc";
