//! The hub under a fleet: enrolments, durable ingestion, and the webhook's latency meanwhile.

use crate::fleet::{self, BATCH, Client};
use crate::procfs::{activity, header, median, mib, quantile};
use harness::{ContainerSpec, Hub, Running, dist, exec_review};
use sentinit_protocol::Time;
use std::fs;
use std::sync::Mutex;
use std::time::{Duration, Instant};

const AGENTS: usize = 1000;
const MILLION: usize = 1_000_000;
const BATCHES_EACH: usize = MILLION / AGENTS / BATCH;

pub fn fleet() {
    let (hub, start) = (Hub::start(&[]), Instant::now());
    let identities = fleet::enrol(&hub, AGENTS);
    let enrolments = AGENTS as f64 / start.elapsed().as_secs_f64();
    let clients: Vec<Mutex<Client>> = identities
        .iter()
        .map(|identity| Client::connect(&hub, identity).into())
        .collect();
    let (mut api_server, mut reviews, epoch) = (
        Client::connect(&hub, &fleet::identity(&hub, None)),
        0,
        Time::now(),
    );

    header(&[
        "million",
        "events stored a second",
        "hub's µs an event",
        "webhook p50, ms",
        "p99",
    ]);
    for million in 0..10 {
        // Each agent's stream is its own to the hub, so they can all send the same bytes.
        let numbers = million * BATCHES_EACH..(million + 1) * BATCHES_EACH;
        let batches: Vec<Vec<u8>> = numbers
            .map(|number| fleet::batch(0, number, epoch))
            .collect();
        let (start, busy, mut latencies) =
            (Instant::now(), activity(hub.server.pid()).0, Vec::new());
        std::thread::scope(|scope| {
            let deliver = |client: &Mutex<Client>| {
                batches
                    .iter()
                    .for_each(|batch| client.lock().expect("no panic").deliver(batch));
            };
            let agents: Vec<_> = clients
                .iter()
                .map(|client| scope.spawn(move || deliver(client)))
                .collect();
            while !agents.iter().all(|agent| agent.is_finished()) {
                reviews += 1;
                let review = exec_review(&format!("uid-{reviews}"), "alice", "web-0", &["sh"]);
                let asked = Instant::now();
                let answer = api_server.post_json("/v1/admission", "", &review);
                latencies.push(asked.elapsed().as_secs_f64() * 1e3);
                assert!(answer["response"]["patch"].is_string());
                std::thread::sleep(Duration::from_millis(10));
            }
        });
        println!(
            "| {} | {:.0} | {:.1} | {:.1} | {:.1} |",
            million + 1,
            MILLION as f64 / start.elapsed().as_secs_f64(),
            activity(hub.server.pid())
                .0
                .saturating_sub(busy)
                .as_secs_f64(),
            median(&latencies),
            quantile(&latencies, 0.99),
        );
    }
    assert_eq!(hub.metric("events_stored_total"), 10 * MILLION as u64);
    let files = fs::read_dir(hub.data()).expect("its folder").flatten();
    let bytes: u64 = files
        .filter_map(|file| Some(file.metadata().ok()?.len()))
        .sum();
    println!();
    header(&["figure", "value"]);
    println!("| enrolments a second | {enrolments:.0} |");
    println!(
        "| hub's peak memory, {AGENTS} agents at once | {:.0} MiB |",
        mib(hub.server.pid(), "VmHWM")
    );
    println!(
        "| on disk | {} bytes an event |",
        bytes / (10 * MILLION as u64)
    );
}

pub fn enrolled() {
    let hub = Hub::start(&[]);
    let container = ContainerSpec::idle()
        .enrolled(&hub.url(), &hub.token("1h"), "web")
        .start_audited();
    hub.wait_for_exec("sleep 600");
    let (agent, mut memory) = (container.agent_pid(), Vec::new());
    let idle = mib(agent, "RssAnon");
    let mut storm =
        Running::start(
            container
                .runc(&["exec"])
                .args(["storm", "10s", "/actors/nothing"]),
        );
    while storm.is_running() {
        memory.push(mib(agent, "RssAnon"));
        std::thread::sleep(Duration::from_millis(50));
    }
    assert!(
        hub.metric("events_stored_total") > 10_000,
        "the storm did not reach the hub"
    );
    header(&["figure", "value"]);
    for program in ["sentinit-agent", "sentinit-hub"] {
        let bytes = fs::metadata(dist(program)).expect("the program").len();
        println!(
            "| {program} on disk | {:.1} MiB |",
            bytes as f64 / 1048576.0
        );
    }
    let most = quantile(&memory, 1.0);
    println!(
        "| enrolled agent's anonymous memory | {idle:.1} MiB idle, at most {most:.1} in a storm |"
    );
}
