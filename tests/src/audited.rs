//! A container with the agent on.

use crate::process::send_signal;
use crate::waiting::{patience, poll_until};
use crate::{Container, ContainerSpec, Event, EventFile, Finished, Signal};
use crate::{assert_unbroken, children_of, status_field, wait_for, wait_until};

impl ContainerSpec {
    /// Runs `workload` under `sentinit --agent`, with events going to `/out/events`.
    pub fn audited(workload: &[&str]) -> Self {
        let timeout = patience().as_secs().to_string();
        Self::new([&["sentinit", "--agent", "--"], workload].concat())
            .env("SENTINIT_EVENTS", "/out/events")
            .env("SENTINIT_AGENT_TIMEOUT", &timeout)
            .allow_probes()
    }

    /// An [audited](Self::audited) container whose workload only sleeps.
    pub fn idle() -> Self {
        Self::audited(&["sleep", "600"])
    }

    /// Grants the capabilities that loading the probes takes.
    pub fn allow_probes(self) -> Self {
        self.add_capabilities(&["BPF", "PERFMON"])
    }

    /// Starts it, and waits until the agent has written its first event.
    #[track_caller]
    pub fn start_audited(self) -> Container {
        let container = self.start();

        let started = poll_until(|| !container.events().all().is_empty());
        assert!(
            started,
            "the agent never started\n{}",
            container.runtime.describe()
        );
        container
    }
}

impl Container {
    /// What the agent writes to `/out/events`.
    pub fn events(&self) -> EventFile {
        EventFile::at(self.path("/out/events"))
    }

    /// Runs a script as the webhook would have `kubectl exec` run it.
    #[track_caller]
    pub fn exec_as(&self, request_id: &str, script: &str) -> Finished {
        let assignment = format!("K8S_REQUEST_ID={request_id}");
        self.exec(&["env", &assignment, "sh", "-c", script])
    }

    /// Waits for the exec whose arguments, joined by spaces, are `command`.
    #[track_caller]
    pub fn wait_for_exec(&self, command: &str) -> Event {
        self.events().wait_for_exec(command)
    }

    /// Stops it, and returns all its events after checking that none is missing.
    #[track_caller]
    pub fn finish(&mut self) -> Vec<Event> {
        if self.runtime.is_running() {
            self.stop();
        }

        let events = self.events().all();
        assert_unbroken(&events);
        events
    }

    /// The pid that its agent has out here.
    #[track_caller]
    pub fn agent_pid(&self) -> i32 {
        agent_of(self.init_pid())
    }

    /// What `sentinit-agent status --json` says inside it.
    #[track_caller]
    pub fn status(&self) -> Event {
        let shown = self.exec(&["sentinit-agent", "status", "--json"]);
        let report = Event::parse_all(&shown.stdout).pop().expect("one line");

        let healthy = report["healthy"].as_bool().expect("a verdict");
        assert_eq!(
            shown.status,
            i32::from(!healthy),
            "the exit status is the health"
        );
        report
    }

    /// Signals its agent.
    #[track_caller]
    pub fn signal_agent(&self, signal: Signal) {
        send_signal(self.agent_pid(), signal).expect("the agent is alive");
    }

    /// Kills its agent, and waits until that one is gone.
    #[track_caller]
    pub fn kill_agent(&self) {
        kill_agent_of(self.init_pid());
    }
}

/// The living agent among an init's children.
#[track_caller]
pub fn agent_of(init: i32) -> i32 {
    wait_for("the agent", || {
        children_of(init)
            .into_iter()
            .find(|&pid| is_living_agent(pid))
    })
}

/// Kills an init's agent, and waits until that one is gone.
#[track_caller]
pub fn kill_agent_of(init: i32) {
    let agent = agent_of(init);

    // It may have been killed by the test's other means since it was found.
    let _ = send_signal(agent, Signal::SIGKILL);
    wait_until("the agent's end", || !children_of(init).contains(&agent));
}

fn is_living_agent(pid: i32) -> bool {
    let is_agent = status_field(pid, "Name").as_deref() == Some("sentinit-agent");
    // A process that has exited keeps its name, but has no memory.
    is_agent && status_field(pid, "VmSize").is_some()
}
