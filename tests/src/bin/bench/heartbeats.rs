//! Watching heartbeats, beside varta-watch.

use crate::procfs::{cpu_time, wake_ups};
use crate::statistics::{maximum, median, numbers};
use crate::table::{header, row};
use harness::{
    EventFile, Running, actor, agent_of, children_of, dist, peer_tool, sandbox, scratch,
    status_field, wait_for,
};
use sentinit_protocol::Time;
use std::path::Path;
use std::thread::sleep;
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
        compare_watchers(senders);
    }

    let delays = stall_delays();
    println!(
        "\nFrom deadline to `stall` event, {} stalls: median {:.1} ms, worst {:.1} ms.",
        delays.len(),
        median(&delays),
        maximum(&delays),
    );
}

/// What a process has used so far, or in each second of a span.
#[derive(Clone, Copy)]
struct Usage {
    cpu_ms: f64,
    wake_ups: f64,
}

impl Usage {
    fn of(pid: i32) -> Self {
        Self {
            cpu_ms: cpu_time(pid).as_secs_f64() * 1e3,
            wake_ups: wake_ups(pid) as f64,
        }
    }

    fn each_second_since(self, start_of_span: Self) -> Self {
        Self {
            cpu_ms: (self.cpu_ms - start_of_span.cpu_ms) / SPAN.as_secs_f64(),
            wake_ups: (self.wake_ups - start_of_span.wake_ups) / SPAN.as_secs_f64(),
        }
    }
}

/// Both watchers run at the same time, each with senders of its own.
fn compare_watchers(senders: usize) {
    let our_folder = scratch();
    let their_folder = scratch();
    let workload = |folder: &Path| match senders {
        0 => "exec sleep 600".to_owned(),
        _ => pulse(folder, &format!("{senders} 1000")),
    };
    let ours = start_agent(our_folder.path(), "5s", &workload(our_folder.path()));
    let theirs = start_peer(their_folder.path(), &workload(their_folder.path()));

    // Let every sender start first.
    sleep(Duration::from_secs(4));
    let agent = agent_of(ours.init_pid());
    let peer = peer_pid(&theirs);

    let agent_before = Usage::of(agent);
    let peer_before = Usage::of(peer);
    sleep(SPAN);
    let agent = Usage::of(agent).each_second_since(agent_before);
    let peer = Usage::of(peer).each_second_since(peer_before);

    row(&[
        senders.to_string(),
        format!("{:.2}", agent.cpu_ms),
        format!("{:.2}", peer.cpu_ms),
        format!("{:.2}", agent.cpu_ms / peer.cpu_ms),
        format!("{:.0}", agent.wake_ups),
        format!("{:.0}", peer.wake_ups),
    ]);
}

/// The milliseconds from each sender's deadline to its `stall` event.
fn stall_delays() -> Vec<f64> {
    const SENDERS: usize = 100;
    const TIMEOUT_MS: f64 = 1000.0;

    let folder = scratch();
    let three_beats = pulse(folder.path(), &format!("{SENDERS} 500 3"));
    let agent = start_agent(folder.path(), "1s", &three_beats);
    let stalls = wait_for("every stall", || {
        let mut events = EventFile::at(folder.path().join("events")).all();
        events.retain(|event| event.is("stall"));
        (events.len() == SENDERS).then_some(events)
    });

    let mut delays = Vec::new();
    for line in agent.stdout().lines() {
        let [pid, last_beat_ns] = numbers(line)[..] else {
            panic!("a pid and a time were expected: {line}");
        };
        let stall = stalls.iter().find(|stall| stall["pid"] == pid as u64);
        let time = stall.expect("its stall")["time"].clone();
        let Time(stall_ns) = serde_json::from_value(time).expect("a time");

        delays.push((stall_ns as f64 - last_beat_ns) / 1e6 - TIMEOUT_MS);
    }

    assert_eq!(delays.len(), SENDERS, "each sender prints its last beat");
    delays
}

/// A script that sends heartbeats to the socket in `folder`.
fn pulse(folder: &Path, arguments: &str) -> String {
    let socket = folder.join("socket");
    format!("exec {} {} {arguments}", actor("pulse"), socket.display())
}

fn start_agent(folder: &Path, timeout: &str, workload: &str) -> Running {
    let mut init = sandbox([&dist("sentinit"), "--agent=required", "--"]);
    init.args(["sh", "-c", workload]);
    init.env("SENTINIT_HEARTBEAT_SOCKET", folder.join("socket"));
    init.env("SENTINIT_HEARTBEAT_TIMEOUT", timeout);
    init.env("SENTINIT_EVENTS", folder.join("events"));
    Running::start(&mut init)
}

fn start_peer(folder: &Path, workload: &str) -> Running {
    let script = format!(
        r#""$0" --socket "$1" --threshold-ms 5000 --tracker-capacity 2048 &
        until [ -S "$1" ]; do sleep 0.1; done
        ({workload}) &
        wait"#
    );
    let mut shell = sandbox(["sh", "-c", &script, &peer_tool("varta-watch")]);
    Running::start(shell.arg(folder.join("socket")))
}

/// The shell outlives either of its children, and a peer without senders would look cheap.
fn peer_pid(shell: &Running) -> i32 {
    let [peer, _workload] = children_of(shell.init_pid())[..] else {
        panic!("varta-watch or its senders ended: {}", shell.describe());
    };
    assert_eq!(status_field(peer, "Name").as_deref(), Some("varta-watch"));
    peer
}
