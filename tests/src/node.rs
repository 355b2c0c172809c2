//! A PID namespace that stands for a node, with an agent and containers in it.

use crate::{Container, ContainerSpec, EventFile, Running, command, dist, sandbox, scratch};
use std::process::Command;
use tempfile::TempDir;

/// A node. Dropping it ends everything in it.
pub struct Node {
    pid_1: Running,
    agent: Option<Running>,
    folder: TempDir,
}

impl Node {
    /// An empty node, with the init as its PID 1 to reap what runtimes leave.
    #[expect(clippy::new_without_default, reason = "it starts processes")]
    pub fn new() -> Self {
        let mut init = sandbox([&dist("sentinit"), "sh", "-c", "echo up; exec sleep 3600"]);
        let pid_1 = Running::start(&mut init);
        pid_1.wait_for_output("up");

        Self {
            pid_1,
            agent: None,
            folder: scratch(),
        }
    }

    /// Starts the agent as a DaemonSet would, and returns its events once it is auditing.
    pub fn start_agent(&mut self, options: &[&str]) -> EventFile {
        let events = EventFile::at(self.folder.path().join("events"));

        let mut agent = self.command(&[&dist("sentinit")]);
        agent.args(["--agent=required", "--agent-timeout=0", "--scope=node"]);
        agent.args(options).arg("--events").arg(events.path());
        self.agent = Some(Running::start(&mut agent));

        events.wait_for_kind("agent");
        events
    }

    /// The pid out here of the init that supervises the agent.
    pub fn agents_init(&self) -> i32 {
        let agent = self.agent.as_ref().expect("the agent has been started");
        agent.init_pid()
    }

    /// Starts a container on it.
    pub fn start(&self, spec: ContainerSpec) -> Container {
        spec.launched_by(self.nsenter()).start()
    }

    /// A command that runs on it.
    pub fn command(&self, words: &[&str]) -> Command {
        let mut entered = command(self.nsenter());
        entered.args(words);
        entered
    }

    /// The words that make a command run on it.
    fn nsenter(&self) -> Vec<String> {
        let target = self.pid_1.init_pid().to_string();
        let words = ["nsenter", "--pid", "--mount", "--target", &target];
        words.map(String::from).into()
    }
}
