//! The agent's side of its supervision: by the init over a socket pair, or by systemd.

mod fd_name;
mod fd_store;
pub mod kept_value;
mod launch;
mod notifier;
mod pid_file;
mod supervisor;
mod watchdog;

pub use fd_name::FdName;
pub use fd_store::FdStore;
pub use launch::{become_init, is_init_child};
pub use notifier::Notifier;
pub use pid_file::PidFile;
pub use supervisor::Supervisor;
