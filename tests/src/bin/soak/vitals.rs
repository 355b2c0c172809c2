//! What would grow if something leaked.

use harness::{Container, Hub, children_of, status_field, wait_until};
use std::{fmt, fs};

const NAMES: [&str; 3] = ["init", "agent", "hub"];
/// A connection or a database reader may happen to be open.
const SPARE_DESCRIPTORS: [usize; 3] = [0, 1, 6];
/// An allocator keeps what the largest burst so far needed.
const SPARE_KIB: [u64; 3] = [8, 1024, 16384];

pub struct Vitals {
    descriptors: [usize; 3],
    anonymous_kib: [u64; 3],
}

impl Vitals {
    pub fn of(container: &Container, hub: &Hub) -> Self {
        let init = container.init_pid();
        wait_until(
            "the init to reap all but the workload and the agent",
            || children_of(init).len() == 2,
        );
        let pids = [init, container.agent_pid(), hub.server.pid()];
        let anonymous = |pid| {
            status_field(pid, "RssAnon")?
                .trim_end_matches(" kB")
                .parse()
                .ok()
        };
        Self {
            descriptors: pids.map(|pid| {
                fs::read_dir(format!("/proc/{pid}/fd"))
                    .expect("it lives")
                    .count()
            }),
            anonymous_kib: pids.map(|pid| anonymous(pid).expect("it lives")),
        }
    }

    /// The init is compared with how it was `early`, the others with a time since their last kill.
    pub fn assert_as_lean_as(&self, early: &Self, warm: &Self) {
        for (index, before) in [early, warm, warm].into_iter().enumerate() {
            let name = NAMES[index];
            let most = before.descriptors[index] + SPARE_DESCRIPTORS[index];
            assert!(
                self.descriptors[index] <= most,
                "the {name} leaks descriptors"
            );
            let most = before.anonymous_kib[index] + SPARE_KIB[index];
            assert!(
                self.anonymous_kib[index] <= most,
                "the {name}'s memory grows"
            );
        }
    }
}

impl fmt::Display for Vitals {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let each = |index: usize| {
            format!(
                "{} {} fds {} KiB",
                NAMES[index], self.descriptors[index], self.anonymous_kib[index]
            )
        };
        out.write_str(&[0, 1, 2].map(each).join(", "))
    }
}
