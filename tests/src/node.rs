//! A PID namespace that stands for a node, with an agent and containers in it.

use crate::{Container, ContainerSpec, EventFile, Running, command, dist, sandbox, scratch};
use std::process::Command;
use tempfile::TempDir;

/// Dropping it ends everything in it.
pub struct Node {
    first: Running,
    agent: Option<Running>,
    folder: TempDir,
}

impl Node {
    /// An empty node, with the init as its PID 1 to reap what runtimes leave.
    #[expect(clippy::new_without_default, reason = "it starts processes")]
    pub fn new() -> Self {
        let mut first = sandbox([&dist("sentinit"), "sh", "-c", "echo up; exec sleep 3600"]);
        let first = Running::start(&mut first);
        first.wait_for_output("up");
        Self {
            first,
            agent: None,
            folder: scratch(),
        }
    }

    /// Starts the agent as a DaemonSet would, and returns its events once it is auditing.
    pub fn start_agent(&mut self, options: &[&str]) -> EventFile {
        let events = EventFile::at(self.folder.path().join("events"));
        let mut agent = self.command(&[
            &dist("sentinit"),
            "--agent=required",
            "--agent-timeout=0",
            "--scope=node",
        ]);
        self.agent = Some(Running::start(
            agent.args(options).arg("--events").arg(&events.0),
        ));
        events.wait_for("the agent", |event| event.is("agent"));
        events
    }

    /// The pid out here of the init that supervises the agent.
    pub fn agents_init(&self) -> i32 {
        self.agent
            .as_ref()
            .expect("the agent has been started")
            .init_pid()
    }

    /// Starts a container on it.
    pub fn start(&self, spec: ContainerSpec) -> Container {
        spec.launched_by(self.entry()).start()
    }

    /// A command that runs on it.
    pub fn command(&self, words: &[&str]) -> Command {
        let mut entered = command(self.entry());
        entered.args(words);
        entered
    }

    fn entry(&self) -> Vec<String> {
        [
            "nsenter",
            "--pid",
            "--mount",
            "--target",
            &self.first.init_pid().to_string(),
        ]
        .map(String::from)
        .into()
    }
}
