//! The harness for black-box tests, benchmarks and the demo.
//!
//! An init or an agent is only ever started inside a PID namespace made here: a [`sandbox`], which
//! sees the machine's files, or a [`Container`], which has a root of its own.

mod container;
mod engines;
mod needs;
mod paths;
mod process;
mod terminal;
mod waiting;

pub use container::{Container, ContainerSpec, make_root};
pub use engines::{Docker, Podman};
pub use needs::{Need, satisfied};
pub use paths::{actor, dist, find_program, repository, scratch};
pub use process::{Finished, Running, children_of, command, run, sandbox, status_field};
pub use terminal::Terminal;
pub use waiting::{patience, wait_for, wait_until};

pub use nix::sys::signal::Signal;
