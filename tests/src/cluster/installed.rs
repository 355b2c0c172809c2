//! Installing sentinit on the cluster as the manual says, and asking its hub.

use super::{Cluster, cluster_patience};
use crate::{Event, Finished, block, wait_within};

impl Cluster {
    /// Starts one, installs the manifest, and starts the pod `shop/web`.
    #[track_caller]
    pub fn with_sentinit() -> Self {
        let cluster = Self::start();
        cluster.follow("kubernetes", "kubectl apply -f");
        cluster.finish_install();
        cluster
    }

    /// Does what follows an install: waits for it, labels `shop`, and starts the pod `shop/web`.
    #[track_caller]
    pub fn finish_install(&self) {
        self.follow("kubernetes", "kubectl label");
        self.start_pod("web", "shell");
        self.wait_for_doctor();
    }

    /// Runs the block of a page that holds `words`, as the administrator.
    #[track_caller]
    pub fn follow(&self, page: &str, words: &str) -> String {
        self.admin(&block(page, words))
    }

    /// Runs `sentinit-hub WORDS --data ...` in the hub's pod.
    #[track_caller]
    pub fn hub(&self, words: &str) -> Finished {
        self.run_as("admin", &in_hub(words))
    }

    /// Runs such a [command](Self::hub) with `--json`.
    #[track_caller]
    pub fn list(&self, words: &str) -> Vec<Event> {
        Event::parse_all(&self.wait_until(&in_hub(&format!("{words} --json"))))
    }

    /// Waits until both workloads are up to date and ready, and the doctor finds no problem.
    #[track_caller]
    pub fn wait_for_doctor(&self) -> String {
        self.wait_for_rollout();
        self.wait_until(&block("kubernetes", "sentinit-hub doctor"))
    }

    /// Waits until both workloads are up to date and ready.
    #[track_caller]
    pub fn wait_for_rollout(&self) {
        self.admin(
            "kubectl -n sentinit rollout status deploy/sentinit-hub
            kubectl -n sentinit rollout status daemonset/sentinit-agent",
        );
    }

    /// Waits until the hub has the exec session that ran `command`, which only one may have done.
    #[track_caller]
    pub fn session_of(&self, command: &str) -> Event {
        wait_within(command, cluster_patience(), || {
            // The commands that ask the hub are exec sessions too, and quote this one.
            let mut sessions = self.list(&format!("sessions --command '{command}'"));
            sessions.retain(|session| has_run(session, command));

            assert!(sessions.len() <= 1, "{sessions:?}");
            sessions.pop()
        })
    }
}

fn in_hub(words: &str) -> String {
    let hub = "kubectl -n sentinit exec deploy/sentinit-hub -- sentinit-hub";
    format!("{hub} {words} --data /var/lib/sentinit-hub")
}

fn has_run(session: &Event, command: &str) -> bool {
    let commands = session["commands"].as_array().expect("its commands");
    (commands.iter()).any(|exec| Event(exec.clone()).command() == command)
}
