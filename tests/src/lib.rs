//! The harness for black-box tests, benchmarks and the demo.
//!
//! An init or an agent is only ever started inside a PID namespace made here: a [`sandbox`], which
//! sees the machine's files, a [`Container`], which has a root of its own, or a [`Cluster`]'s node.

mod api_server;
mod assertions;
mod audited;
mod cluster;
mod container;
mod engines;
mod events;
mod hub;
mod manual;
mod metrics;
mod needs;
mod node;
mod paths;
mod process;
mod relay;
mod released;
mod root;
mod terminal;
mod waiting;

pub use api_server::{audit_event, exec_review, patched_object, review};
pub use assertions::{assert_contains, assert_lacks};
pub use audited::{agent_of, kill_agent_of};
pub use cluster::{Cluster, cluster_patience};
pub use container::{Container, ContainerSpec};
pub use engines::{Docker, Podman};
pub use events::{Event, EventFile, assert_unbroken, count_including_lost};
pub use hub::{Hub, TENANT};
pub use manual::{block, fenced_blocks};
pub use metrics::{assert_promtool_accepts, sample};
pub use needs::{Need, in_guest, satisfied};
pub use node::Node;
pub use paths::{actor, dist, find_program, peer_tool, python_tool, repository, scratch};
pub use process::{Finished, Running, children_of, command, run, sandbox, status_field};
pub use relay::{Relay, free_port};
pub use released::Build;
pub use root::make_root;
pub use terminal::Terminal;
pub use waiting::{patience, wait_for, wait_until, wait_within};

pub use nix::sys::signal::Signal;
