//! The agent's command line.

mod command;
mod credentials;
mod heartbeat;
mod hub;
mod sources;
mod stall_action;
mod start;
mod switch;
mod values;

pub use command::Command;
pub use credentials::{credential_path, read_value_file};
pub use heartbeat::HeartbeatOptions;
pub use hub::HubOptions;
pub use stall_action::StallAction;
pub use start::Options;
pub use values::{EventsTarget, HookChoice, Scope, web_url};
