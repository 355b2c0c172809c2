//! Heartbeats from Varta's real client, in real namespaces, and the agent's health and metrics.

mod floods;
mod health;
mod namespaces;
mod stalls;

use harness::*;
use std::fs;
use std::process::Command;
use tempfile::TempDir;

/// An init and its agent in a sandbox, watching heartbeats.
struct Watch {
    init: Running,
    events: EventFile,
    folder: TempDir,
}

impl Watch {
    /// The workload only sleeps.
    fn start(options: &[&str]) -> Self {
        Self::around(options, |_| vec!["sleep".into(), "600".into()])
    }

    /// `workload` gets the socket's path.
    fn around(options: &[&str], workload: impl Fn(&str) -> Vec<String>) -> Self {
        let folder = scratch();
        let at = |name: &str| folder.path().join(name).display().to_string();
        let mut init = sandbox([
            &dist("sentinit"),
            "--agent",
            "--agent-timeout=0",
            "--heartbeat-timeout=1s",
            "--events",
            &at("events"),
        ]);
        init.args([
            "--heartbeat-socket",
            &at("run/beats"),
            "--recovery-audit-file",
            &at("audit.tsv"),
        ]);
        let init = Running::start(
            init.args(options)
                .arg("--")
                .args(workload(&at("run/beats"))),
        );
        let watch = Self {
            init,
            events: EventFile::at(at("events")),
            folder,
        };
        watch
            .events
            .wait_for("the agent", |event| event.is("agent"));
        watch
    }

    fn socket(&self) -> String {
        self.folder.path().join("run/beats").display().to_string()
    }

    /// A command in the agent's namespaces.
    fn inside<S: AsRef<std::ffi::OsStr>>(&self, words: impl IntoIterator<Item = S>) -> Command {
        let mut entered = command([
            "nsenter",
            "--pid",
            "--mount",
            "--target",
            &self.init.init_pid().to_string(),
        ]);
        entered.args(words);
        entered
    }

    /// Starts a sender beside the agent, and returns its pid there.
    fn sender(&self, beats: u32, ending: &str) -> (Running, u64) {
        started(&mut self.inside(beater(&self.socket(), beats, ending)))
    }

    fn metric(&self, name: &str) -> u64 {
        let report = Event::parse_all(
            &run(&mut self.inside([&dist("sentinit-agent"), "status", "--json"])).stdout,
        )
        .remove(0);
        report["metrics"][format!("sentinit_{name}")]
            .as_u64()
            .unwrap_or_else(|| panic!("no {name} in {report:?}"))
    }

    fn of_kind(&self, kind: &str) -> Vec<Event> {
        self.events
            .all()
            .into_iter()
            .filter(|event| event.is(kind))
            .collect()
    }

    /// Waits until there are so many events of a kind.
    fn wait_for(&self, kind: &str, count: usize) -> Vec<Event> {
        wait_for(kind, || {
            Some(self.of_kind(kind)).filter(|found| found.len() >= count)
        })
    }

    /// Shows that a whole timeout has passed, by letting a sender of its own stall. Returns the
    /// stalls of everyone else.
    fn other_stalls(&self) -> Vec<Event> {
        let (_witness, pid) = self.sender(5, "hang");
        self.events.wait_for("the witness's stall", |event| {
            event.is("stall") && event["pid"] == pid
        });
        self.of_kind("stall")
            .into_iter()
            .filter(|event| event["pid"] != pid)
            .collect()
    }

    fn audit_file(&self) -> String {
        fs::read_to_string(self.folder.path().join("audit.tsv")).unwrap()
    }
}

fn beater(socket: &str, beats: u32, ending: &str) -> Vec<String> {
    [
        &python_tool("python"),
        "-c",
        include_str!("beater.py"),
        socket,
        &beats.to_string(),
        ending,
    ]
    .map(String::from)
    .into()
}

/// Starts a sender, and returns the pid that it knows itself by.
fn started(command: &mut Command) -> (Running, u64) {
    let sender = Running::start(command);
    sender.wait_for_output("\n");
    let pid = sender
        .stdout()
        .lines()
        .next()
        .and_then(|line| line.strip_prefix("beating as ")?.parse().ok());
    let pid = pid.unwrap_or_else(|| panic!("{}", sender.describe()));
    (sender, pid)
}
