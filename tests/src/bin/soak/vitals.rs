//! What would grow if something leaked.

use harness::{Container, Hub, children_of, status_field, wait_until};
use std::{fmt, fs};

// How much each program may grow. A connection or a database reader may happen to be open, and an
// allocator keeps what the largest burst so far needed.
const INIT_MARGIN: Usage = Usage {
    descriptors: 0,
    anonymous_kib: 8,
};
const AGENT_MARGIN: Usage = Usage {
    descriptors: 1,
    anonymous_kib: 1024,
};
const HUB_MARGIN: Usage = Usage {
    descriptors: 6,
    anonymous_kib: 16384,
};

/// What the three programs use at one moment.
pub struct Vitals {
    init: Usage,
    agent: Usage,
    hub: Usage,
}

impl Vitals {
    pub fn of(container: &Container, hub: &Hub) -> Self {
        let init = container.init_pid();
        wait_until(
            "the init to reap all but the workload and the agent",
            || children_of(init).len() == 2,
        );

        Self {
            init: Usage::of(init),
            agent: Usage::of(container.agent_pid()),
            hub: Usage::of(hub.server.pid()),
        }
    }

    /// The init is compared with how it was `early`, the others with a time since their last kill.
    pub fn assert_no_growth(&self, early: &Self, since_kills: &Self) {
        self.init.assert_within("init", early.init, INIT_MARGIN);
        self.agent
            .assert_within("agent", since_kills.agent, AGENT_MARGIN);
        self.hub.assert_within("hub", since_kills.hub, HUB_MARGIN);
    }
}

impl fmt::Display for Vitals {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { init, agent, hub } = self;
        write!(out, "init {init}, agent {agent}, hub {hub}")
    }
}

#[derive(Clone, Copy)]
struct Usage {
    descriptors: usize,
    anonymous_kib: u64,
}

impl Usage {
    fn of(pid: i32) -> Self {
        let descriptors = fs::read_dir(format!("/proc/{pid}/fd")).expect("it lives");
        let anonymous = status_field(pid, "RssAnon").expect("it lives");

        Self {
            descriptors: descriptors.count(),
            anonymous_kib: anonymous.trim_end_matches(" kB").parse().expect("a size"),
        }
    }

    fn assert_within(self, name: &str, before: Self, margin: Self) {
        assert!(
            self.descriptors <= before.descriptors + margin.descriptors,
            "the {name} leaks descriptors"
        );
        assert!(
            self.anonymous_kib <= before.anonymous_kib + margin.anonymous_kib,
            "the {name}'s memory grows"
        );
    }
}

impl fmt::Display for Usage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} fds {} KiB", self.descriptors, self.anonymous_kib)
    }
}
