//! An agent that watches heartbeats, and the processes that send them.

use harness::*;
use std::ffi::OsStr;
use std::fs;
use std::process::Command;
use tempfile::TempDir;

/// As a number of beats: never stop.
pub const FOR_EVER: u32 = 0;

/// An init and its agent in a sandbox, watching heartbeats with a timeout of one second.
pub struct Watcher {
    pub init: Running,
    pub events: EventFile,
    pub folder: TempDir,
}

impl Watcher {
    /// Starts one whose workload only sleeps.
    pub fn start(options: &[&str]) -> Self {
        Self::with_workload(options, |_| vec!["sleep".into(), "600".into()])
    }

    /// `workload` gets the socket's path, and returns the command's words.
    pub fn with_workload(options: &[&str], workload: impl Fn(&str) -> Vec<String>) -> Self {
        let folder = scratch();
        let events = EventFile::at(folder.path().join("events"));
        let socket = socket_in(&folder);

        let mut init = sandbox([&dist("sentinit"), "--agent", "--agent-timeout=0"]);
        init.args(["--heartbeat-timeout=1s", "--heartbeat-socket", &socket]);
        init.arg("--events").arg(events.path());
        init.arg("--recovery-audit-file");
        init.arg(folder.path().join("audit.tsv"));
        init.args(options).arg("--").args(workload(&socket));

        let init = Running::start(&mut init);
        events.wait_for_kind("agent");
        Self {
            init,
            events,
            folder,
        }
    }

    pub fn socket(&self) -> String {
        socket_in(&self.folder)
    }

    /// A command in the agent's namespaces.
    pub fn inside<S: AsRef<OsStr>>(&self, words: impl IntoIterator<Item = S>) -> Command {
        let target = self.init.init_pid().to_string();
        let mut entered = command(["nsenter", "--pid", "--mount", "--target", &target]);
        entered.args(words);
        entered
    }

    /// A command in a new PID namespace below the agent's.
    pub fn nested<S: AsRef<OsStr>>(&self, words: impl IntoIterator<Item = S>) -> Command {
        let mut nested = self.inside(["unshare", "--fork", "--pid", "--kill-child"]);
        nested.args(words);
        nested
    }

    /// Starts a sender in the agent's namespaces.
    pub fn sender(&self, beats: u32, ending: &str) -> Sender {
        Sender::start(&mut self.inside(beater(&self.socket(), beats, ending)))
    }

    /// One of the agent's metrics, named without `sentinit_`.
    pub fn metric(&self, name: &str) -> u64 {
        let mut status = self.inside([&dist("sentinit-agent"), "status", "--json"]);
        let report = Event::parse_all(&run(&mut status).stdout).remove(0);

        let value = report["metrics"][format!("sentinit_{name}")].as_u64();
        value.unwrap_or_else(|| panic!("no {name} in {report:?}"))
    }

    /// The events of this kind so far.
    pub fn events_of_kind(&self, kind: &str) -> Vec<Event> {
        let mut events = self.events.all();
        events.retain(|event| event.is(kind));
        events
    }

    /// Waits until there are at least so many events of a kind, and returns them.
    pub fn wait_for(&self, kind: &str, count: usize) -> Vec<Event> {
        wait_until(kind, || self.events_of_kind(kind).len() >= count);
        self.events_of_kind(kind)
    }

    /// The stalls that there are after a whole further timeout.
    ///
    /// A sender of its own stalls to show that the timeout has passed. That stall is left out.
    pub fn stalls_after_a_timeout(&self) -> Vec<Event> {
        let timer = self.sender(5, "hang");
        let is_timers = |event: &Event| event.is("stall") && event["pid"] == timer.pid;
        self.events.wait_for("the timer's stall", is_timers);

        let mut stalls = self.events_of_kind("stall");
        stalls.retain(|stall| !is_timers(stall));
        stalls
    }

    /// The text of `--recovery-audit-file`.
    pub fn audit_file(&self) -> String {
        fs::read_to_string(self.folder.path().join("audit.tsv")).unwrap()
    }
}

/// A running `beater.py`.
pub struct Sender {
    pub process: Running,
    /// The pid that it knows itself by.
    pub pid: u64,
}

impl Sender {
    /// Starts a command that runs a [`beater`], and waits for the first beat.
    pub fn start(command: &mut Command) -> Self {
        let process = Running::start(command);
        process.wait_for_output("\n");

        let output = process.stdout();
        let first_line = output.lines().next().unwrap_or_default();
        let Some(pid) = first_line.strip_prefix("beating as ") else {
            panic!("{}", process.describe())
        };
        Self {
            pid: pid.parse().unwrap(),
            process,
        }
    }
}

/// The words that run `beater.py`. `ending` is `hang`, `exit` or `panic`.
pub fn beater(socket: &str, beats: u32, ending: &str) -> Vec<String> {
    let python = python_tool("python");
    let script = include_str!("beater.py");
    let beats = beats.to_string();

    let words = [&python, "-c", script, socket, &beats, ending];
    words.map(String::from).into()
}

/// The `pid` of each event.
pub fn pids(events: &[Event]) -> Vec<u64> {
    events.iter().map(|event| event.number("pid")).collect()
}

fn socket_in(folder: &TempDir) -> String {
    folder.path().join("run/beats").display().to_string()
}
