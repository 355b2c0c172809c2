//! Watching heartbeats, beside varta-watch.

use crate::procfs::{activity, header, median, numbers, quantile};
use harness::{
    EventFile, Running, actor, agent_of, children_of, dist, peer_tool, sandbox, scratch, wait_for,
};
use sentinit_protocol::Time;
use std::path::Path;
use std::time::Duration;

const SPAN: Duration = Duration::from_secs(10);

pub fn run() {
    header(&[
        "senders at 1 Hz",
        "agent, ms of CPU a second",
        "varta-watch",
        "ratio",
        "agent's wake-ups a second",
        "varta-watch's",
    ]);
    for senders in [0, 50, 1000] {
        let (ours, theirs) = (scratch(), scratch());
        let workload = |folder: &Path| match senders {
            0 => "exec sleep 600".into(),
            _ => format!(
                "exec {} {}/socket {senders} 1000",
                actor("pulse"),
                folder.display()
            ),
        };
        let agent = watch(ours.path(), "5s", &workload(ours.path()));
        let script = format!(
            "\"$0\" --socket \"$1\" --threshold-ms 5000 --tracker-capacity 2048 & until [ -S \"$1\" ]; do sleep 0.1; done; ({}) & wait",
            workload(theirs.path())
        );
        let peer = Running::start(
            sandbox(["sh", "-c", &script, &peer_tool("varta-watch")])
                .arg(theirs.path().join("socket")),
        );
        std::thread::sleep(Duration::from_secs(4));
        let watchers = [agent_of(agent.init_pid()), children_of(peer.init_pid())[0]];
        let before = watchers.map(activity);
        std::thread::sleep(SPAN);
        let [(own, wakes), (other, other_wakes)] = [0, 1].map(|index| {
            let (time, wakes) = activity(watchers[index]);
            let each_second = |amount: f64| amount / SPAN.as_secs_f64();
            (
                each_second((time - before[index].0).as_secs_f64() * 1e3),
                each_second((wakes - before[index].1) as f64),
            )
        });
        println!(
            "| {senders} | {own:.2} | {other:.2} | {:.2} | {wakes:.0} | {other_wakes:.0} |",
            own / other
        );
    }
    let delays = stall_delays();
    let (usual, worst) = (median(&delays), quantile(&delays, 1.0));
    println!(
        "\nFrom deadline to `stall` event, {} stalls: median {usual:.1} ms, worst {worst:.1} ms.",
        delays.len()
    );
}

fn stall_delays() -> Vec<f64> {
    const SENDERS: usize = 100;
    let folder = scratch();
    let script = format!(
        "exec {} {}/socket {SENDERS} 500 3",
        actor("pulse"),
        folder.path().display()
    );
    let agent = watch(folder.path(), "1s", &script);
    let stalls = wait_for("every stall", || {
        let mut events = EventFile::at(folder.path().join("events")).all();
        events.retain(|event| event.is("stall"));
        (events.len() == SENDERS).then_some(events)
    });
    let last_beats = numbers(&agent.stdout());
    let delay = |beat: &[f64]| {
        let stall = stalls
            .iter()
            .find(|stall| stall["pid"] == beat[0] as u64)
            .expect("its stall");
        let time: Time = serde_json::from_value(stall["time"].clone()).expect("a time");
        (time.0 as f64 - beat[1]) / 1e6 - 1000.0
    };
    last_beats.chunks(2).map(delay).collect()
}

fn watch(folder: &Path, timeout: &str, script: &str) -> Running {
    let mut init = sandbox([
        &dist("sentinit"),
        "--agent=required",
        "--",
        "sh",
        "-c",
        script,
    ]);
    init.env("SENTINIT_HEARTBEAT_SOCKET", folder.join("socket"))
        .env("SENTINIT_HEARTBEAT_TIMEOUT", timeout);
    Running::start(init.env("SENTINIT_EVENTS", folder.join("events")))
}
