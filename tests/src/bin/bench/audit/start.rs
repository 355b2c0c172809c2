//! How long the agent holds up a container's start, and what it uses while idle.

use super::bpf_stats::map_memory;
use crate::procfs::{mib, wake_ups};
use crate::statistics::{median, numbers};
use crate::table::{figure, figures_header};
use harness::{ContainerSpec, dist, sandbox, scratch};
use std::thread::sleep;
use std::time::Duration;

const STARTS: usize = 31;

pub fn run() {
    figures_header();
    time_starts();
    measure_idle_agent();
}

fn time_starts() {
    let folder = scratch();
    let events = folder.path().join("events").display().to_string();

    let mut audited = Vec::new();
    let mut bare = Vec::new();
    for _ in 0..STARTS {
        audited.push(ms_to_workload(&["--agent=required", "--events", &events]));
        bare.push(ms_to_workload(&[]));
    }

    let audited = median(&audited);
    let bare = median(&bare);
    figure(
        "container start to workload start",
        format!("{audited:.0} ms ({bare:.0} ms without the agent)"),
    );
}

/// The clock is read just before the init starts, and again by its workload.
fn ms_to_workload(options: &[&str]) -> f64 {
    let script = "date +%s%N; exec \"$@\"";
    let mut start = sandbox(["sh", "-c", script, "-", &dist("sentinit")]);
    start.args(options).args(["date", "+%s%N"]);

    let [before, after] = numbers(&harness::run(&mut start).success())[..] else {
        panic!("two times were expected");
    };
    (after - before) / 1e6
}

fn measure_idle_agent() {
    let container = ContainerSpec::idle().start_audited();
    container.wait_for_exec("sleep 600");
    let agent = container.agent_pid();
    let init = container.init_pid();

    // Let the start's work end first.
    sleep(Duration::from_secs(3));
    let before = wake_ups(agent) + wake_ups(init);
    sleep(Duration::from_secs(5));
    let woken = wake_ups(agent) + wake_ups(init) - before;

    let peak = mib(agent, "VmHWM");
    let idle = mib(agent, "RssAnon");
    figure("agent's peak while loading", format!("{peak:.1} MiB"));
    figure("agent's anonymous memory, idle", format!("{idle:.1} MiB"));
    figure("wake-ups of init and agent in 5 idle seconds", woken);
    figure("kernel maps", format!("{:.1} MiB", map_memory(init)));
}
