//! From a request id to a person's name.

mod audit_logs;
mod end_to_end;
mod fixture;
mod flags;
mod page;
mod secret_path;
mod trees;
mod webhook;
