//! Every event reaches the hub once, or is counted.

use crate::fixture::*;
use harness::*;
use std::net::{TcpListener, UdpSocket};
use std::time::Duration;
use std::{fs, thread};

#[test]
fn every_event_is_stored_once_through_kills_of_hub_and_agent_and_cut_connections() {
    needs_probes!();
    let mut hub = Hub::start(&[]);
    let relay = Relay::to(hub.port);
    let mut container = member(&hub, "web")
        .env("SENTINIT_API_URL", &relay.url())
        .env("SENTINIT_RING_SIZE", "32M")
        .env("SENTINIT_SPOOL_SIZE", "256M")
        .env("SENTINIT_FLUSH_TIMEOUT", "25")
        .start_audited();
    hub.wait_for_exec("sleep 600");

    let mut storm = container.start_exec(&["storm", "6s", "/actors/nothing"]);
    let mut random = 1u64;
    while storm.is_running() {
        // A Lehmer generator, so that every run has the same faults.
        random = random * 48271 % 0x7fff_ffff;
        // Not a wait for anything: this spreads the faults over all that both sides do.
        thread::sleep(Duration::from_millis(random % 300));
        match random / 300 % 4 {
            0 => hub.restart(),
            1 => container.kill_agent(),
            2 => relay.cut(),
            _ => {
                relay.lose_replies(true);
                thread::sleep(Duration::from_millis(250));
                relay.lose_replies(false);
                container.kill_agent();
            }
        }
    }
    storm.wait().success();

    let written = container.finish();
    let stored = hub.list(&["events"]);
    assert!(written.len() > 1000, "only {} events", written.len());
    assert_unbroken(&stored);

    let written = probe_events(written);
    let stored = probe_events(stored);
    for (stored, written) in stored.iter().zip(&written) {
        assert_eq!(stored, written);
    }
    assert_eq!(stored.len(), written.len());
}

#[test]
fn a_hub_that_never_answers_delays_neither_the_workload_nor_the_stop() {
    needs_probes!();
    let token = Hub::start(&[]).token("1h");
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}", silent.local_addr().unwrap());

    let finished = ContainerSpec::audited(&["sh", "-c", "exit 5"])
        .enrolled(&url, &token, "web")
        .env("SENTINIT_FLUSH_TIMEOUT", "200ms")
        .run();

    finished.assert_error(5, "bytes in the hub spool");
    // It ended before its first attempt timed out.
    assert_lacks(&finished.stderr, "no answer");
}

#[test]
fn an_outage_that_overflows_the_spool_becomes_a_lost_record_and_spares_the_file() {
    needs_probes!();
    let mut hub = Hub::start(&[]);
    let mut container = member(&hub, "web")
        .env("SENTINIT_SPOOL_SIZE", "1M")
        .start_audited();
    hub.wait_for_exec("sleep 600");

    hub.kill();
    for _ in 0..10 {
        container
            .exec(&["storm", "300", "/actors/nothing"])
            .success();
    }
    container.runtime.wait_for_output("events are spooled");
    let status = container.status();
    assert_eq!(
        status["healthy"], true,
        "an outage is no fault of the agent's"
    );

    hub.restart();
    wait_until("the lost record", || {
        !hub.list(&["events", "--kind", "lost"]).is_empty()
    });

    let written = container.finish();
    let stored = hub.list(&["events"]);
    assert_unbroken(&stored);
    assert_eq!(
        count_including_lost(&stored),
        count_including_lost(&written)
    );
    assert!(stored.len() < written.len());
}

#[test]
fn host_names_work_from_a_scratch_image_by_hosts_file_and_by_dns() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let nsswitch = "hosts: mdns4_minimal [UNAVAIL=return] files\n";
    let by_file = scratch_image(&hub, "hub.file.test")
        .with_file("/etc/hosts", "127.0.0.1 hub.file.test\n")
        .with_file("/etc/nsswitch.conf", nsswitch);

    // A name server's port is fixed, so the hub's port makes its loopback address unique.
    let [high, low] = hub.port.to_be_bytes();
    let name_server = format!("127.53.{high}.{low}");
    start_name_server(&name_server);
    let by_dns = scratch_image(&hub, "hub.dns.test")
        .with_file("/etc/resolv.conf", format!("nameserver {name_server}\n"));

    let _both = [by_file.start(), by_dns.start()];

    wait_until("both agents' events", || {
        let agents = hub.list(&["agents"]);
        agents.len() == 2 && agents.iter().all(|agent| agent.number("events") > 0)
    });
}

#[test]
fn a_proxy_works_from_a_scratch_image_that_cannot_resolve_the_hub() {
    needs_probes!(Program("tinyproxy"));
    let hub = Hub::start(&[]);
    let hub_port = hub.port;
    let proxy_port = free_port();
    let folder = scratch();
    let config = folder.path().join("config");
    let settings = format!(
        "Port {proxy_port}\n\
         Listen 127.0.0.1\n\
         BasicAuth agent hunter2\n\
         ConnectPort {hub_port}\n"
    );
    fs::write(&config, settings).unwrap();
    let proxy = Running::start(command(["stdbuf", "-oL", "tinyproxy", "-d", "-c"]).arg(config));
    proxy.wait_for_output("Accepting connections");

    let proxy_url = format!("http://agent:hunter2@127.0.0.1:{proxy_port}");
    let container = scratch_image(&hub, "localhost")
        .env("HTTPS_PROXY", &proxy_url)
        .start();

    wait_for_events(&hub);
    assert_contains(&proxy.stdout(), &format!("CONNECT localhost:{hub_port}"));
    assert_lacks(&container.runtime.stderr(), "hunter2");
}

#[test]
fn a_workload_that_wrecks_the_state_folder_and_kills_the_agent_is_still_delivered() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let container = member(&hub, "web")
        .env("SENTINIT_STATE_DIR", "/out/state")
        .start_audited();
    hub.wait_for_exec("sleep 600");

    let wreck = "rm -r /out/state; touch /out/state";
    container.exec(&["sh", "-c", wreck]).success();
    container.kill_agent();

    check_delivery(&hub, &container, "unwatched");
}

/// The events from the probes, without the fields in which two destinations may differ.
fn probe_events(mut events: Vec<Event>) -> Vec<Event> {
    // A kill between the two spools' commits can leave an agent's own first event in only one
    // spool, which shifts `seq`. It can also leave a record for the next agent to put in the other
    // spool, and each agent works `time` out from its own reading of the clocks.
    events.retain(|event| !event.is("agent"));
    for Event(event) in &mut events {
        let fields = event.as_object_mut().unwrap();
        for name in ["seq", "time", "tenant", "workload_id"] {
            fields.remove(name);
        }
    }
    events
}

/// A root with nothing but the two programs, whose agent knows the hub as `host`.
fn scratch_image(hub: &Hub, host: &str) -> ContainerSpec {
    let spec = ContainerSpec::new(["/sbin/sentinit-agent", "start"]);
    for folder in ["bin", "usr", "actors"] {
        fs::remove_dir_all(spec.root().join(folder)).unwrap();
    }

    let url = format!("https://{host}:{}", hub.port);
    spec.enrolled(&url, &hub.token("1h"), host)
}

/// Serves DNS at `address` until the process ends. Every name is 127.0.0.1.
fn start_name_server(address: &str) {
    let socket = UdpSocket::bind((address, 53)).unwrap();

    thread::spawn(move || {
        let mut query = [0; 512];
        while let Ok((length, client)) = socket.recv_from(&mut query) {
            socket
                .send_to(&dns_reply(&query[..length]), client)
                .unwrap();
        }
    });
}

/// The reply to a query with one question. It has an answer only if that is for an A record.
fn dns_reply(query: &[u8]) -> Vec<u8> {
    const TYPE_A_CLASS_IN: [u8; 4] = [0, 1, 0, 1];
    let (header, question) = query.split_at(12);
    let wants_a = question.ends_with(&TYPE_A_CLASS_IN);

    let mut reply = header[..2].to_vec(); // the query's id
    reply.extend([0x81, 0x80]); // a reply, with recursion and no error
    reply.extend([0, 1, 0, wants_a.into()]); // the numbers of questions and of answers
    reply.extend([0, 0, 0, 0]); // no other records
    reply.extend(question);

    if wants_a {
        reply.extend([0xc0, 12]); // a pointer to the question's name
        reply.extend(TYPE_A_CLASS_IN);
        reply.extend([0, 0, 0, 9]); // the seconds to live
        reply.extend([0, 4, 127, 0, 0, 1]); // the address, after its length
    }
    reply
}
