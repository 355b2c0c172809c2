//! A container with the agent on.

use crate::waiting::{patience, poll};
use crate::{
    Container, ContainerSpec, Event, EventFile, Finished, Signal, children_of, status_field,
    wait_for,
};
use nix::sys::signal::kill;
use nix::unistd::Pid;

impl ContainerSpec {
    /// Runs `workload` under `sentinit --agent`, with events going to `/out/events`.
    pub fn audited(workload: &[&str]) -> Self {
        let timeout = patience().as_secs().to_string();
        let spec = Self::new([&["sentinit", "--agent", "--"], workload].concat())
            .env("SENTINIT_EVENTS", "/out/events");
        spec.env("SENTINIT_AGENT_TIMEOUT", &timeout)
            .add_capabilities(&["BPF", "PERFMON"])
    }

    /// The same with a workload that only sleeps.
    pub fn idle() -> Self {
        Self::audited(&["sleep", "600"])
    }

    /// Starts it, and waits until the agent has.
    #[track_caller]
    pub fn start_audited(self) -> Container {
        let container = self.start();
        let started = poll(patience(), || container.events().all().into_iter().next());
        assert!(
            started.is_some(),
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
        self.exec(&[
            "env",
            &format!("K8S_REQUEST_ID={request_id}"),
            "sh",
            "-c",
            script,
        ])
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
        crate::assert_unbroken(&events);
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
        kill(Pid::from_raw(self.agent_pid()), signal).expect("the agent is alive");
    }

    /// Kills its agent, and waits until that one is gone.
    #[track_caller]
    pub fn kill_agent(&self) {
        let agent = self.agent_pid();
        // It may have been killed by the test's other means since it was found.
        let _ = kill(Pid::from_raw(agent), Signal::SIGKILL);
        crate::wait_until("the agent's end", || {
            !children_of(self.init_pid()).contains(&agent)
        });
    }
}

/// The living agent among an init's children.
#[track_caller]
pub fn agent_of(init: i32) -> i32 {
    let is_agent = |&pid: &i32| {
        status_field(pid, "Name").as_deref() == Some("sentinit-agent")
            && status_field(pid, "VmSize").is_some()
    };
    wait_for("the agent", || children_of(init).into_iter().find(is_agent))
}
