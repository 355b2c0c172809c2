//! The hub under a fleet: enrolments, durable ingestion, and the webhook's latency meanwhile.

use crate::client::{self, Client};
use crate::fleet::{self, EVENTS_IN_BATCH};
use crate::procfs::{BYTES_IN_MIB, cpu_time, mib};
use crate::statistics::{maximum, median, quantile};
use crate::table::{figure, figures_header, header, row};
use harness::{ContainerSpec, Hub, Running, dist, exec_review};
use sentinit_protocol::Time;
use std::time::{Duration, Instant};
use std::{fs, thread};

const AGENTS: usize = 1000;
const MILLION: usize = 1_000_000;
const MILLIONS: usize = 10;

/// How many batches each agent sends towards a million events.
const BATCHES_EACH: usize = MILLION / AGENTS / EVENTS_IN_BATCH;

pub fn fleet() {
    let hub = Hub::start(&[]);
    let start = Instant::now();
    let identities = fleet::enrol(&hub, AGENTS);
    let enrolments = AGENTS as f64 / start.elapsed().as_secs_f64();

    let connect = |identity| Client::connect(&hub, identity);
    let mut callers = Callers {
        agents: identities.iter().map(connect).collect(),
        api_server: Client::connect(&hub, &client::anonymous(&hub)),
        reviews: 0,
    };

    header(&[
        "million",
        "events stored a second",
        "hub's µs an event",
        "webhook p50, ms",
        "p99",
    ]);
    let epoch = Time::now();
    for million in 0..MILLIONS {
        measure_million(&hub, &mut callers, million, epoch);
    }

    let events = (MILLIONS * MILLION) as u64;
    assert_eq!(hub.metric("events_stored_total"), events);

    println!();
    figures_header();
    figure("enrolments a second", format!("{enrolments:.0}"));
    figure(
        &format!("hub's peak memory, {AGENTS} agents at once"),
        format!("{:.0} MiB", mib(hub.server.pid(), "VmHWM")),
    );
    let bytes = bytes_on_disk(&hub) / events;
    figure("on disk", format!("{bytes} bytes an event"));
}

/// The size of the programs, and a real agent's memory while it delivers to a hub.
pub fn enrolled() {
    let hub = Hub::start(&[]);
    let container = ContainerSpec::idle()
        .enrolled(&hub.url(), &hub.token("1h"), "web")
        .start_audited();
    hub.wait_for_exec("sleep 600");
    let agent = container.agent_pid();
    let idle = mib(agent, "RssAnon");

    let mut exec = container.runc(&["exec"]);
    let mut storm = Running::start(exec.args(["storm", "10s", "/actors/nothing"]));
    let mut memory = Vec::new();
    while storm.is_running() {
        memory.push(mib(agent, "RssAnon"));
        thread::sleep(Duration::from_millis(50));
    }
    storm.wait().success();

    let stored = hub.metric("events_stored_total");
    assert!(stored > 10_000, "the storm did not reach the hub");

    figures_header();
    for program in ["sentinit-agent", "sentinit-hub"] {
        let bytes = fs::metadata(dist(program)).expect("the program").len();
        let size = bytes as f64 / BYTES_IN_MIB;
        figure(&format!("{program} on disk"), format!("{size:.1} MiB"));
    }
    let most = maximum(&memory);
    figure(
        "enrolled agent's anonymous memory",
        format!("{idle:.1} MiB idle, at most {most:.1} in a storm"),
    );
}

/// The hub's connections.
struct Callers {
    agents: Vec<Client>,
    api_server: Client,
    /// How many exec requests have been made.
    reviews: usize,
}

impl Callers {
    /// Has every agent deliver these batches. Returns the webhook's latencies meanwhile, in ms.
    fn deliver_and_review(&mut self, batches: &[Vec<u8>]) -> Vec<f64> {
        thread::scope(|scope| {
            let mut threads = Vec::new();
            for agent in &mut self.agents {
                threads.push(scope.spawn(move || {
                    for batch in batches {
                        agent.deliver(batch);
                    }
                }));
            }

            let mut latencies = Vec::new();
            while !threads.iter().all(|thread| thread.is_finished()) {
                self.reviews += 1;
                let uid = format!("uid-{}", self.reviews);
                let review = exec_review(&uid, "alice", "web-0", &["sh"]);

                let asked = Instant::now();
                self.api_server.review(&review);
                latencies.push(asked.elapsed().as_secs_f64() * 1e3);

                thread::sleep(Duration::from_millis(10));
            }
            latencies
        })
    }
}

fn measure_million(hub: &Hub, callers: &mut Callers, million: usize, epoch: Time) {
    // Each agent's stream is its own to the hub, so they can all send the same bytes.
    let first = million * BATCHES_EACH;
    let batches: Vec<Vec<u8>> = (first..first + BATCHES_EACH)
        .map(|number| fleet::batch(0, number, epoch))
        .collect();

    let start = Instant::now();
    let busy_before = cpu_time(hub.server.pid());
    let latencies = callers.deliver_and_review(&batches);
    let seconds = start.elapsed().as_secs_f64();
    let busy = cpu_time(hub.server.pid()) - busy_before;

    row(&[
        (million + 1).to_string(),
        format!("{:.0}", MILLION as f64 / seconds),
        // Seconds for a million events are microseconds for one.
        format!("{:.1}", busy.as_secs_f64()),
        format!("{:.1}", median(&latencies)),
        format!("{:.1}", quantile(&latencies, 0.99)),
    ]);
}

fn bytes_on_disk(hub: &Hub) -> u64 {
    let mut bytes = 0;
    for entry in fs::read_dir(hub.data()).expect("its folder") {
        bytes += entry.expect("an entry").metadata().expect("a file").len();
    }
    bytes
}
